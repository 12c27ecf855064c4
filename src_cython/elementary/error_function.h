/* erf and erfc. As in Cody's method (Mathematics of Computation 23, 1969), erf x / x is approximated
 * below 1/2, and e^(x²)·erfc x from there on. */

/* The series is within 1.6u: 2.1 ulps, or 2.6u. */
FPSO_INLINE reals erf_near_zero(reals x) { return x * POLYNOMIAL(ERF_SERIES, x * x); }

/* For sizes from 1/2 on; above 27.3 it rounds to 0. The exponent and the first two bits of the
 * fraction name the piece. −x² is a pair within 2^-75, so its power is within 1.1u. With the
 * series, that makes 3.97 ulps, or 4.47u. */
FPSO_INLINE reals erfc_of_size(reals size)
{
    const reals x = choose(size < 27.5, at_least(size, 0.5), all(27.5)), head = head_of(x);
    const words piece = bits_of(x) >> 50, row = (piece - 4 * 1022) * 14;
    const reals centre = from_bits((2 * piece + 1) << 49);
    const exponent e = reduced_pair((pair){-head * head, (head - x) * (head + x)});
    const reals y = scaled(mantissa(e) * polynomial(ERFC_SERIES, row, 14, x - centre), e.k);
    return choose(size == size, y, size);
}

/* From 1/2 on, erfc is at most 0.922 of erf: 4.63 ulps. */
FPSO_INLINE reals erf_of(reals x)
{
    const reals size = size_of(x);
    return choose(size < 0.5, erf_near_zero(x), with_sign_of(1 - erfc_of_size(at_most(size, 6)), x));
}

/* Below 1/2, erf is at most 1.086 of erfc: 3.33 ulps. */
FPSO_INLINE reals erfc_of(reals x)
{
    const reals tail = erfc_of_size(size_of(x));
    return choose(size_of(x) < 0.5, 1 - erf_near_zero(x), choose(x < 0, 2 - tail, tail));
}
