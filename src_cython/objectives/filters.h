/* Binary64 bounds on the built-ins. Each kernel includes this file after lanes.h.
 *
 * Every built-in is f(a) + σ²·(g·u + R(u)), with g the scaled gradient and R of second order.
 * The true u is within radius + 2^-52·|mid| of mid. Let e = radius + κ·|mid|, with
 * κ = (D + 1024)·2^-52. A term t of the sum then has two errors: that of its input, and fewer than
 * D + 1000 roundings, each of 2^-53 of the term taken with absolute values. Both together are at
 * most the growth of that absolute term from |u| to |u| + e:
 *
 *     g·u    →  |g|·e                w·u²   →  w·(2|u| + e)·e
 *
 * `finish` doubles the sum of these, which covers the roundings of the bound itself and the error
 * of g (2p + 64 bits, on terms that f(a) + σ²u² bounds). A coefficient that underflowed is off by
 * less than 2^-400, which FPSO_LEAST_RADIUS covers as long as the bound stays below 2^200. The
 * same floor covers a `rounding` that underflowed, as `finish` adds it once more. */

typedef struct {
    reals value, error;
} tally;

FPSO_INLINE double kappa(const fpso_filter *f) { return (double)(f->dims + 1024) * 0x1p-52; }
FPSO_INLINE reals square_error(reals u, reals e) { return (2 * size_of(u) + e) * e; }

/* Adds g·u + second_order, where |d second_order / du| ≤ 2·curvature·|u|. */
FPSO_INLINE void add_term(tally *sum, const fpso_filter *f, size_t d, reals u, reals e,
                          reals second_order)
{
    const reals g = load(f->slope + d);
    sum->value += g * u + second_order;
    sum->error += size_of(g) * e + load(f->curvature + d) * square_error(u, e);
}

FPSO_INLINE fpso_bounds finish(const fpso_filter *f, double value, double error)
{
    error = error < 0x1p200 ? 2 * error + f->rounding + FPSO_LEAST_RADIUS : __builtin_nan("");
    return (fpso_bounds){value - error, value + error};
}

/* R = Σ w·u², with w the curvature. */
FPSO_INLINE tally weighted(const fpso_filter *f, const double *mid, const double *radius)
{
    tally sum = {{0}, {0}};
    for (size_t d = 0; d < f->dims; d += WIDTH) {
        const reals u = load(mid + d), e = load(radius + d) + kappa(f) * size_of(u);
        add_term(&sum, f, d, u, e, load(f->curvature + d) * u * u);
    }
    return sum;
}

/* R = Σ P_i² over the prefix sums of u, and P_i is off by at most the prefix sum of e. The
 * curvature is 0, so `weighted` supplies g·u. */
FPSO_INLINE fpso_bounds schwefel(const fpso_filter *f, const double *mid, const double *radius)
{
    const tally linear = weighted(f, mid, radius);
    double prefix = 0, e = 0, value = 0, error = 0;
    for (size_t d = 0; d < f->dims; d++) {
        prefix += mid[d];
        e += radius[d] + kappa(f) * __builtin_fabs(mid[d]);
        value += prefix * prefix;
        error += (2 * __builtin_fabs(prefix) + e) * e;
    }
    return finish(f, value + total(linear.value), error + total(linear.error));
}

/* With t = a' − a² (a prime marks the next dimension) and z = u' − (2a + σu)·u,
 * R = Σ 100·z² + (1 − 200t)·u².
 * first is 2a; second is 1 − 200t and third is 100, both 0 in the last dimension. The curvature
 * is 2 + |second|, which also covers the rounding of second. */
