/* Binary64 bounds on a tape: each register gets a ball that holds its p-bit value, for p ≥ 53.
 *
 * Where nothing is known the radius is NaN or infinite, and stays so through every operation. So a
 * finite ball also proves that the p-bit value is no NaN and no infinity.
 *
 * Most elementary functions are those of elementary.h, with their derived bounds. The C library serves
 * where it is about as fast or faster, and is taken to be within 8 units in the last place. Functions
 * for which libraries promise no such thing are left unknown. */
#ifndef FPSO_BALLS_H
#define FPSO_BALLS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "elementary/elementary.h"

typedef struct {
    double mid, radius;
} fpso_ball;

typedef enum {
    FPSO_ADD, FPSO_SUB, FPSO_MUL, FPSO_DIV, FPSO_POW, FPSO_HYPOT, FPSO_ATAN2, /* MPFR's, binary */
    FPSO_SQR, FPSO_NEG, FPSO_ABS, FPSO_SET, FPSO_MONOTONE, FPSO_WAVE, FPSO_TAN, FPSO_COSH,
    FPSO_GROWTH, FPSO_LOGARITHM, FPSO_UNBOUNDED, /* MPFR's, unary */
    FPSO_POW_INT, FPSO_MOD, FPSO_MINIMUM, FPSO_MAXIMUM, FPSO_WHERE,
    FPSO_LESS, FPSO_LESS_EQUAL, FPSO_EQUAL, FPSO_UNEQUAL, FPSO_AND, FPSO_OR,
} fpso_code;

typedef struct {
    fpso_code code;
    int32_t a, b, c;            /* registers */
    int32_t is_unsigned;        /* a is known to be 0 or more, whatever its ball says */
    int32_t run;                /* if not 0, so many steps from here on form a run or a chain */
    double (*binary64)(double); /* where one code serves several functions */
} fpso_step;

/* Sets the code and the function of an operation. Any other name is MPFR's, and unbounded. */
static inline void fpso_look_up(fpso_step *step, const char *name)
{
    static const struct {
        const char *name;
        fpso_code code;
        double (*binary64)(double);
    } table[] = {
#define PLAIN(name, code) {#name, FPSO_##code, NULL}
#define OWN(name, code) {#name, FPSO_##code, fpso_##name}
#define LIBM(name) {#name, FPSO_MONOTONE, name}
        PLAIN(add, ADD), PLAIN(sub, SUB), PLAIN(mul, MUL), PLAIN(div, DIV), PLAIN(pow, POW),
        PLAIN(hypot, HYPOT), PLAIN(atan2, ATAN2), PLAIN(sqr, SQR), PLAIN(neg, NEG),
        PLAIN(abs, ABS), PLAIN(set, SET), PLAIN(tan, TAN), PLAIN(cosh, COSH),
        PLAIN(pow_int, POW_INT), PLAIN(mod, MOD), PLAIN(minimum, MINIMUM),
        PLAIN(maximum, MAXIMUM), PLAIN(where, WHERE), PLAIN(less, LESS),
        PLAIN(less_equal, LESS_EQUAL), PLAIN(equal, EQUAL), PLAIN(unequal, UNEQUAL),
        PLAIN(and, AND), PLAIN(or, OR),
        OWN(exp, GROWTH), OWN(exp2, GROWTH), OWN(exp10, GROWTH), OWN(log, LOGARITHM),
        OWN(log2, LOGARITHM), OWN(log10, LOGARITHM), OWN(log1p, LOGARITHM), OWN(sin, WAVE),
        OWN(cos, WAVE), OWN(atan, MONOTONE), OWN(sinh, MONOTONE), OWN(tanh, MONOTONE),
        LIBM(expm1), LIBM(cbrt), LIBM(asin), LIBM(acos), LIBM(asinh), LIBM(acosh), LIBM(atanh),
        LIBM(erf), LIBM(erfc), LIBM(sqrt), LIBM(rint), {"rint_floor", FPSO_MONOTONE, floor},
        {"rint_ceil", FPSO_MONOTONE, ceil}, {"rint_trunc", FPSO_MONOTONE, trunc},
#undef PLAIN
#undef OWN
#undef LIBM
    };
    step->code = FPSO_UNBOUNDED;
    for (size_t i = 0; i < sizeof table / sizeof *table; i++)
        if (!strcmp(name, table[i].name)) {
            step->code = table[i].code;
            step->binary64 = table[i].binary64;
        }
}

