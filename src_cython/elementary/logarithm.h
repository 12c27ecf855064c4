/* Logarithms and powers. Both forms of the logarithm rest on ln(m/c) = 2·atanh s, where
 * s = (m − c)/(m + c) (Cody and Waite, Software Manual for the Elementary Functions, 1980). */

/* x = 2^k·m, with √½ ≤ m < √2. */
typedef struct {
    reals k, m;
} factored;

FPSO_INLINE masks is_not_positive_normal(reals x)
{
    return (x < DBL_MIN) | (x > DBL_MAX) | (x != x);
}

/* Whatever the bits of x, m is in its range. */
FPSO_INLINE factored factored_normal(reals x)
{
    const uint64_t root_half = UINT64_C(0x3fe6a09e667f3bcd), one = UINT64_C(0x3ff0000000000000);
    const words moved = bits_of(x) + (one - root_half);
    return (factored){from_bits((moved >> 52) + SHIFTER_BITS) - (SHIFTER + 1023),
                      from_bits((moved & FRACTION_BITS) + root_half)};
}

FPSO_INLINE factored factored_any(reals x)
{
    const factored f = factored_normal(x * choose(x < DBL_MIN, all(0x1p52), all(1)));
    return (factored){f.k - choose(x < DBL_MIN, all(52), all(0)), f.m};
}

/* y where x is positive and finite, and otherwise what every logarithm of x is. */
FPSO_INLINE reals log_or_special(reals x, reals y)
{
    const reals special = choose(x == 0, all(-INFINITE), choose(x > 0, x, all(NOT_A_NUMBER)));
    return choose((x > 0) & (x < INFINITE), y, special);
}

/* k·ln 2 + ln(1 + f) + tiny, for √½ ≤ 1 + f ≤ √2, and tiny of the order of u·k.
 *
 * With h = f²/2 and s = f/(2 + f), ln(1 + f) = f − h + s·(h + R), where R = 2s²/3 + 2s⁴/5 + …. The
 * two large terms are added exactly. The others weigh most at x = √2 and √½, where h is 0.248
 * of the result and s·(h + R) is 0.053. There s is within 2u and R within 11.6u, so h + R is within
 * 4u, and with its product and its sum that term is within 8u. With 0.248u from h and 0.196u from
 * taking h off, the total is 0.87u, which makes 1.37 ulps. */
FPSO_INLINE reals log_sum(reals k, reals f, reals tiny)
{
    const reals s = f / (2 + f), z = s * s, h = 0.5 * f * f;
    const pair large = fast_two_sum(k * LN2_PARTS[0], f);
    const reals tails = large.low + (k * LN2_PARTS[1] + tiny);
    return large.high + ((tails + s * (h + z * POLYNOMIAL(LOG_SERIES, z))) - h);
}

FPSO_INLINE reals log_of(reals x)
{
    if (any(is_not_positive_normal(x))) {
        const factored f = factored_any(x);
        return log_or_special(x, log_sum(f.k, f.m - 1, all(-0.0)));
    }
    const factored f = factored_normal(x);
    return log_sum(f.k, f.m - 1, all(-0.0));
}

/* ln(1 + x) + doublings·ln 2. If 1 + x is the pair w + c, it is ln w + c/w to within u². Where k is
 * 0, x itself serves as f. So the bound is that of log_sum. */
FPSO_INLINE reals log1p_doubled(reals x, reals doublings)
{
    const pair w = two_sum(all(1), x);
    const factored f = factored_normal(w.high);
    const reals y = log_sum(f.k + doublings, choose(f.k == 0, x, f.m - 1),
                            choose(f.k == 0, all(0), w.low / w.high));
    return any(is_not_positive_normal(w.high)) ? log_or_special(w.high, y) : y;
}

FPSO_INLINE reals log1p_of(reals x) { return with_sign_of(log1p_doubled(x, all(0)), x); }

/* The logarithm within 2^-66, as a head of 26 bits and a rest. As in Tang's method (ACM TOMS 16,
 * 1990), c is the multiple of 1/64 next to m, and a table has ln c.
 *
 * d = m − c is exact. s is split into a head and a rest, which comes from the remainder
 * d − head·(2c + d). Its products and its first difference are exact, so the two give s to 2^-75.
 * The cubic term weighs most at m = 1 ± 1/128, with less than 2^-17.5 of the result. It is within
 * 15u: 9u from the cube of s, 3u from products, and the series. Two sums of its size add 2u, and
 * 17u·2^-17.5 is less than 2^-66.4. The other roundings are below 2^-75 each. */
