/* The vector engines: WIDTH dimensions at a time, in 52-bit limbs.
 *
 * The includer names the build, and supplies an instruction set's header, `draw`, and a multiplier:
 *
 *     factor                        an operand
 *     as_factor(limb)               its low 52 bits, as an operand
 *     multiply_add(&lo, &hi, a, b)  adds the low and high 52 bits of a·b */
#define BITS 52

#include "lanes.h"

#include "numbers/wide.h"
#include "objectives/filters.h"
#include "shadows.h"

#define MASK ((INT64_C(1) << BITS) - 1)

/* The multiplier is unsigned and takes fractions, so the factors are divided by 2^SCALE. */
#define SCALE 3

/* The sum for V is less than this many units from the exact one: 16·2^SCALE for the parts of
 * products below the window, and χ + c1 + c2 < 24 for inputs that have lost bits. Noise adds
 * 6·2^SCALE and 3. */
#define ERROR 256
#define LEAST_CUT 11 /* ERROR is below a quarter of the last place */

#define UNROLL _Pragma("GCC unroll 11")

FPSO_INLINE mask negative(limb a) { return less(a, each(0)); }
FPSO_INLINE int some(mask where) { return as_bits(where) != 0; }
FPSO_INLINE int every(mask where) { return as_bits(where) == (1u << WIDTH) - 1; }

/* A number in [0, 1) with 156 bits, lowest limb first. */
typedef struct {
    limb limbs[3];
    factor factors[3];
} fraction;

FPSO_INLINE fraction fraction_of(limb low, limb middle, limb high)
{
    return (fraction){{low, middle, high}, {as_factor(low), as_factor(middle), as_factor(high)}};
}

/* c·draw / 2^SCALE, exactly. That is c·2^89 times the word, and c comes as c·2^56. */
FPSO_INLINE fraction times_draw(limb c, limb word)
{
    const int shift = 3 * BITS - 64 - SCALE - FPSO_C_BITS;
#ifdef __AVX512IFMA__
    const limb c0 = _mm512_slli_epi64(c, shift), c1 = _mm512_srli_epi64(c, BITS - shift);
    const limb w1 = _mm512_srli_epi64(word, BITS);
    limb low = each(0), middle = each(0), high = each(0), nothing = each(0);
    multiply_add(&low, &middle, c0, word);
    multiply_add(&middle, &high, c0, w1);
    multiply_add(&middle, &high, c1, word);
    multiply_add(&high, &nothing, c1, w1);
    return fraction_of(low, middle & MASK, add(high, carry_of(middle)));
#else /* halves of 32 bits take fewer instructions than the other multiplier */
    const wide product = multiply_wide((unsigneds)word, (unsigneds)c, (unsigneds){0});
    const unsigneds middle = product.low >> (BITS - shift) | product.high << (64 - BITS + shift);
    return fraction_of((limb)(product.low << shift & MASK),
                       (limb)(middle & MASK),
                       (limb)(product.high >> (2 * BITS - shift - 64)));
#endif
}

/* Adds a·u_k to columns k − 3 to k, from a's limb `first` up. The multiplier reads a negative top
 * limb as 2^52 more than it is, so that excess is taken off again. */
FPSO_INLINE void accumulate(limb *columns, const fraction *a, int first, limb u, int k, int K)
{
    const factor operand = as_factor(u);
    UNROLL for (int i = first; i < 3; i++) {
        if (i + k >= 2)
            multiply_add(&columns[i], &columns[i + 1], a->factors[i], operand);
        if (k == K - 1)
            columns[i + 1] = subtract_where(negative(u), columns[i + 1], a->limbs[i]);
    }
}

/* v = χ·old + c1·r·(l − x) + c2·s·(g − x), or 2r·δ − δ in the forced lanes; within ERROR.
 * If `noisy`, no lane is forced, and 2u·δ − δ joins the sum. */