#define FPSO_LN2 0.6931471805599453
#define FPSO_LN10 2.302585092994046
#define FPSO_NO_BALL ((fpso_ball){NAN, NAN})
/* Relative errors: of one function in elementary.h, and of any there or in the C library. */
#define FPSO_ERROR(name) (fpso_##name##_ulps * 0x1p-52)
#define FPSO_ANY_ERROR 0x1p-49

/* `mid` is rounded, and the exact result is within `spread` of the unrounded mid. The rounding of
 * mid and the one to p bits are each 2^-53 of the result; the last factor covers the roundings of
 * this sum and of `spread`, and the constant covers underflow. */
static inline fpso_ball fpso_rounded(double mid, double spread)
{
    return (fpso_ball){mid, (spread + 0x1p-52 * fabs(mid) + 0x1p-500) * (1 + 0x1p-48)};
}

/* A radius that still reaches the ends after mid ± radius is rounded. */
static inline double fpso_reach(fpso_ball x) { return fpso_rounded(x.mid, x.radius).radius; }

static inline fpso_ball fpso_add(fpso_ball x, fpso_ball y, double sign)
{
    return fpso_rounded(x.mid + sign * y.mid, x.radius + y.radius);
}

static inline fpso_ball fpso_mul(fpso_ball x, fpso_ball y)
{
    return fpso_rounded(x.mid * y.mid,
                        fabs(x.mid) * y.radius + (fabs(y.mid) + y.radius) * x.radius);
}

/* |x/y − m/n| ≤ (r_x + |m/n|·r_y) / (|n| − r_y). The constant covers an underflow of m/n. */
static inline fpso_ball fpso_div(fpso_ball x, fpso_ball y)
{
    const double mid = x.mid / y.mid;
    if (!(fabs(y.mid) > 2 * y.radius))
        return FPSO_NO_BALL;
    return fpso_rounded(mid, (x.radius + (fabs(mid) + 0x1p-500) * y.radius) /
                                 (fabs(y.mid) - y.radius));
}

/* Outside its domain a function gives NaN, and at a pole an infinity. Either spoils the ball. */
static inline fpso_ball fpso_between(double (*f)(double), double low, double high)
{
    if (!isfinite(high - low))
        return FPSO_NO_BALL;
    const double a = f(low), b = f(high);
    return fpso_rounded((a + b) / 2, (fabs(b - a) + FPSO_ANY_ERROR * (fabs(a) + fabs(b))) / 2);
}

static inline fpso_ball fpso_monotone(double (*f)(double), fpso_ball x)
{
    return fpso_between(f, x.mid - fpso_reach(x), x.mid + fpso_reach(x));
}

/* Below this t, the bound t + t² on e^t − 1 and on −ln(1 − t) is sharp to 0.1%. One value of the
 * function then serves as well as two. */
#define FPSO_NARROW 0x1p-10

/* exp, exp2 or exp10, which share one bound. Each is e^(rate·x). */
static inline fpso_ball fpso_growth(double (*f)(double), fpso_ball x)
{
    const double t = x.radius * (f == fpso_exp ? 1 : f == fpso_exp2 ? FPSO_LN2 : FPSO_LN10);
    if (!(t < FPSO_NARROW))
        return fpso_monotone(f, x);
    const double value = f(x.mid);
    return fpso_rounded(value, (t + t * t + FPSO_ERROR(exp)) * value);
}

/* Any logarithm, as a multiple of log or log1p, which share one bound. `scale` is within 2^-52. */
static inline fpso_ball fpso_logarithm(double (*f)(double), fpso_ball x)
{
    const double argument = f == fpso_log1p ? 1 + x.mid : x.mid, t = x.radius / argument;
    if (!(argument > 0 && t < FPSO_NARROW))
        return fpso_monotone(f, x);
    const double scale = f == fpso_log2 ? 1 / FPSO_LN2 : f == fpso_log10 ? 1 / FPSO_LN10 : 1;
    const double value = scale * (f == fpso_log1p ? fpso_log1p(x.mid) : fpso_log(x.mid));
    return fpso_rounded(value, (t + t * t) * scale + (FPSO_ERROR(log) + 0x1p-52) * fabs(value));
}

