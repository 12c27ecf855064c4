/* The operations of intervals.h. The table at the end deals with empty operands, except for truths. */
#include "intervals.h"

#include "elementary.h"

#define WIDTH 1
#include "reals.h"

#include "algebraic.h"
#include "trigonometric.h"

typedef fpso_interval interval;

enum {
    KINK = FPSO_MAY_KINK,
    JUMP = KINK | FPSO_MAY_JUMP,
    UNDEFINED = JUMP | FPSO_MAY_BE_UNDEFINED,
};

/* The binary64 numbers next above π and π/2. */
#define PI_ABOVE 0x1.921fb54442d19p+1
#define HALF_PI_ABOVE (PI_ABOVE / 2)

static interval point(double x) { return (interval){x, x}; }
static int has_zero(interval a) { return a.low <= 0 && a.high >= 0; }
static int are_apart(interval a, interval b) { return a.high < b.low || b.high < a.low; }

static interval hull(interval a, interval b)
{
    return (interval){fpso_least(a.low, b.low), fpso_most(a.high, b.high)};
}

/* Of two enclosures of one value. */
static interval both(interval a, interval b)
{
    return (interval){fpso_most(a.low, b.low), fpso_least(a.high, b.high)};
}

static interval flagged(interval a, unsigned *flags, unsigned flag)
{
    *flags |= flag;
    return a;
}

/* Around a result that is within `ulps` of the true value. An ulp is at most 2^-52 of that value, or
 * else 2^-1074, which DBL_MIN covers. The extra 0.51 is for the roundings here. */
static interval around(double y, double ulps)
{
    y = clamped(y, DBL_MAX);
    const double slack = size_of(y) * ((ulps + 0.51) * 0x1p-52) + DBL_MIN;
    return (interval){y - slack, y + slack};
}

/* Narrows the enclosure y of a value that is above, at or below `level` as `side` is to 0. */
static interval on_side(interval y, double level, double side)
{
    return (interval){side >= 0 ? fpso_most(y.low, level) : y.low,
                      side <= 0 ? fpso_least(y.high, level) : y.high};
}

/* ---- Algebraic operations ---- */

/* For b > 0. An infinite b stands for a limit, and a is then finite. */
static fpso_ends quotient_up(fpso_ends a, fpso_ends b)
{
    const fpso_ends q = a / b;
    const fpso_end_bits divides = fpso_is_exact_product(q, b) & FPSO_WHERE_TRUE(q * b == a);
    return fpso_above(q, divides | FPSO_WHERE_TRUE(a == 0) | FPSO_WHERE_TRUE(b == INFINITE));
}

static interval quotient(interval a, interval b, unsigned *flags)
{
    if (b.low < 0 && b.high <= 0) {
        a = fpso_interval_neg(a);
        b = fpso_interval_neg(b);
    }
    *flags |= b.low > 0 ? 0 : UNDEFINED;
    if (b.low < 0 || b.high == 0)
        return FPSO_ENTIRE;
    /* A positive end over 0 is infinite, as it should be. */
    const fpso_ends ends = fpso_ends_of(a);
    const double least = size_of(b.low);
    return fpso_from_ends(quotient_up(
        ends, (fpso_ends){ends[0] > 0 ? least : b.high, ends[1] > 0 ? least : b.high}));
}

static interval absolute(interval a, unsigned *flags)
{
    return flagged(fpso_interval_size(a), flags, has_zero(a) ? KINK : 0);
}

static interval minimum(interval a, interval b, unsigned *flags)
{
    const interval y = {fpso_least(a.low, b.low), fpso_least(a.high, b.high)};
    return flagged(y, flags, are_apart(a, b) ? 0 : KINK);
}

static interval maximum(interval a, interval b, unsigned *flags)
{
    return fpso_interval_neg(minimum(fpso_interval_neg(a), fpso_interval_neg(b), flags));
}

static interval square_root(interval a, unsigned *flags)
{
    *flags |= a.low < 0 ? UNDEFINED : a.low == 0 ? KINK : 0;
    if (a.high < 0)
        return FPSO_EMPTY;
    const fpso_ends square = {at_least(a.low, 0), a.high};
    const fpso_ends root = {-sqrt_of(square[0]), sqrt_of(square[1])};
    const fpso_end_bits is_exact =
        fpso_is_exact_product(root, root) & FPSO_WHERE_TRUE(root * root == square);
    return fpso_from_ends(fpso_above(root, is_exact | FPSO_WHERE_TRUE(root == 0)));
}

