/* The square root, hypot, rounding to whole numbers, and the remainder. */

/* IEEE 754 rounds it correctly. */
FPSO_INLINE reals sqrt_of(reals x)
{
    for (int i = 0; i < WIDTH; i++)
        LANE(x, i) = __builtin_sqrt(LANE(x, i));
    return x;
}

/* The sum of the squares is within 2u, so its root is within 1u before it is rounded: 1.5 ulps.
 * A power of two keeps the larger square above 2^-1000, where an underflow of the smaller costs
 * 2^-22·u. A subnormal result is rounded again, on a grid at least twice as coarse: 1.25 ulps. */
FPSO_INLINE reals hypot_of(reals x, reals y)
{
    const reals size = size_of(x) + size_of(y);
    if (!any((size < 0x1p-499) | (size > 0x1p500) | (size != size)))
        return sqrt_of(x * x + y * y);
    const reals scale =
        choose(size < 0x1p-499, all(0x1p600), choose(size > 0x1p500, all(0x1p-600), all(1)));
    const reals a = x * scale, b = y * scale;
    const masks infinite_x = size_of(x) == INFINITE, infinite_y = size_of(y) == INFINITE;
    return choose(infinite_x | infinite_y, all(INFINITE), sqrt_of(a * a + b * b) / scale);
}

/* From 2^52 on every number is whole, so a sum with 2^52 rounds a smaller one. */
FPSO_INLINE reals rint_of(reals x)
{
    return choose(size_of(x) < 0x1p52, with_sign_of((size_of(x) + 0x1p52) - 0x1p52, x), x);
}

FPSO_INLINE reals rint_floor_of(reals x)
{
    const reals nearest = rint_of(x);
    return nearest - choose(nearest > x, all(1), all(0));
}

FPSO_INLINE reals rint_ceil_of(reals x) { return -rint_floor_of(-x); }
FPSO_INLINE reals rint_trunc_of(reals x) { return with_sign_of(rint_floor_of(size_of(x)), x); }

/* The exact remainder of finite numbers x ≥ y > 0, by long division of their significands. */
static inline double remainder_of(double x, double y)
{
    uint64_t a, b;
    memcpy(&a, &x, sizeof a);
    memcpy(&b, &y, sizeof b);
    /* The last places are 2^(place − 1074), also for subnormal numbers. */
    const uint64_t x_place = a >> 52 ? (a >> 52) - 1 : 0, y_place = b >> 52 ? (b >> 52) - 1 : 0;
    const uint64_t divisor = b - (y_place << 52);
    uint64_t rest = a - (x_place << 52), gap = x_place - y_place;
    for (; gap > 11; gap -= 11) /* 11 more bits fit in a word */
        rest = (rest << 11) % divisor;
    rest = (rest << gap) % divisor;
    const uint64_t unit_bits = y_place < 52 ? UINT64_C(1) << y_place : (y_place - 51) << 52;
    double unit;
    memcpy(&unit, &unit_bits, sizeof unit);
    return (double)(int64_t)rest * unit;
}

/* It has the sign of y. Only the sum with y, where the signs differ, is rounded. */
FPSO_INLINE reals mod_of(reals x, reals y)
{
    reals rest = size_of(x);
    for (int i = 0; i < WIDTH; i++) {
        const double a = LANE(rest, i), b = __builtin_fabs(LANE(y, i));
        if (!(a < b))
            LANE(rest, i) = a < INFINITE && b > 0 ? remainder_of(a, b) : NOT_A_NUMBER;
    }
    const masks wraps = (rest > 0) & (flipped(x, bits_of(y)) < 0);
    return with_sign_of(choose(wraps, size_of(y) - rest, rest), y);
}
