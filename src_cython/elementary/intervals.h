/* Interval arithmetic in binary64, on the sets of real numbers of IEEE 1788.
 *
 * A result encloses the operation's values at those points of its operands at which it is defined.
 * Everything is rounded to nearest and then moved outward, so the rounding mode never changes.
 *
 * An infinite end means that there is no bound on that side, so `low` is never +∞ and `high` never
 * −∞. Both ends of the empty set are NaN. At a pole a tape goes on with an infinity, so there the
 * result is unbounded rather than empty. A zero end may have either sign, which means nothing. */
#ifndef FPSO_INTERVALS_H
#define FPSO_INTERVALS_H

#include <float.h>
#include <stdint.h>
#include <string.h>

typedef struct {
    double low, high;
} fpso_interval;

#define FPSO_EMPTY ((fpso_interval){__builtin_nan(""), __builtin_nan("")})
#define FPSO_ENTIRE ((fpso_interval){-__builtin_inf(), __builtin_inf()})

/* What may be wrong with a function on a box. Each flag comes with those before it, so the words
 * are ordered like the decorations of IEEE 1788, and | gives the worse of two. With no flag the
 * function is smooth on the box and a little beyond it. */
enum {
    FPSO_MAY_KINK = 1,        /* or have an infinite slope */
    FPSO_MAY_JUMP = 2,
    FPSO_MAY_BE_UNDEFINED = 4, /* some of the box may be outside the domain, or at a pole */
};

/* It reads as many operands as it needs, and only ever adds flags to the word.
 *
 * On entry the word must hold the operands' flags, or more: one word may serve a whole graph. The
 * comparisons, `and`, `or` and `where` read it, as they treat an undefined value as a tape treats
 * NaN: it is true, and unequal to everything. A caller with a word for each register may leave out
 * the flags of a branch that `where` certainly does not take, and may clear FPSO_MAY_BE_UNDEFINED
 * from a truth. Any other operation on an empty operand gives the empty set. A truth that is exactly
 * 0 and has no flag is taken to stay 0 a little beyond the box. */
typedef fpso_interval (*fpso_interval_op)(fpso_interval a, fpso_interval b, fpso_interval c,
                                          unsigned *flags);

/* By a tape's name for it. NULL for the functions that elementary.h lacks, such as gamma. */
fpso_interval_op fpso_interval_named(const char *name);

static inline int fpso_interval_is_empty(fpso_interval a) { return a.low != a.low; }

static inline uint64_t fpso_bits_of(double x)
{
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

/* The next number above x if `moves` is 1, and x if it is 0. −0, +∞ and NaN must not move. */
static inline double fpso_raised(double x, int moves)
{
    const uint64_t bits = fpso_bits_of(x) + (x < 0 ? -(uint64_t)moves : (uint64_t)moves);
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* An upper bound on a number that was rounded to x. One that was rounded to −0 is at most 0. */
static inline double fpso_above(double x, int is_exact)
{
    return fpso_raised(x, !is_exact & (x <= DBL_MAX) & (fpso_bits_of(x) != fpso_bits_of(-0.0)));
}

/* a + b rounded up. The sum less the larger term is exact (Dekker 1971), so one of the two tests
 * tells whether it was rounded down. Rounding is monotone, so the other never errs that way. */
static inline double fpso_sum_up(double a, double b)
{
    const double sum = a + b;
    return fpso_raised(sum, (sum - a < b) | (sum - b < a));
}

/* Certainly so if it is a normal number, and a factor is a power of two or both have 26 bits. */
static inline int fpso_is_exact_product(double a, double b)
{
    const uint64_t x = fpso_bits_of(a), y = fpso_bits_of(b);
    const double size = __builtin_fabs(a * b);
    return (!(x << 12) | !(y << 12) | !((x | y) << 37)) && size > DBL_MIN && size <= DBL_MAX;
}

/* At least a·b, and within 1.5 ulps of it. 0 times an infinite end is 0. */
static inline double fpso_product_up(double a, double b)
{
    return a == 0 || b == 0 ? 0 : fpso_above(a * b, fpso_is_exact_product(a, b));
}

static inline double fpso_product_down(double a, double b) { return -fpso_product_up(-a, b); }
static inline double fpso_least(double a, double b) { return a < b ? a : b; }
static inline double fpso_most(double a, double b) { return a > b ? a : b; }

/* The operations below are smooth, so they have no flags. They pass the empty set on. */

static inline fpso_interval fpso_interval_neg(fpso_interval a)
{
    return (fpso_interval){-a.high, -a.low};
}

static inline fpso_interval fpso_interval_add(fpso_interval a, fpso_interval b)
{
    return (fpso_interval){-fpso_sum_up(-a.low, -b.low), fpso_sum_up(a.high, b.high)};
}

static inline fpso_interval fpso_interval_sub(fpso_interval a, fpso_interval b)
{
    return fpso_interval_add(a, fpso_interval_neg(b));
}

/* For a ≥ 0. */
static inline fpso_interval fpso_unsigned_times(fpso_interval a, fpso_interval b)
{
    return (fpso_interval){fpso_product_down(b.low < 0 ? a.high : a.low, b.low),
                           fpso_product_up(b.high < 0 ? a.low : a.high, b.high)};
}

static inline fpso_interval fpso_interval_mul(fpso_interval a, fpso_interval b)
{
    if (__builtin_isunordered(a.low, b.low))
        return FPSO_EMPTY;
    if (a.low >= 0)
        return fpso_unsigned_times(a, b);
    if (a.high <= 0)
        return fpso_unsigned_times(fpso_interval_neg(a), fpso_interval_neg(b));
    return (fpso_interval){
        fpso_least(fpso_product_down(a.low, b.high), fpso_product_down(a.high, b.low)),
        fpso_most(fpso_product_up(a.low, b.low), fpso_product_up(a.high, b.high)),
    };
}

/* The range of |a|, without the flag for its kink. */
static inline fpso_interval fpso_interval_size(fpso_interval a)
{
    return (fpso_interval){fpso_most(0, fpso_most(a.low, -a.high)), fpso_most(-a.low, a.high)};
}

static inline fpso_interval fpso_interval_sqr(fpso_interval a)
{
    const fpso_interval size = fpso_interval_size(a);
    return fpso_unsigned_times(size, size);
}

#endif