/* It lies between the longer side and the sum of the sides, so it is exact where a side is 0. */
static interval hypotenuse(interval a, interval b, unsigned *flags)
{
    const interval x = fpso_interval_size(a), y = fpso_interval_size(b);
    const interval sides = {fpso_most(x.low, y.low), fpso_interval_add(x, y).high};
    const interval length = {around(fpso_hypot(x.low, y.low), fpso_hypot_ulps).low,
                             around(fpso_hypot(x.high, y.high), fpso_hypot_ulps).high};
    return flagged(both(length, sides), flags, sides.low == 0 ? KINK : 0);
}

/* It is smooth if it is flat from the number before `low` to the one after `high`. */
FPSO_INLINE interval stairs(double (*f)(double), interval a, unsigned *flags)
{
    const interval y = {f(a.low), f(a.high)};
    if (y.low != y.high)
        return flagged(y, flags, JUMP);
    const interval beyond = fpso_interval_add(a, (interval){-DBL_MIN, DBL_MIN});
    return flagged(y, flags, f(beyond.low) == f(beyond.high) ? 0 : KINK);
}

/* a − b·floor(a/b), which lies between 0 and b. */
static interval modulo(interval a, interval b, unsigned *flags)
{
    if (b.low == 0 && b.high == 0)
        return flagged(FPSO_EMPTY, flags, UNDEFINED);
    const interval whole = stairs(fpso_rint_floor, quotient(a, b, flags), flags);
    return both(fpso_interval_sub(a, fpso_interval_mul(b, whole)), hull(b, point(0)));
}

/* ---- Powers ---- */

/* Up to this exponent, products are faster than pow, and lose at most 24 ulps. */
#define MOST_FACTORS 16

/* x^y for x ≥ 0, or its limit. It is above 1 where x − 1 and y have the same sign. */
static interval power_at(double x, double y)
{
    if (x == 0 && y > 0)
        return point(0);
    const interval power = around(fpso_pow(size_of(x), y), fpso_pow_ulps);
    const double side = y > 0 ? x - 1 : y < 0 ? 1 - x : 0;
    return on_side(on_side(power, 0, 1), 1, side);
}

/* For a ≥ 0 and a whole n ≥ 1. */
static interval unsigned_power(interval a, double n)
{
    if (n > MOST_FACTORS)
        return (interval){power_at(a.low, n).low, power_at(a.high, n).high};
    interval power = a;
    for (int bit = 30 - __builtin_clz((unsigned)n); bit >= 0; bit--) {
        power = fpso_unsigned_times(power, power);
        if ((unsigned)n >> bit & 1)
            power = fpso_unsigned_times(power, a);
    }
    return power;
}

static interval whole_power(interval a, double n, unsigned *flags)
{
    if (n == 0)
        return point(1);
    if (n < 0 && has_zero(a))
        return quotient(point(1), whole_power(a, -n, flags), flags);
    if (n < 0 && n >= -MOST_FACTORS) /* in this order, no underflow looks like a pole */
        return whole_power(quotient(point(1), a, flags), -n, flags);
    const int is_even = rint_of(n / 2) == n / 2;
    if (!is_even && a.low < 0 && a.high > 0)
        return (interval){-unsigned_power(point(-a.low), n).high,
                          unsigned_power(point(a.high), n).high};
    const interval size = fpso_interval_size(a);
    const interval power = n > 0 ? unsigned_power(size, n)
                                 : (interval){power_at(size.high, n).low, power_at(size.low, n).high};
    return is_even || a.low >= 0 ? power : fpso_interval_neg(power);
}

/* A base below 0 needs a whole exponent. |x|^y is monotone in each, so its extremes are at corners. */
static interval power(interval a, interval b, unsigned *flags)
{
    const int has_whole = rint_ceil_of(b.low) <= b.high;
    if (has_whole && b.low == b.high)
        return whole_power(a, b.low, flags);
    *flags |= a.low > 0 ? 0 : a.low == 0 && b.low > 0 ? KINK : UNDEFINED;
    if (a.high < 0 && !has_whole)
        return FPSO_EMPTY;
    const interval x = has_whole ? fpso_interval_size(a) : (interval){at_least(a.low, 0), a.high};
    interval y = hull(power_at(x.low, b.low), power_at(x.high, b.low));
    if (b.low != b.high)
        y = hull(y, hull(power_at(x.low, b.high), power_at(x.high, b.high)));
    return a.low < 0 && has_whole ? (interval){-y.high, y.high} : y;
}

