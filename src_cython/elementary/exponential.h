/* Exponentials, by Tang's table-driven method (ACM TOMS 15, 1989).
 *
 * With k = 16e + j, a power is 2^e · 2^(j/16) · e^r, where |r| ≤ 0.022. */

typedef struct {
    words k; /* as the bits of SHIFTER + k */
    reals r;
} exponent;

/* Beyond this size a power of e overflows or rounds to 0, even when it is halved or divided by 100.
 * Up to it |k| < 2^15, so a product of k with a constant of 38 bits is exact. */
#define EXP_LIMIT 800
/* Up to this size a power of e and its half are normal numbers. */
#define EXP_NORMAL 707

/* The first difference is exact. The second is below 2^-5, and so within u/64 absolutely. */
FPSO_INLINE exponent reduced(reals x)
{
    const reals shifted = x * (16 / LN2) + SHIFTER, k = shifted - SHIFTER;
    return (exponent){bits_of(shifted), (x - k * LN2_16TH[0]) - k * LN2_16TH[1]};
}

/* For |x.low| ≤ 0.0002. Its r is within u/32 absolutely. */
FPSO_INLINE exponent reduced_pair(pair x)
{
    const exponent e = reduced(x.high);
    return (exponent){e.k, e.r + x.low};
}

/* 2^(j/16)·e^r, as the table's t and the small rest t·p. In units of t·u, the errors are 0.023 from
 * leaving out tail·r, 1/64 from the sum with r, 0.023 from the product with t, and 0.003 from the
 * series, which adds less than 0.00025. As e^r > 0.978, the pair is within 0.067u.
 * An absolute error of r adds to this relative one. */
FPSO_INLINE pair mantissa_parts(exponent e)
{
    const reals t = entry_of_16(EXP_TABLE, e.k), tail = entry_of_16(EXP_TAILS, e.k);
    return (pair){t, t * (e.r + (tail + (e.r * e.r) * POLYNOMIAL(EXP_SERIES, e.r)))};
}

FPSO_INLINE reals mantissa(exponent e)
{
    const pair parts = mantissa_parts(e);
    return parts.high + parts.low;
}

/* y·2^e, if that is a normal number. */
FPSO_INLINE reals scaled_normal(reals y, words k) { return from_bits(bits_of(y) + (k >> 4 << 52)); }

/* y·2^e in two steps, of which the second may overflow or underflow. A subnormal result is rounded
 * again, on a grid at least twice as coarse, so an error of E ulps becomes at most (E + 1)/2. */
FPSO_INLINE reals scaled(reals y, words k)
{
    const words biased = (k - SHIFTER_BITS + 16 * 2046) >> 4, half = biased >> 1;
    return y * from_bits(half << 52) * from_bits((biased - half) << 52);
}

FPSO_INLINE reals power_of(exponent e) { return scaled(mantissa(e), e.k); }

/* Within 0.067u + u/64 before the last rounding: 0.59 ulps, or 0.8 if subnormal. */
FPSO_INLINE reals exp_of(reals x)
{
    if (any((size_of(x) > EXP_NORMAL) | (x != x)))
        return power_of(reduced(clamped(x, EXP_LIMIT)));
    const exponent e = reduced(x);
    return scaled_normal(mantissa(e), e.k);
}

/* x − k/16 is exact. The constant and the product each cost 0.022u: 0.62 ulps, or 0.81. */
FPSO_INLINE reals exp2_of(reals x)
{
    x = clamped(x, EXP_LIMIT / LN2);
    const reals shifted = x * 16 + SHIFTER, k = shifted - SHIFTER;
    return power_of((exponent){bits_of(shifted), (x - k / 16) * LN2});
}

/* The second difference, the constant and the product each cost 0.022u: 0.64 ulps, or 0.82. */
FPSO_INLINE reals exp10_of(reals x)
{
    x = clamped(x, EXP_LIMIT / LN10);
    const reals shifted = x * (16 * LOG2_10) + SHIFTER, k = shifted - SHIFTER;
    const reals rest = (x - k * LOG10_2_16TH[0]) - k * LOG10_2_16TH[1];
    return power_of((exponent){bits_of(shifted), rest * LN10});
}

/* For |x| ≤ EXP_NORMAL. 2^e·t − 1 is exact as a pair. The power's 0.083u, and 0.023u from the sum
 * of the small parts, grow by e^x / |e^x − 1| < 3.4 if |x| ≥ 0.35. That makes 0.87 ulps. */
FPSO_INLINE reals expm1_by_table(reals x)
{
    const exponent e = reduced(x);
    const pair parts = mantissa_parts(e);
    const reals scale = scaled_normal(all(1), e.k);
    const pair first = two_sum(parts.high * scale, all(-1));
    return first.high + (first.low + parts.low * scale);
}

/* Below 0.35 the second term is at most 0.186 of the result. It is within 4u, from the series and
 * two products, which makes 1.25 ulps. Beyond ±50 the smaller of e^x and 1 is below 2^-72 of the
 * larger. */
FPSO_INLINE reals expm1_of(reals x)
{
    const reals y = choose(size_of(x) < 0.35, x + (x * x) * POLYNOMIAL(EXPM1_SERIES, x),
                           expm1_by_table(clamped(x, 50)));
    return with_sign_of(any(x > 50) ? choose(x > 50, exp_of(x), y) : y, x);
}
