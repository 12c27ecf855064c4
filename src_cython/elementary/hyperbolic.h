/* The hyperbolic functions and their inverses, in forms that do not cancel. expm1 is within 1.8u,
 * and log1p does not magnify the relative error of a positive argument. */

/* e^size / 2, within 0.59 ulps or 1.09u. It is finite a little beyond where e^size overflows. */
FPSO_INLINE reals half_exp(reals size)
{
    const exponent e = reduced(at_most(size, EXP_LIMIT));
    return power_of((exponent){e.k - 16, e.r});
}

/* The error of t is not magnified. The quotient adds 2u and is at most half of the sum: 3.3 ulps. */
FPSO_INLINE reals sinh_of(reals x)
{
    const reals size = size_of(x), t = expm1_of(at_most(size, 50)), y = 0.5 * (t + t / (t + 1));
    return with_sign_of(any(size > 50) ? choose(size > 50, half_exp(size), y) : y, x);
}

/* The error of h is not magnified. The quotient adds 1u and is at most half of the sum: 2.1 ulps. */
FPSO_INLINE reals cosh_of(reals x)
{
    const reals h = half_exp(size_of(x));
    return h + 0.25 / h;
}

/* The error of t is not magnified, and the sum adds 1u: 3.3 ulps. From 20 on, tanh rounds to 1. */
FPSO_INLINE reals tanh_of(reals x)
{
    const reals t = expm1_of(2 * at_most(size_of(x), 20));
    return with_sign_of(t / (t + 2), x);
}

/* From here on asinh x and acosh x are ln 2x to within 2^-62. */
#define FAR_FROM_ONE 0x1p30

FPSO_INLINE reals log1p_or_far(reals size, reals near)
{
    const masks far = size > FAR_FROM_ONE;
    return log1p_doubled(choose(far, size - 1, near), choose(far, all(1), all(0)));
}

/* The quotient is within 5u. If its share of the sum w is v, then w is within (1 + 5v)·u, which the
 * logarithm scales by w / ((1 + w)·ln(1 + w)). That peaks at 1.64u, near x = 1: 3.04 ulps. */
FPSO_INLINE reals asinh_of(reals x)
{
    const reals size = size_of(x), square = x * x;
    return with_sign_of(log1p_or_far(size, size + square / (1 + sqrt_of(1 + square))), x);
}

/* t is exact, the root is within 2u and the sum within 3u: 4.4 ulps. */
FPSO_INLINE reals acosh_of(reals x)
{
    const reals t = x - 1;
    return choose(x < 1, all(NOT_A_NUMBER), log1p_or_far(x, t + sqrt_of(t * (t + 2))));
}

/* The quotient is within 2u: 3.4 ulps. */
FPSO_INLINE reals atanh_of(reals x)
{
    const reals size = size_of(x);
    return with_sign_of(0.5 * log1p_of(2 * size / (1 - size)), x);
}
