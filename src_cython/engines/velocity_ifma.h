/* The new velocity on the 52-bit integer multiplier. kernel_vector.h says what it must supply. */

/* The multiplier is unsigned and takes fractions, so the factors are divided by 2^SCALE.
 *
 * The parts of products below the window are less than 16·2^SCALE units, and 6·2^SCALE more with
 * noise. */
#define SCALE 3

/* A number in [0, 1) with 156 bits, lowest limb first. */
typedef struct factor {
    limb limbs[3];
} factor;

FPSO_INLINE limb signed_carry(limb a) { return _mm512_srai_epi64(a, BITS); }

/* Adds the low and high 52 bits of a·b. Of each operand it reads the low 52 bits. */
FPSO_INLINE void multiply_add(limb *low, limb *high, limb a, limb b)
{
    *low = _mm512_madd52lo_epu64(*low, a, b);
    *high = _mm512_madd52hi_epu64(*high, a, b);
}

FPSO_INLINE factor inertia(int64_t chi)
{
    const int shift = FPSO_CHI_BITS + SCALE - BITS;
    return (factor){{each(0), each((chi & ((1 << shift) - 1)) << (BITS - shift)), each(chi >> shift)}};
}

/* c·draw / 2^SCALE, exactly. That is c·2^89 times the word, and c comes as c·2^56. */
FPSO_INLINE factor times_draw(limb c, limb word)
{
    const int shift = 3 * BITS - 64 - SCALE - FPSO_C_BITS;
    const limb c0 = _mm512_slli_epi64(c, shift), c1 = _mm512_srli_epi64(c, BITS - shift);
    const limb w1 = _mm512_srli_epi64(word, BITS);
    limb low = each(0), middle = each(0), high = each(0), nothing = each(0);
    multiply_add(&low, &middle, c0, word);
    multiply_add(&middle, &high, c0, w1);
    multiply_add(&middle, &high, c1, word);
    multiply_add(&high, &nothing, c1, w1);
    return (factor){{low, middle & MASK, add(high, signed_carry(middle))}};
}

/* Adds a·u_k to columns k − 3 to k, from a's limb `first` up. The multiplier reads a negative top
 * limb as 2^52 more than it is, so that excess is taken off again. */
FPSO_INLINE void accumulate(limb *columns, const factor *a, int first, limb u, int k, int K)
{
    UNROLL for (int i = first; i < 3; i++) {
        if (i + k >= 2)
            multiply_add(&columns[i], &columns[i + 1], a->limbs[i], u);
        if (k == K - 1)
            columns[i + 1] = subtract_where(less(u, each(0)), columns[i + 1], a->limbs[i]);
    }
}

FPSO_INLINE void velocity(limb *v, const terms *t, const factor *chi, int has_a, int noisy, int K)
{
    limb columns[4] = {each(0), each(0), each(0), each(0)};
    limb to_l = each(0), to_g = each(0), sum = each(0);
    _Pragma("GCC unroll 14") for (int k = 0; k < K + 3; k++) {
        if (k < K) {
            to_l = add(subtract(t->l[k], t->x[k]), signed_carry(to_l));
            to_g = add(subtract(t->g[k], t->x[k]), signed_carry(to_g));
            if (has_a)
                accumulate(columns, t->a, 0, to_l, k, K);
            accumulate(columns, t->b, 0, pick(t->forced, t->delta[k], to_g), k, K);
            accumulate(columns, chi, 1, only((mask)~t->forced, t->old[k]), k, K);
            if (noisy)
                accumulate(columns, t->c, 0, t->delta[k], k, K);
        }
        if (k >= 3) {
            const limb delta = t->delta[k - 3];
            sum = add((limb)((unsigneds)columns[0] << SCALE), signed_carry(sum));
            sum = noisy ? subtract(sum, delta) : subtract_where(t->forced, sum, delta);
            v[k - 3] = k == K + 2 ? sum : sum & MASK;
        }
        columns[0] = columns[1], columns[1] = columns[2], columns[2] = columns[3];
        columns[3] = each(0);
    }
}