FPSO_INLINE pair wide_log(factored x)
{
    const reals shifted = x.m + SHIFTER / 64, c = shifted - SHIFTER / 64, d = x.m - c;
    const words j = (bits_of(shifted) & 127) - 45;
    const reals inverse = 1 / (x.m + c), s = d * inverse, z = s * s, head = head_of(s);
    const reals remainder = ((d - 2 * c * head) - head * head_of(d)) - head * (d - head_of(d));
    const pair large = fast_two_sum(x.k * LN2_PARTS[0] + entry(LOG_TABLE, j), 2 * head);
    const reals tails = large.low + (x.k * LN2_PARTS[1] + entry(LOG_TAILS, j));
    const reals small = (tails + 2 * inverse * remainder) + s * z * POLYNOMIAL(WIDE_LOG_SERIES, z);
    const reals high = head_of(large.high + small);
    return (pair){high, (large.high - high) + small};
}

/* Of two pairs with heads of 26 bits. It is within 2^-75, and its low part below 2^-23 of it. */
FPSO_INLINE pair product(pair a, reals head, reals rest)
{
    return (pair){a.high * head, a.high * rest + a.low * (head + rest)};
}

/* Within 2^-65 before the last rounding: 0.501 ulps. So log10(1000) is exactly 3. */
FPSO_INLINE reals log_times(reals x, const double *factor)
{
    const int is_unusual = any(is_not_positive_normal(x));
    const pair log = wide_log(is_unusual ? factored_any(x) : factored_normal(x));
    const pair y = product(log, all(factor[0]), all(factor[1]));
    return is_unusual ? log_or_special(x, y.high + y.low) : y.high + y.low;
}

FPSO_INLINE reals log2_of(reals x) { return log_times(x, LOG2_E); }
FPSO_INLINE reals log10_of(reals x) { return log_times(x, LOG10_E); }

/* The exponent is below 249, so it is within 0.031u absolutely. With 0.099u from the power, that
 * makes 0.63 ulps. */
FPSO_INLINE reals cbrt_of(reals x)
{
    const pair log = wide_log(factored_any(size_of(x)));
    const exponent e = reduced_pair(product(log, all(THIRD[0]), all(THIRD[1])));
    const reals root = with_sign_of(scaled_normal(mantissa(e), e.k), x);
    return choose((x != 0) & (size_of(x) < INFINITE), root, x);
}

FPSO_INLINE pair log_of_power(factored x, reals y)
{
    return product(wide_log(x), head_of(y), y - head_of(y));
}

/* Any power. From |y| = 2^70 on, only |x| = 1 neither overflows nor rounds to 0. */
FPSO_INLINE reals unusual_pow(reals x, reals y)
{
    const reals size = size_of(x), half = y / 2;
    pair log = log_of_power(factored_any(size), clamped(y, 0x1p70));
    log.low = choose(size_of(log.high) > EXP_LIMIT, all(0), log.low);
    log.high = clamped(log.high, EXP_LIMIT);
    reals power = power_of(reduced_pair(log));

    const reals limit = choose(flipped(size - 1, bits_of(y)) > 0, all(INFINITE), all(0));
    power = choose((size == 0) | (size == INFINITE), limit, power);
    const masks whole = rint_of(y) == y, not_even = rint_of(half) != half;
    power = choose(whole & not_even, flipped(power, bits_of(x)), power);
    const masks is_complex = (x < 0) & (size < INFINITE) & (rint_of(y) != y);
    power = choose(is_complex | (x != x) | (y != y), all(NOT_A_NUMBER), power);
    return choose((x == 1) | (y == 0), all(1), power);
}

/* e^(y·ln x). Unless it rounds to 0 the exponent is below 746, so it is within 0.092u absolutely.
 * With 0.099u from the power, that makes 0.7 ulps, or 0.85 if subnormal. A power that binary64 holds
 * is therefore exact. */
FPSO_INLINE reals pow_of(reals x, reals y)
{
    if (!any(is_not_positive_normal(x))) {
        const pair log = log_of_power(factored_normal(x), y);
        if (!any((size_of(log.high) > EXP_NORMAL) | (log.low != log.low))) {
            const exponent e = reduced_pair(log);
            return scaled_normal(mantissa(e), e.k);
        }
    }
    return unusual_pow(x, y);
}
