/* The trigonometric functions and their inverses. */
#include "quadrant.h"

/* A size as a number of quarter turns and a rest r + l, where r² ≤ 0.617. */
typedef struct {
    words turns; /* only the last two bits count */
    reals r, l;
} angle;

/* Below 2^20, Cody and Waite's reduction (1980) takes off k·π/2 in four parts. The first three have
 * 33 bits, so their products with k are exact, and so are the differences, as pairs. That leaves
 * 2^-130 absolutely and 2^-104 relatively. No binary64 number is within 2^-61 of a multiple of π/2
 * other than 0 (Muller, Elementary Functions, "Range Reduction"). So either reduction is within
 * 0.01u. |l| is at most 2u·|r| + 2^-79. */
FPSO_INLINE angle reduced_angle(reals size)
{
    if (WIDTH == 1 && any(size < 0.785)) /* k is 0 */
        return (angle){(words){0}, size, all(0)};
    const reals shifted = size * TWO_OVER_PI + SHIFTER, k = shifted - SHIFTER;
    const pair first = fast_two_sum(size - k * HALF_PI[0], k * -HALF_PI[1]);
    const pair second = fast_two_sum(first.high, k * -HALF_PI[2]);
    angle a = {bits_of(shifted), second.high, (first.low + second.low) - k * HALF_PI[3]};
    if (any(size >= 0x1p20))
        for (int i = 0; i < WIDTH; i++)
            if (LANE(size, i) >= 0x1p20) {
                const fpso_quadrant far = fpso_quadrant_of(LANE(size, i));
                LANE(a.turns, i) = far.turns;
                LANE(a.r, i) = far.high;
                LANE(a.l, i) = far.low;
            }
    return a;
}

/* The cubic term is at most 0.111 of the result, and within 5.8u from the series, three products
 * and a sum. Taking 1 − z/2 for cos r costs 0.036u. With the reduction, that makes 1.2 ulps. */
FPSO_INLINE reals sine_of_rest(angle a)
{
    const reals z = a.r * a.r;
    return a.r + (a.r * z * POLYNOMIAL(SIN_SERIES, z) + a.l * (1 - 0.5 * z));
}

/* 1 − z/2 is exact as a pair, but z/2 is rounded and up to 0.437 of the result. The quartic term is
 * at most 0.022 of it, and within 6.7u from the series, four roundings and a sum. Taking r for
 * sin r costs 0.175u. With the reduction, that makes 1.28 ulps. */
FPSO_INLINE reals cosine_of_rest(angle a)
{
    const reals z = a.r * a.r;
    const pair large = fast_two_sum(all(1), -0.5 * z);
    return large.high + ((large.low - a.r * a.l) + z * z * POLYNOMIAL(COS_SERIES, z));
}

FPSO_INLINE reals sine(angle a)
{
    return flipped(choose(is_odd(a.turns), cosine_of_rest(a), sine_of_rest(a)), a.turns << 62);
}

FPSO_INLINE reals sin_of(reals x) { return flipped(sine(reduced_angle(size_of(x))), bits_of(x)); }

FPSO_INLINE reals cos_of(reals x)
{
    const angle a = reduced_angle(size_of(x));
    return sine((angle){a.turns + 1, a.r, a.l});
}

/* The quotient of numbers within 1.7u and 1.78u: 3.98 ulps. */
FPSO_INLINE reals tan_of(reals x)
{
    const angle a = reduced_angle(size_of(x));
    const reals s = sine_of_rest(a), c = cosine_of_rest(a);
    const masks odd = is_odd(a.turns);
    return flipped(choose(odd, -c, s) / choose(odd, s, c), bits_of(x));
}

/* The angle of (x, y) for y ≥ 0, as n·π/4 + atan q. They are not both 0, and y + |x| is finite if
 * they are within a factor of 2. In that case q = (y − |x|)/(y + |x|), with an exact difference.
 * Otherwise q is the smaller over the larger, so |q| ≤ 1/2.
 *
 * If n is 0, q costs 1u. The cubic term is at most 0.079 of the result, and within 6.6u from the
 * series, three products and a sum. That makes 2.03 ulps. Otherwise the worst case is q = −1/3 and
 * n = 1, where q's 2u weigh 0.65 and the cubic term 0.025, which makes 1.97 ulps. */
FPSO_INLINE reals upper_angle(reals y, reals x)
{
    const reals size = size_of(x);
    const masks steep = y >= 2 * size, diagonal = 2 * y > size;
    const reals above = choose(steep, -size, choose(diagonal, y - size, y));
    const reals below = choose(steep, y, choose(diagonal, y + size, size));
    const reals eighths = choose(steep, all(2), choose(diagonal, all(1), all(0)));
    const reals n = choose(is_negative(x), 4 - eighths, eighths);
    const reals q = flipped(above / below, bits_of(x)), z = q * q;
    const pair large = fast_two_sum(n * QUARTER_PI[0], q);
    return large.high + ((large.low + n * QUARTER_PI[1]) + q * z * POLYNOMIAL(ATAN_SERIES, z));
}

FPSO_INLINE reals atan_of(reals x) { return with_sign_of(upper_angle(size_of(x), all(1)), x); }

FPSO_INLINE reals atan2_of(reals y, reals x)
{
    reals a = size_of(y), b = size_of(x);
    if (any((a + b == 0) | (a + b == INFINITE))) {
        const reals scale = choose((a > 1) & (b > 1), all(0.25), all(1));
        const masks are_infinite = (a == INFINITE) & (b == INFINITE);
        b = choose(are_infinite | (a + b == 0), all(1), b * scale);
        a = choose(are_infinite, all(1), a * scale);
    }
    return with_sign_of(upper_angle(a, with_sign_of(b, x)), y);
}

/* √(1 − x²). The radicand is within 2u, as 1 − |x| is exact from 1/2 on, and so is the root.
 * An angle's relative error grows by no more than that of a side, so asin and acos get 4.03 ulps. */
FPSO_INLINE reals other_side(reals x)
{
    return sqrt_of(choose(size_of(x) < 0.5, 1 - x * x, (1 - x) * (1 + x)));
}

FPSO_INLINE reals asin_of(reals x)
{
    return with_sign_of(upper_angle(size_of(x), other_side(x)), x);
}

FPSO_INLINE reals acos_of(reals x) { return upper_angle(other_side(x), x); }