FPSO_INLINE void velocity(limb *v, const fpso_window *w, const fraction *chi, mask forced,
                          limb r, limb s, const limb *old, const limb *x, const limb *l,
                          const limb *g, const limb *delta, int noisy, limb u, int K)
{
    const limb two = each(INT64_C(2) << FPSO_C_BITS);
    const fraction a = times_draw(pick(forced, two, each(w->c1)), r);
    const fraction b = times_draw(only((mask)~forced, each(w->c2)), s);
    const fraction c = times_draw(two, u);
    limb columns[4] = {each(0), each(0), each(0), each(0)};
    limb to_l = each(0), to_g = each(0), sum = each(0);
    _Pragma("GCC unroll 14") for (int k = 0; k < K + 3; k++) {
        if (k < K) {
            to_l = add(subtract(l[k], x[k]), carry_of(to_l));
            to_g = add(subtract(g[k], x[k]), carry_of(to_g));
            accumulate(columns, &a, 0, pick(forced, delta[k], to_l), k, K);
            accumulate(columns, &b, 0, to_g, k, K);
            accumulate(columns, chi, 1, only((mask)~forced, old[k]), k, K);
            if (noisy)
                accumulate(columns, &c, 0, delta[k], k, K);
        }
        if (k >= 3) {
            sum = add((limb)((unsigneds)columns[0] << SCALE), carry_of(sum));
            sum = noisy ? subtract(sum, delta[k - 3]) : subtract_where(forced, sum, delta[k - 3]);
            v[k - 3] = k == K + 2 ? sum : sum & MASK;
        }
        columns[0] = columns[1], columns[1] = columns[2], columns[2] = columns[3];
        columns[3] = each(0);
    }
}

/* The bits of |u|; one fewer for −2^n, which any rounding keeps. Numbers that do not reach the
 * top three limbs have fewer than p bits, and give some count below p. */
FPSO_INLINE limb bit_length(const limb *u, int K)
{
    const limb sign = sign_of(u[K - 1]);
    limb leading = (u[K - 3] ^ sign) & MASK, end = each(BITS * (K - 3) + 64);
    UNROLL for (int k = K - 2; k < K; k++) {
        const limb bits = k == K - 1 ? u[k] ^ sign : (u[k] ^ sign) & MASK;
        leading = pick(disjoint(bits, bits), leading, bits);
        end = pick(disjoint(bits, bits), end, each(BITS * k + 64));
    }
    return subtract(end, leading_zeros(leading));
}

/* Adds half of 2^cut and `nudge`, then clears `cut` bits. Returns the lanes in which the cleared
 * bits were all 0, or, with a nudge, below twice that. Shifts by a negative count give 0. */
FPSO_INLINE mask round_half_up(limb *u, limb cut, int64_t nudge, int K)
{
    limb carry = each(nudge), cleared = each(0);
    UNROLL for (int k = 0; k < K; k++) {
        const limb place = subtract(cut, each(BITS * k));
        /* A velocity's cut lies in the lowest three limbs, as the window is that near to p. */
        const int above_cut = k >= 3 && (nudge || (K > 4 && every(negative(place))));
        if (above_cut && k == K - 1) {
            u[k] = add(u[k], carry);
            break;
        }
        if (above_cut && !some(nonzero(carry)))
            break;
        const limb half = shifted_up(each(1), subtract(place, each(1))) & MASK;
        const limb kept = shifted_up(each(-1), larger(place, each(0)));
        const limb sum = add(add(u[k], half), carry);
        cleared |= sum & ~kept;
        if (k == 0 && nudge)
            cleared &= -2 * nudge;
        u[k] = k == K - 1 ? sum & kept : sum & kept & MASK;
        carry = carry_of(sum);
    }
    return disjoint(cleared, each(MASK));
}

/* x = RN(old + v), which is exact before the rounding. */
FPSO_INLINE void advance(limb *x, const fpso_window *w, size_t d, mask live,
                         const limb *old, const limb *v, int K)
{
    limb sum = each(0);
    UNROLL for (int k = 0; k < K; k++) {
        sum = add(add(old[k], v[k]), carry_of(sum));
        x[k] = k == K - 1 ? sum : sum & MASK;
    }
    const mask below = less(x[K - 1], fetch(w->binade_edge + d));
    limb cut = pick(below, fetch(w->cut_below + d), fetch(w->cut_above + d));
    if (some(live & disjoint(cut, cut)))
        cut = larger(cut, subtract(bit_length(x, K), each(w->precision)));
    const mask ties = round_half_up(x, cut, 0, K) & nonzero(cut);
    if (some(ties)) { /* they went up, so clearing the last bit makes them even */
        UNROLL for (int k = 0; k < K; k++) {
            const limb place = subtract(cut, each(BITS * k));
            if (k >= 3 && K > 4 && every(negative(place)))
                break;
            x[k] &= ~only(ties, shifted_up(each(1), place));
        }
    }
}