static inline fpso_ball fpso_ball_exp(fpso_ball x) { return fpso_growth(fpso_exp, x); }
static inline fpso_ball fpso_ball_log(fpso_ball x) { return fpso_logarithm(fpso_log, x); }

/* Sine or cosine, which share one bound. The slope at the middle is √(1 − f²), and changes by at
 * most the radius. */
static inline fpso_ball fpso_wave(double (*f)(double), fpso_ball x)
{
    const double value = f(x.mid), slope = sqrt(1 - value * value + 0x1p-48) + x.radius;
    return fpso_rounded(value, slope * x.radius + FPSO_ERROR(sin) * fabs(value));
}

/* tan(m + d) − tan m = (1 + tan²m)·tan d / (1 − tan m·tan d), and t bounds both d and d·tan m. */
static inline fpso_ball fpso_ball_tan(fpso_ball x)
{
    const double value = fpso_tan(x.mid), t = x.radius * (1 + fabs(value));
    if (!(t < FPSO_NARROW))
        return fpso_div(fpso_wave(fpso_sin, x), fpso_wave(fpso_cos, x));
    const double slope = (1 + value * value) * (1 + 4 * FPSO_NARROW);
    return fpso_rounded(value, slope * x.radius + FPSO_ERROR(tan) * fabs(value));
}

/* Its slope is at most its value, so it changes no faster than exp does. */
static inline fpso_ball fpso_ball_cosh(fpso_ball x)
{
    if (!(x.radius < FPSO_NARROW))
        return fpso_between(fpso_cosh, fmax(0, fabs(x.mid) - fpso_reach(x)),
                            fabs(x.mid) + fpso_reach(x));
    const double value = fpso_cosh(x.mid), t = x.radius;
    return fpso_rounded(value, (t + t * t + FPSO_ERROR(cosh)) * value);
}

/* Its slope in each argument is at most 1. */
static inline fpso_ball fpso_ball_hypot(fpso_ball x, fpso_ball y)
{
    const double value = fpso_hypot(x.mid, y.mid);
    return fpso_rounded(value, x.radius + y.radius + FPSO_ERROR(hypot) * value);
}

static inline int fpso_is_positive(fpso_ball x) { return x.mid > fpso_reach(x); }
static inline fpso_ball fpso_minus(fpso_ball x) { return (fpso_ball){-x.mid, x.radius}; }

/* x^y for x ≥ 0 and y > 0, where x's ball reaches 0. It lies between 0 and the top end's power. */
static fpso_ball fpso_power_from_zero(fpso_ball x, fpso_ball y)
{
    if (x.mid == 0 && x.radius == 0)
        return x;
    const fpso_ball top = {x.mid + fpso_reach(x) + 0x1p-490, 0};
    const fpso_ball power = fpso_ball_exp(fpso_mul(y, fpso_ball_log(top)));
    return fpso_rounded(0, power.mid + power.radius);
}

/* A ball holds the exact result as well as the rounded one, so balls can be chained. */
static inline fpso_ball fpso_ball_pow(fpso_ball x, fpso_ball y, int is_unsigned)
{
    if (y.mid == 0 && y.radius == 0)
        return (fpso_ball){1, 0};
    if (y.radius != 0 || y.mid != floor(y.mid) || !(fabs(y.mid) >= 1 && fabs(y.mid) <= 4096)) {
        if (is_unsigned && !fpso_is_positive(x) && fpso_is_positive(y))
            return fpso_power_from_zero(x, y);
        return fpso_ball_exp(fpso_mul(y, fpso_ball_log(x)));
    }
    fpso_ball power = {1, 0};
    for (int n = (int)fabs(y.mid); n; n >>= 1, x = fpso_mul(x, x))
        if (n & 1)
            power = fpso_mul(power, x);
    return y.mid < 0 ? fpso_div((fpso_ball){1, 0}, power) : power;
}

