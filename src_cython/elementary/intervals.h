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

/* Two numbers that are both rounded up. An interval is (−low, high) in this form, so that one
 * instruction serves both ends, and no branch depends on a sign. */
typedef double fpso_ends __attribute__((vector_size(16)));
typedef uint64_t fpso_end_bits __attribute__((vector_size(16)));

/* All ones where a comparison holds, and 0 elsewhere. */
#define FPSO_WHERE_TRUE(comparison) ((fpso_end_bits)(comparison))

static inline fpso_ends fpso_ends_of(fpso_interval a) { return (fpso_ends){-a.low, a.high}; }
static inline fpso_interval fpso_from_ends(fpso_ends e) { return (fpso_interval){-e[0], e[1]}; }
static inline double fpso_least(double a, double b) { return a < b ? a : b; }
static inline double fpso_most(double a, double b) { return a > b ? a : b; }

static inline fpso_ends fpso_masked(fpso_ends x, uint64_t mask)
{
    return (fpso_ends)((fpso_end_bits)x & mask);
}

/* The next number above x where it `moves`, which −0, +∞ and NaN must not. */
static inline fpso_ends fpso_raised(fpso_ends x, fpso_end_bits moves)
{
    return (fpso_ends)((fpso_end_bits)x + (moves & (FPSO_WHERE_TRUE(x < 0) | 1)));
}

/* Upper bounds on numbers that were rounded to x. One that was rounded to −0 is at most 0. */
static inline fpso_ends fpso_above(fpso_ends x, fpso_end_bits is_exact)
{
    const fpso_end_bits is_minus_zero = FPSO_WHERE_TRUE(x == 0) & -((fpso_end_bits)x >> 63);
    return fpso_raised(x, FPSO_WHERE_TRUE(x <= DBL_MAX) & ~(is_exact | is_minus_zero));
}

/* a + b rounded up. The sum less the larger term is exact (Dekker 1971), so one of the two tests
 * tells whether it was rounded down. Rounding is monotone, so the other never says so wrongly. */
static inline fpso_ends fpso_sum_up(fpso_ends a, fpso_ends b)
{
    const fpso_ends sum = a + b;
    return fpso_raised(sum, FPSO_WHERE_TRUE(sum - a < b) | FPSO_WHERE_TRUE(sum - b < a));
}

/* Where x has at most that many significant bits. */
static inline fpso_end_bits fpso_fits(fpso_ends x, int bits)
{
    return FPSO_WHERE_TRUE(fpso_masked(x, UINT64_MAX << (53 - bits)) == x);
}

/* Certainly so if it is a normal number, and a factor is a power of two or both have 26 bits. */
static inline fpso_end_bits fpso_is_exact_product(fpso_ends a, fpso_ends b)
{
    const fpso_ends size = fpso_masked(a * b, INT64_MAX);
    return (fpso_fits(a, 1) | fpso_fits(b, 1) | (fpso_fits(a, 26) & fpso_fits(b, 26))) &
           FPSO_WHERE_TRUE(size > DBL_MIN) & FPSO_WHERE_TRUE(size <= DBL_MAX);
}

/* At least a·b, and within 1.5 ulps of it. 0 times an infinite end is 0. */
static inline fpso_ends fpso_product_up(fpso_ends a, fpso_ends b)
{
    const fpso_end_bits bound = (fpso_end_bits)fpso_above(a * b, fpso_is_exact_product(a, b));
    return (fpso_ends)(bound & FPSO_WHERE_TRUE(a != 0) & FPSO_WHERE_TRUE(b != 0));
}

/* The ends of a·y. A negative y swaps them. */
static inline fpso_ends fpso_ends_times(fpso_interval a, double y)
{
    const fpso_ends ends = fpso_ends_of(a), swapped = {ends[1], ends[0]}, factor = {y, y};
    const fpso_end_bits swaps = FPSO_WHERE_TRUE(factor < 0);
    const fpso_end_bits chosen = (swaps & (fpso_end_bits)swapped) | (~swaps & (fpso_end_bits)ends);
    return fpso_product_up((fpso_ends)chosen, fpso_masked(factor, INT64_MAX));
}

/* The operations below pass the empty set on, and set no flags. */

static inline fpso_interval fpso_interval_neg(fpso_interval a)
{
    return (fpso_interval){-a.high, -a.low};
}

static inline fpso_interval fpso_interval_add(fpso_interval a, fpso_interval b)
{
    return fpso_from_ends(fpso_sum_up(fpso_ends_of(a), fpso_ends_of(b)));
}

static inline fpso_interval fpso_interval_sub(fpso_interval a, fpso_interval b)
{
    return fpso_interval_add(a, fpso_interval_neg(b));
}

static inline fpso_interval fpso_interval_mul(fpso_interval a, fpso_interval b)
{
    if (__builtin_isunordered(a.low, b.low))
        return FPSO_EMPTY;
    const fpso_ends x = fpso_ends_times(a, b.low), y = fpso_ends_times(a, b.high);
    return fpso_from_ends((fpso_ends){fpso_most(x[0], y[0]), fpso_most(x[1], y[1])});
}

/* For a ≥ 0 and b ≥ 0. */
static inline fpso_interval fpso_unsigned_times(fpso_interval a, fpso_interval b)
{
    return fpso_from_ends(fpso_product_up(fpso_ends_of(a), (fpso_ends){b.low, b.high}));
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