FPSO_INLINE mask in_window(limb top)
{
    return disjoint(add(top, each(FPSO_LIMIT(BITS))), each(-2 * FPSO_LIMIT(BITS)));
}

/* Writes u to the cells at `index`, which is row·stride + d. */
FPSO_INLINE void put(const fpso_window *w, size_t index, mask where, const limb *u, int K)
{
    UNROLL for (int k = 0; k < K; k++)
        store_where(w->cells + index * K + WIDTH * k, where, u[k]);
    const reals shadow = signed_real(u[K - 1]) + unsigned_real(u[K - 2]) * 0x1p-52;
    store_where(w->shadows + index, where, (limb)shadow);
    store_where(w->places + index, where, each(FPSO_IN_WINDOW));
}

FPSO_INLINE size_t move_with(const fpso_window *window, size_t n, const uint64_t *words, int K,
                             int noisy)
{
    const fpso_window copy = *window, *w = &copy; /* stores cannot alias a local */
    const size_t X = FPSO_X(w, n) * w->stride, V = FPSO_V(w, n) * w->stride;
    const size_t L = FPSO_L(w, n) * w->stride, G = FPSO_G(w) * w->stride;
    const size_t DELTA = FPSO_DELTA(w) * w->stride;
    const int shift = FPSO_CHI_BITS + SCALE - BITS;
    const fraction chi = fraction_of(each(0), each((w->chi & ((1 << shift) - 1)) << (BITS - shift)),
                                     each(w->chi >> shift));
    size_t pending = 0;
    for (size_t d = 0; d < w->dims; d += WIDTH) {
#define ROW(start) ((const limb *)(w->cells + ((start) + d) * K))
        const mask live = first_lanes(w->dims - d);
        const mask forced = at_least(load(w->calm_run + d), all((double)w->particles));
        const limb count = subtract_where(forced, fetch(w->forced + d), each(-1));
        memcpy(w->forced + d, &count, sizeof count);

        limb x_here[FPSO_UNROLLED_LIMBS], v_here[FPSO_UNROLLED_LIMBS];
        limb *restrict const x = K > FPSO_UNROLLED_LIMBS ? (limb *)w->scratch : x_here;
        limb *restrict const v = K > FPSO_UNROLLED_LIMBS ? (limb *)w->scratch + K : v_here;
        velocity(v, w, &chi, forced, fetch(words + d), fetch(words + w->dims + d), ROW(V), ROW(X),
                 ROW(L), ROW(G), ROW(DELTA), noisy, fetch(words + (noisy ? 2 * w->dims + d : d)), K);
        /* v rounds as the exact sum does, unless a tie is within ERROR. */
        const limb cut = subtract(bit_length(v, K), each(w->precision));
        const mask near_tie = round_half_up(v, cut, ERROR, K);
        advance(x, w, d, live, ROW(X), v, K);

        const mask done = live & ~near_tie & less(each(LEAST_CUT - 1), cut) &
                          less(fetch(w->places + X + d), each(FPSO_IN_MPFR)) &
                          in_window(v[K - 1]) & in_window(x[K - 1]);
        put(w, X + d, done, x, K);
        put(w, V + d, done, v, K);
        for (unsigned left = as_bits(live & ~done); __builtin_expect(left != 0, 0); left &= left - 1)
            w->pending[pending++] = (int64_t)d + __builtin_ctz(left);
    }
    return pending;
}

FPSO_DEFINE_MOVE

const fpso_kernel KERNEL = {
    .engine = ENGINE, .build = BUILD,
    .bits = BITS, .lanes = WIDTH, .min_limbs = 3, .spare_bits = 56,
    .move = move, .survey = survey, .recount = recount, .enclose = enclose, .draw = draw,
};