/* x − k·y, if k = floor(x/y) is certain. On its way MPFR rounds a number below |y|. */
static inline fpso_ball fpso_ball_mod(fpso_ball x, fpso_ball y)
{
    const fpso_ball q = fpso_div(x, y);
    const double k = floor(q.mid - fpso_reach(q));
    if (k != floor(q.mid + fpso_reach(q)))
        return FPSO_NO_BALL;
    const fpso_ball rest = fpso_add(x, fpso_mul((fpso_ball){k, 0}, y), -1);
    return fpso_rounded(rest.mid, rest.radius + 0x1p-52 * fabs(y.mid));
}

/* A truth is exactly 0 or 1. Equality is never certain, so only strict order decides. */
static inline fpso_ball fpso_order(fpso_ball x, fpso_ball y, int if_less, int if_greater)
{
    const fpso_ball gap = fpso_add(x, y, -1);
    if (!(fabs(gap.mid) > gap.radius))
        return FPSO_NO_BALL;
    return (fpso_ball){gap.mid < 0 ? if_less : if_greater, 0};
}

/* Left of the axis it is ±π/2 − atan(y/x), with the sign of x, which must be certain. */
static fpso_ball fpso_ball_atan2(fpso_ball x, fpso_ball y)
{
    if (y.mid > fabs(x.mid))
        return fpso_monotone(fpso_atan, fpso_div(x, y));
    const fpso_ball quarter = fpso_rounded(copysign(1.5707963267948966, x.mid), 0);
    return fpso_add(quarter, fpso_monotone(fpso_atan, fpso_div(y, x)), -1);
}

/* The smaller is within the larger radius of the smaller middle. One that certainly is the smaller
 * passes through, and stays exact if it is a binary64 number, which p bits hold. */
static inline fpso_ball fpso_minimum(fpso_ball x, fpso_ball y)
{
    const fpso_ball gap = fpso_add(x, y, -1), low = x.mid < y.mid ? x : y;
    if (fabs(gap.mid) > gap.radius)
        return low.radius == 0 ? low : fpso_rounded(low.mid, low.radius);
    return fpso_rounded(low.mid, x.radius + y.radius);
}

static inline fpso_ball fpso_step_ball(const fpso_step *step, fpso_ball x, fpso_ball y, fpso_ball z)
{
    switch (step->code) {
    case FPSO_DIV: return fpso_div(x, y);
    case FPSO_POW:
    case FPSO_POW_INT: return fpso_ball_pow(x, y, step->is_unsigned);
    case FPSO_MOD: return fpso_ball_mod(x, y);
    case FPSO_NEG: return fpso_rounded(-x.mid, x.radius);
    case FPSO_ABS: return fpso_rounded(fabs(x.mid), x.radius);
    case FPSO_SET: return fpso_rounded(x.mid, x.radius);
    case FPSO_MONOTONE:
        if (step->is_unsigned && step->binary64 == sqrt && x.mid < fpso_reach(x))
            return fpso_between(sqrt, 0, x.mid + fpso_reach(x));
        return fpso_monotone(step->binary64, x);
    case FPSO_GROWTH: return fpso_growth(step->binary64, x);
    case FPSO_LOGARITHM: return fpso_logarithm(step->binary64, x);
    case FPSO_WAVE: return fpso_wave(step->binary64, x);
    case FPSO_HYPOT: return fpso_ball_hypot(x, y);
    case FPSO_TAN: return fpso_ball_tan(x);
    case FPSO_COSH: return fpso_ball_cosh(x);
    case FPSO_ATAN2: return fpso_ball_atan2(x, y);
    case FPSO_MINIMUM: return fpso_minimum(x, y);
    case FPSO_MAXIMUM: return fpso_minus(fpso_minimum(fpso_minus(x), fpso_minus(y)));
    case FPSO_LESS:
    case FPSO_LESS_EQUAL: return fpso_order(x, y, 1, 0);
    case FPSO_EQUAL: return fpso_order(x, y, 0, 0);
    case FPSO_UNEQUAL: return fpso_order(x, y, 1, 1);
    case FPSO_AND: return (fpso_ball){x.mid * y.mid, x.radius + y.radius};
    case FPSO_OR: return (fpso_ball){x.mid + y.mid - x.mid * y.mid, x.radius + y.radius};
    case FPSO_WHERE:
        if (fabs(x.mid) > x.radius)
            return fpso_rounded(y.mid, y.radius);
        if (x.mid == 0 && x.radius == 0)
            return fpso_rounded(z.mid, z.radius);
        return FPSO_NO_BALL;
    default: return FPSO_NO_BALL;
    }
}