/* ---- Monotone functions ---- */

typedef struct {
    double (*f)(double), ulps;
    interval domain, range;
    double x0, y0; /* a point of its graph */
    int falls;
    unsigned at_ends; /* the flag for a finite end of the domain */
} monotone;

FPSO_INLINE interval monotone_at(monotone m, double x)
{
    return on_side(both(around(m.f(x), m.ulps), m.range), m.y0, m.falls ? m.x0 - x : x - m.x0);
}

FPSO_INLINE interval monotone_on(monotone m, interval a, unsigned *flags)
{
    if (a.low < m.domain.low || a.high > m.domain.high) {
        *flags |= UNDEFINED;
        if (are_apart(a, m.domain))
            return FPSO_EMPTY;
        a = both(a, m.domain);
    }
    if (a.low == m.domain.low || (a.high == m.domain.high && a.high < INFINITE))
        *flags |= m.at_ends;
    return (interval){monotone_at(m, m.falls ? a.high : a.low).low,
                      monotone_at(m, m.falls ? a.low : a.high).high};
}

#define FROM(low) {low, INFINITE}
#define WITHIN(size) {-(size), size}
#define LINE WITHIN(INFINITE)
#define MONOTONE(name, ...)                                                                     \
    static interval name##_on(interval a, unsigned *flags)                                      \
    {                                                                                           \
        return monotone_on((monotone){fpso_##name, fpso_##name##_ulps, __VA_ARGS__}, a, flags); \
    }

MONOTONE(exp, LINE, FROM(0), 0, 1, 0, 0)
MONOTONE(exp2, LINE, FROM(0), 0, 1, 0, 0)
MONOTONE(exp10, LINE, FROM(0), 0, 1, 0, 0)
MONOTONE(expm1, LINE, FROM(-1), 0, 0, 0, 0)
MONOTONE(log, FROM(0), LINE, 1, 0, 0, UNDEFINED)
MONOTONE(log2, FROM(0), LINE, 1, 0, 0, UNDEFINED)
MONOTONE(log10, FROM(0), LINE, 1, 0, 0, UNDEFINED)
MONOTONE(log1p, FROM(-1), LINE, 0, 0, 0, UNDEFINED)
MONOTONE(asin, WITHIN(1), WITHIN(HALF_PI_ABOVE), 0, 0, 0, KINK)
MONOTONE(acos, WITHIN(1), {0, PI_ABOVE}, 1, 0, 1, KINK)
MONOTONE(atan, LINE, WITHIN(HALF_PI_ABOVE), 0, 0, 0, 0)
MONOTONE(sinh, LINE, LINE, 0, 0, 0, 0)
MONOTONE(cosh, FROM(0), FROM(1), 0, 1, 0, 0) /* of a size */
MONOTONE(tanh, LINE, WITHIN(1), 0, 0, 0, 0)
MONOTONE(asinh, LINE, LINE, 0, 0, 0, 0)
MONOTONE(acosh, FROM(1), FROM(0), 1, 0, 0, KINK)
MONOTONE(atanh, WITHIN(1), LINE, 0, 0, 0, UNDEFINED)
MONOTONE(erf, LINE, WITHIN(1), 0, 0, 0, 0)
MONOTONE(erfc, LINE, {0, 2}, 0, 1, 1, 0)
MONOTONE(cbrt, LINE, LINE, 0, 0, 0, 0)

/* ---- Angles ---- */

/* The sine's enclosure at an angle, and floor(angle / (π/2)), of which the last two bits count. */
typedef struct {
    interval sine;
    uint64_t quadrant;
} phase;

/* Of x + shift·π/2. The reduction has a small relative error, so the sign of its rest is right, and
 * the rest is 0 only for x = 0. */
FPSO_INLINE phase phase_of(double x, uint64_t shift)
{
    angle a = reduced_angle(size_of(x));
    if (x < 0)
        a = (angle){-a.turns, -a.r, -a.l};
    a.turns += shift;
    const uint64_t quadrant = a.turns - (a.r < 0);
    const interval y = x == 0 ? point(sine(a)) : around(sine(a), fpso_sin_ulps);
    return (phase){both(y, quadrant & 2 ? (interval){-1, 0} : (interval){0, 1}), quadrant};
}

/* How many multiples of π/2 lie between the ends, or 4 if at least 4 do. The quadrants give their
 * number up to whole circles, and it is within 1 of the width over π/2. */
static uint64_t crossings(phase low, phase high, double width)
{
    const uint64_t count = (high.quadrant - low.quadrant) & 3;
    return width > (double)(count + 2) * HALF_PI_ABOVE ? 4 : count;
}

/* sin(a + shift·π/2). It is 1 where quadrant 1 begins, and −1 where quadrant 3 does. */
static interval wave(interval a, uint64_t shift)
{
    if (a.high - a.low > 2 * PI_ABOVE)
        return (interval){-1, 1};
    const phase low = phase_of(a.low, shift), high = phase_of(a.high, shift);
    const uint64_t count = crossings(low, high, a.high - a.low);
    const interval ends = hull(low.sine, high.sine);
    return (interval){((2 - low.quadrant) & 3) < count ? -1 : ends.low,
                      (-low.quadrant & 3) < count ? 1 : ends.high};
}

static interval tangent_at(double x, phase p)
{
    return on_side(around(fpso_tan(x), fpso_tan_ulps), 0, x == 0 ? 0 : p.quadrant & 1 ? -1 : 1);
}

/* Its poles are where the odd quadrants begin. */
static interval tangent(interval a, unsigned *flags)
{
    if (a.high - a.low <= PI_ABOVE) {
        const phase low = phase_of(a.low, 0), high = phase_of(a.high, 0);
        if (crossings(low, high, a.high - a.low) <= (low.quadrant & 1))
            return (interval){tangent_at(a.low, low).low, tangent_at(a.high, high).high};
    }
    return flagged(FPSO_ENTIRE, flags, UNDEFINED);
}

/* Off the cut and the origin, the largest angle is that of a corner. It has the sign of y. */
static double largest_angle(interval y, interval x)
{
    const double across = y.high < 0 ? x.high : x.low, up = across > 0 ? y.high : y.low;
    const interval angle = on_side(around(fpso_atan2(up, across), fpso_atan2_ulps), 0, up);
    return fpso_least(angle.high, PI_ABOVE);
}

/* On the cut, the sign of a zero decides between π and −π. */
static interval direction(interval y, interval x, unsigned *flags)
{
    if (x.low <= 0 && has_zero(y))
        return flagged((interval)WITHIN(PI_ABOVE), flags, JUMP);
    return (interval){-largest_angle(fpso_interval_neg(y), x), largest_angle(y, x)};
}

/* ---- Truths, whose operands may be empty ---- */

static int may_be_nan(const unsigned *flags) { return (*flags & FPSO_MAY_BE_UNDEFINED) != 0; }

static int may_be_true(interval a, const unsigned *flags)
{
    return a.low != 0 || a.high != 0 || may_be_nan(flags);
}

static interval truth(int may_fail, int may_hold, unsigned *flags)
{
    return flagged((interval){!may_fail, may_hold}, flags, may_fail && may_hold ? JUMP : 0);
}

/* Where the operands touch, it may change just beyond the box. */
static interval comparison(int may_fail, int may_hold, interval a, interval b, unsigned *flags)
{
    if (fpso_interval_is_empty(a) || fpso_interval_is_empty(b))
        return flagged(point(0), flags, KINK);
    *flags |= are_apart(a, b) ? 0 : KINK;
    return truth(may_fail || may_be_nan(flags), may_hold, flags);
}

static interval equal(interval a, interval b, unsigned *flags)
{
    return comparison(a.low != b.high || a.high != b.low, !are_apart(a, b), a, b, flags);
}

static interval where(interval a, interval b, interval c, unsigned *flags)
{
    if (!has_zero(a) || !may_be_true(a, flags)) {
        const interval taken = has_zero(a) ? c : b;
        return flagged(taken, flags, fpso_interval_is_empty(taken) ? UNDEFINED : 0);
    }
    if (fpso_interval_is_empty(b) || fpso_interval_is_empty(c))
        return flagged(fpso_interval_is_empty(b) ? c : b, flags, UNDEFINED);
    return flagged(hull(b, c), flags, JUMP);
}

/* ---- The table: a tape's name, how many operands must not be empty, and the result ---- */

#define FUNCTION(X, name) X(name, 1, name##_on(a, flags))
#define STAIRS(X, name) X(name, 1, stairs(fpso_##name, a, flags))
#define OPERATIONS(X)                                                                           \
    X(set, 1, a)                                                                                \
    X(neg, 1, fpso_interval_neg(a))                                                             \
    X(add, 2, fpso_interval_add(a, b))                                                          \
    X(sub, 2, fpso_interval_sub(a, b))                                                          \
    X(mul, 2, fpso_interval_mul(a, b))                                                          \
    X(sqr, 1, fpso_interval_sqr(a))                                                             \
    X(div, 2, quotient(a, b, flags))                                                            \
    X(abs, 1, absolute(a, flags))                                                               \
    X(minimum, 2, minimum(a, b, flags))                                                         \
    X(maximum, 2, maximum(a, b, flags))                                                         \
    X(sqrt, 1, square_root(a, flags))                                                           \
    X(hypot, 2, hypotenuse(a, b, flags))                                                        \
    X(mod, 2, modulo(a, b, flags))                                                              \
    X(pow, 2, power(a, b, flags))                                                               \
    X(pow_int, 2, power(a, b, flags))                                                           \
    STAIRS(X, rint) STAIRS(X, rint_floor) STAIRS(X, rint_ceil) STAIRS(X, rint_trunc)            \
    FUNCTION(X, exp) FUNCTION(X, exp2) FUNCTION(X, exp10) FUNCTION(X, expm1)                    \
    FUNCTION(X, log) FUNCTION(X, log2) FUNCTION(X, log10) FUNCTION(X, log1p)                    \
    FUNCTION(X, asin) FUNCTION(X, acos) FUNCTION(X, atan) FUNCTION(X, sinh) FUNCTION(X, tanh)   \
    FUNCTION(X, asinh) FUNCTION(X, acosh) FUNCTION(X, atanh) FUNCTION(X, erf) FUNCTION(X, erfc) \
    X(cosh, 1, cosh_on(fpso_interval_size(a), flags))                                           \
    X(cbrt, 1, flagged(cbrt_on(a, flags), flags, has_zero(a) ? KINK : 0))                       \
    X(sin, 1, wave(a, 0))                                                                       \
    X(cos, 1, wave(a, 1))                                                                       \
    X(tan, 1, tangent(a, flags))                                                                \
    X(atan2, 2, direction(a, b, flags))                                                         \
    X(less, 0, comparison(a.high >= b.low, a.low < b.high, a, b, flags))                        \
    X(less_equal, 0, comparison(a.high > b.low, a.low <= b.high, a, b, flags))                  \
    X(equal, 0, equal(a, b, flags))                                                             \
    X(unequal, 0, fpso_interval_sub(point(1), equal(a, b, flags)))                              \
    X(and, 0, truth(has_zero(a) || has_zero(b),                                                 \
                    may_be_true(a, flags) && may_be_true(b, flags), flags))                     \
    X(or, 0, truth(has_zero(a) && has_zero(b),                                                  \
                   may_be_true(a, flags) || may_be_true(b, flags), flags))                      \
    X(where, 0, where(a, b, c, flags))

#define DEFINE(name, strict, result)                                                            \
    static interval apply_##name(interval a, interval b, interval c, unsigned *flags)           \
    {                                                                                           \
        (void)c;                                                                                \
        if ((strict > 0 && fpso_interval_is_empty(a)) ||                                        \
            (strict > 1 && fpso_interval_is_empty(b)))                                          \
            return flagged(FPSO_EMPTY, flags, UNDEFINED);                                       \
        return result;                                                                          \
    }
OPERATIONS(DEFINE)

fpso_interval_op fpso_interval_named(const char *name)
{
#define MATCH(known, strict, result)                                                            \
    if (!strcmp(name, #known))                                                                  \
        return apply_##known;
    OPERATIONS(MATCH)
    return NULL;
}