FPSO_INLINE tally rosenbrock(const fpso_filter *f, const double *mid, const double *radius)
{
    tally sum = {{0}, {0}};
    for (size_t d = 0; d < f->dims; d += WIDTH) {
        const reals u = load(mid + d), e = load(radius + d) + kappa(f) * size_of(u);
        const reals next = load(mid + d + 1), twice = load(f->first + d);
        const reals z = next - (twice + f->sigma * u) * u, weight = load(f->third + d);
        const reals z_error = load(radius + d + 1) + kappa(f) * size_of(next) +
                              size_of(twice) * e + f->sigma * square_error(u, e);
        add_term(&sum, f, d, u, e, weight * z * z + load(f->second + d) * u * u);
        sum.error += weight * square_error(z, z_error);
    }
    return sum;
}

/* Σ (−x)^j / (2j + start)!, for start 2 or 3 and the first `terms` values of j. */
FPSO_INLINE reals alternating_series(reals x, int start, int terms)
{
    static const double reciprocal_factorials[] = {
        1, 1, 1 / 2., 1 / 6., 1 / 24., 1 / 120., 1 / 720., 1 / 5040., 1 / 40320., 1 / 362880.,
        1 / 3628800., 1 / 39916800., 1 / 479001600., 1 / 6227020800., 1 / 87178291200.,
        1 / 1307674368e3, 1 / 20922789888e3, 1 / 355687428096e3, 1 / 6402373705728e3,
        1 / 121645100408832e3, 1 / 243290200817664e4, 1 / 5109094217170944e4,
        1 / 112400072777760768e4, 1 / 2585201673888497664e4, 1 / 62044840173323943936e4,
        1 / 15511210043330985984e6,
    };
    reals sum = all(reciprocal_factorials[start + 2 * (terms - 1)]);
    for (int j = terms - 2; j >= 0; j--)
        sum = reciprocal_factorials[start + 2 * j] - x * sum;
    return sum;
}

/* With θ = 2πσu, first = 10·cos 2πa and second = 10·sin 2πa,
 * R = Σ u² + (first·(1 − cos θ) + second·(sin θ − θ)) / σ².
 * Its second derivative is at most 2 + 40π² < 397. The curvature is 400, twice what that needs:
 * 800·κ·u² covers the series' roundings and their tails, which are below 2^-46. */
FPSO_INLINE tally rastrigin(const fpso_filter *f, const double *mid, const double *radius)
{
    const double two_pi = 6.283185307179586, shifter = 0x1.8p52;
    tally sum = {{0}, {0}};
    for (size_t d = 0; d < f->dims; d += WIDTH) {
        const reals u = load(mid + d), e = load(radius + d) + kappa(f) * size_of(u);
        const reals cosine = load(f->first + d), sine = load(f->second + d);
        reals tau = two_pi * u, theta = f->sigma * tau, rest = u * u, even, odd;
        if (!any(size_of(theta) > 0x1p-6)) {
            even = alternating_series(theta * theta, 2, 3);
            odd = alternating_series(theta * theta, 3, 3);
        } else {
            /* Take whole periods off θ. They are at most 2|u| long, and 1/σ is no longer. */
            const reals periods = ((f->sigma * u + shifter) - shifter) * f->inverse;
            tau = two_pi * (u - periods);
            theta = f->sigma * tau;
            rest -= two_pi * sine * periods * f->inverse;
            sum.error += choose(size_of(theta) < 3.2, all(0), all(__builtin_inf()));
            even = alternating_series(theta * theta, 2, 12);
            odd = alternating_series(theta * theta, 3, 12);
        }
        add_term(&sum, f, d, u, e, rest + tau * tau * (cosine * even - sine * theta * odd));
    }
    return sum;
}

static fpso_bounds enclose(const fpso_filter *f, const double *mid, const double *radius)
{
    tally sum;
    switch (f->shape) {
    case FPSO_SCHWEFEL: return schwefel(f, mid, radius);
    case FPSO_RASTRIGIN: sum = rastrigin(f, mid, radius); break;
    case FPSO_ROSENBROCK: sum = rosenbrock(f, mid, radius); break;
    default: sum = weighted(f, mid, radius);
    }
    return finish(f, total(sum.value), total(sum.error));
}