/* A *run* is a row of sums, differences, products or squares that do not read each other, and in which
 * each operand stays or goes on by one register. An engine does it in whole vectors, so it may read and
 * spoil FPSO_OVERRUN balls past its end. A *chain* adds one register after another to its own last sum. */
#define FPSO_OVERRUN 8
#define FPSO_LEAST_RUN 3 /* shorter ones do not pay for the call */

/* Does the run that starts with this step, and writes from register `out` on. */
typedef void fpso_ball_runner(const fpso_step *, fpso_ball *balls, size_t out);

static inline int fpso_is_chain(const fpso_step *step, size_t out) { return (size_t)step[1].a == out; }

/* Step i writes register first + i. */
static inline void fpso_find_runs(fpso_step *steps, size_t count, size_t first)
{
    for (size_t i = 0, n; i + 1 < count; i += n >= FPSO_LEAST_RUN ? n : 1) {
        fpso_step *const s = steps + i;
        const int32_t out = (int32_t)(first + i), a = s[1].a - s->a, b = s[1].b - s->b;
        const int is_chain = fpso_is_chain(s, first + i) && s->code == FPSO_ADD;
        const int is_run = (s->code <= FPSO_MUL || s->code == FPSO_SQR) && !((a | b) & ~1);
        for (n = 1; i + n < count && s[n].code == s->code; n++) {
            const int32_t k = (int32_t)n;
            const int goes_on = is_chain ? s[n].a == out + k - 1
                : is_run && s[n].a == s->a + k * a && s[n].b == s->b + k * b && s[n].a < out;
            if (!goes_on || s[n].b >= out)
                break;
        }
        s->run = n >= FPSO_LEAST_RUN ? (int32_t)n : 0;
    }
}

/* A chain's radius would wait for four operations in each step. So its parts are summed by themselves,
 * and the factors of fpso_rounded come last: (1 + 2^-48)^n is below 1 + n·2^-47. `noise` has a
 * further part for each step, `apart` bytes from the last. */
static inline void fpso_run_chain(const fpso_step *step, fpso_ball *balls, size_t out,
                                  const double *noise, size_t apart)
{
    const double factor = 1 + step->run * 0x1p-47;
    fpso_ball sum = balls[step->a];
    for (int32_t i = 0; i < step->run; i++, noise = (const double *)((const char *)noise + apart)) {
        const fpso_ball term = balls[step[i].b];
        sum.mid += term.mid;
        sum.radius += (term.radius + *noise + 0x1p-500) + 0x1p-52 * fabs(sum.mid);
        balls[out + i] = (fpso_ball){sum.mid, sum.radius * factor};
    }
}

/* The tape is sorted so that independent steps with one code stand together. Where they form no run,
 * the commonest still go on without going back to the switch. */
static inline void fpso_run_balls(const fpso_step *step, size_t count, fpso_ball *balls,
                                  size_t first, fpso_ball_runner *runner)
{
    const fpso_step *const end = step + count;
    fpso_ball *out = balls + first;
#define ROW_OF(kind, ball)                                                                      \
    for (; step < end && step->code == kind && !step->run; step++)                              \
        *out++ = ball;
    while (step < end) {
        if (step->run) {
            if (fpso_is_chain(step, out - balls))
                fpso_run_chain(step, balls, out - balls, &(double){0}, 0);
            else
                runner(step, balls, out - balls);
            out += step->run;
            step += step->run;
            continue;
        }
        switch (step->code) {
        case FPSO_ADD: ROW_OF(FPSO_ADD, fpso_add(balls[step->a], balls[step->b], 1)) break;
        case FPSO_SUB: ROW_OF(FPSO_SUB, fpso_add(balls[step->a], balls[step->b], -1)) break;
        case FPSO_MUL: ROW_OF(FPSO_MUL, fpso_mul(balls[step->a], balls[step->b])) break;
        case FPSO_SQR: ROW_OF(FPSO_SQR, fpso_mul(balls[step->a], balls[step->a])) break;
        default:
            *out++ = fpso_step_ball(step, balls[step->a], balls[step->b], balls[step->c]);
            step++;
        }
    }
#undef ROW_OF
}

#endif
