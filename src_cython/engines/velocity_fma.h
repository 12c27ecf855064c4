/* The new velocity on fused multiply-adds. kernel_vector.h says what it must supply.
 *
 * Limbs become binary64 integers, whose differences need no carry and may be negative. Each product
 * is split exactly into a high and a low half, which are added up as integers. */

/* Factors are below 8, so divided by 2^SCALE they are at most 1/2.
 *
 * Five halves of a factor's products lie in the column below the window, each at most half a unit
 * before the scaling. With what lies lower still, four factors lose less than 11·2^SCALE units. */
#define SCALE 4

/* The number 2^SCALE·Σ digits[i]·2^(52i − 156). No digit exceeds 2^51 in size. */
typedef struct factor {
    reals digits[3];
} factor;

/* Between 2^52 and 2^53 the last place is 1, so integers can be added to such a number's bits. */
#define UNSIGNED_ZERO 0x1p52
#define SIGNED_ZERO 0x1.8p52
#define HIGH_ZERO 0x1.8p104 /* likewise, with a last place of 2^52 */
#define SIGNED_ZERO_BITS UINT64_C(0x4338000000000000)
#define HIGH_ZERO_BITS UINT64_C(0x4678000000000000)

FPSO_INLINE reals plus(limb a, double zero) { return (reals)add(a, (limb)all(zero)); }

FPSO_INLINE factor inertia(int64_t chi)
{
    const int shift = FPSO_CHI_BITS + SCALE - BITS;
    const int64_t high = ((chi >> (shift - 1)) + 1) >> 1;
    const int64_t middle = (int64_t)((uint64_t)chi << (64 - shift)) >> (64 - BITS);
    return (factor){{all(0), all((double)middle), all((double)high)}};
}

/* c·draw, exactly. That is c·2^88 times the word, and c comes as c·2^56. So the digits begin at bits
 * −32, 20 and 72 of their product. Half a digit's range is added to each lower one and taken off
 * again, which centres it on 0. */
FPSO_INLINE factor times_draw(limb c, limb word)
{
    const wide product = multiply_wide((unsigneds)word, (unsigneds)c, (unsigneds)each(1 << 19));
    const unsigneds high = product.high + (1 << 7);
    const limb low = (limb)(product.low << 44 >> 12);
    const limb middle = (limb)(product.low >> 20 | high << 56 >> 12);
    return (factor){{plus(low, UNSIGNED_ZERO) - SIGNED_ZERO, plus(middle, UNSIGNED_ZERO) - SIGNED_ZERO,
                     unsigned_real((limb)(high >> 8))}};
}

/* Left free, compilers put off these sums, and run out of registers for their terms. */
FPSO_INLINE void add_now(unsigneds *column, reals term)
{
    *column += (unsigneds)term;
    __asm__ volatile("" : "+v"(*column));
}

/* Adds a·u to the four columns, from a's digit `first` up, where |u| < 2^52. Of the three lower
 * columns only the highest `below` lie in the window.
 *
 * |digit·u| < 2^103, so HIGH_ZERO + digit·u rounds to a number whose last bits are the high half.
 * Taking it from SIGNED_ZERO·(2^52 + 1), which is HIGH_ZERO + SIGNED_ZERO, is exact. So is adding the
 * product to that, which leaves SIGNED_ZERO plus a low half of at most 2^51 in size. The columns get
 * the bits of both numbers, and `emit` takes off those of the two zeros. */
FPSO_INLINE void accumulate(unsigneds *columns, int below, const factor *a, int first, reals u)
{
    UNROLL for (int i = first; i < 3; i++) {
        if (i + below < 2)
            continue;
        const reals upper = fused(a->digits[i], u, all(HIGH_ZERO));
        add_now(columns + i + 1, upper);
        if (i + below > 2) {
            const reals rest = fused(all(SIGNED_ZERO), all(0x1p52 + 1), -upper);
            add_now(columns + i, fused(a->digits[i], u, rest));
        }
    }
}

typedef struct {
    int has_a, noisy;
    factor b, c, chi; /* as in `terms`, but χ is 0 where forced, and 2·draw has become 2·draw − 1 */
    unsigneds columns[4], sum;
} progress;

/* Adds the products of limb k to columns k − 3 to k. `below` is k, or 3 if that is less: a constant
 * also where k is none. */
FPSO_INLINE void absorb(progress *p, const terms *t, int k, int below, double zero)
{
    UNROLL for (int i = 0; i < 3; i++)
        p->columns[i] = p->columns[i + 1];
    p->columns[3] = (unsigneds){0};
    const reals x = plus(only((mask)~t->forced, t->x[k]), zero);
    if (p->has_a)
        accumulate(p->columns, below, t->a, 0, plus(t->l[k], zero) - x);
    accumulate(p->columns, below, &p->b, 0, plus(pick(t->forced, t->delta[k], t->g[k]), zero) - x);
    accumulate(p->columns, below, &p->chi, 1, plus(t->old[k], zero) - zero);
    if (p->noisy)
        accumulate(p->columns, below, &p->c, 0, plus(t->delta[k], zero) - zero);
}

/* The limb of a finished column, with `above` limbs above it; 3 stands for any more.
 *
 * Every sum but the top one holds 2^62 more than it should. It is then positive, so that a plain shift
 * gives its carry. The next sum takes that 2^10 off again. */
FPSO_INLINE limb emit(progress *p, unsigneds column, int above)
{
    const uint64_t full = 1 + p->has_a + p->noisy; /* the factors with three digits; χ has two */
    /* The products of one limb with the highest 0, 1, 2, 3 and again 3 digits of each factor. */
    const uint64_t counts[] = {0, full + 1, 2 * full + 2, 3 * full + 2, 3 * full + 2};
    const uint64_t zeros = counts[above + 1] * HIGH_ZERO_BITS + counts[above] * SIGNED_ZERO_BITS;
    const uint64_t offset = (above ? UINT64_C(1) << 62 : 0) - (1 << 10) - (zeros << SCALE);
    p->sum = ((column << SCALE) + offset) + (p->sum >> BITS);
    return above ? (limb)p->sum & MASK : (limb)p->sum;
}

FPSO_INLINE void velocity(limb *v, const terms *t, const factor *chi, int has_a, int noisy, int K)
{
    const reals one = all(0x1p52 / (1 << SCALE)); /* in a highest digit */
    progress p = {.has_a = has_a, .noisy = noisy, .b = *t->b, .sum = (unsigneds)each(INT64_C(1) << 62)};
    if (noisy)
        p.c = *t->c;
    p.b.digits[2] -= (reals)only(t->forced, (limb)one);
    p.c.digits[2] -= one;
    UNROLL for (int i = 1; i < 3; i++)
        p.chi.digits[i] = (reals)only((mask)~t->forced, (limb)chi->digits[i]);

    absorb(&p, t, 0, 0, UNSIGNED_ZERO);
    absorb(&p, t, 1, 1, UNSIGNED_ZERO);
    if (K > 3)
        absorb(&p, t, 2, 2, UNSIGNED_ZERO);
    for (int k = 3; k < K - 1; k++) {
        absorb(&p, t, k, 3, UNSIGNED_ZERO);
        v[k - 3] = emit(&p, p.columns[0], 3);
    }
    absorb(&p, t, K - 1, K > 3 ? 3 : 2, SIGNED_ZERO);
    UNROLL for (int above = K > 3 ? 3 : 2; above >= 0; above--)
        v[K - 1 - above] = emit(&p, p.columns[3 - above], above);
}
