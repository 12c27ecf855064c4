/* Binary64 bounds on how a tape's registers change between a focus a and a point a + σ·u.
 *
 * Each register gets a ball that holds (its p-bit value at the point − that at a) / σ. A large
 * constant part of f then costs no digits, and neither does a small σ.
 * As in balls.h, a finite ball proves a finite value.
 *
 * A step's rule bounds the change of the exact operation on its p-bit operands. Its two roundings
 * add at most 2^−p·(2|z| + σ|change|): `noise` is the first part, and fpso_rounded has the second.
 *
 * Terms of first order that cancel in f still leave their roundings, so a minimum with such terms
 * is resolved down to a σ of about 10^−12. */
#ifndef FPSO_CHANGES_H
#define FPSO_CHANGES_H

#include "balls.h"

/* What a step knows at the focus. */
typedef struct {
    double noise; /* NaN if its value there is not finite; −1 if it never changes */
    /* A smooth function g of one operand that varies: within `reach` of that, the change over t is
     * slope·t + bend·t² by Taylor's theorem, with g′ in `slope` and all of g″/2 in `bend`. */
    double reach;
    fpso_ball slope, bend;
    int32_t operand;
    fpso_ball gap; /* where a − b decides something, as in a minimum: (a − b) / σ */
} fpso_expansion;

#define FPSO_REACH 0x1p-14

static inline fpso_ball fpso_exactly(double x) { return (fpso_ball){x, 0}; }
static inline fpso_ball fpso_scaled(fpso_ball x, double k) { return fpso_mul(x, fpso_rounded(k, 0)); }

/* By a power of two, which rounds nothing but an underflow. */
static inline fpso_ball fpso_shifted(fpso_ball x, double power)
{
    return (fpso_ball){x.mid * power, x.radius * power + 0x1p-1000};
}

/* a + b·x². */
static inline fpso_ball fpso_quadratic(double a, double b, fpso_ball x)
{
    return fpso_add(fpso_exactly(a), fpso_mul(x, x), b);
}

typedef struct {
    fpso_ball first, second;
} fpso_slopes;

/* Of x^k, which is g. */
static fpso_slopes fpso_power_slopes(fpso_ball x, fpso_ball k, fpso_ball g)
{
    const fpso_ball first = fpso_div(fpso_mul(k, g), x);
    return (fpso_slopes){first, fpso_div(fpso_mul(fpso_add(k, fpso_exactly(1), -1), first), x)};
}

/* Of e^(k·x), which is g. */
static fpso_slopes fpso_growth_slopes(fpso_ball k, fpso_ball g)
{
    return (fpso_slopes){fpso_mul(k, g), fpso_mul(k, fpso_mul(k, g))};
}

/* Of the functions with g′ = 1/q or 1/√q, where q = a + b·x². Then g″ = −2b·x·g′² or −b·x·g′³. */
static fpso_slopes fpso_arc_slopes(fpso_ball x, double a, double b, int has_root)
{
    const fpso_ball q = fpso_quadratic(a, b, x);
    const fpso_ball first = fpso_div(fpso_exactly(1), has_root ? fpso_monotone(sqrt, q) : q);
    return (fpso_slopes){first, fpso_scaled(fpso_div(fpso_mul(x, first), q), has_root ? -b : -2 * b)};
}

static fpso_slopes fpso_slopes_times(fpso_slopes s, double k)
{
    return (fpso_slopes){fpso_scaled(s.first, k), fpso_scaled(s.second, k)};
}

/* g′ and g″ over the ball of the operand that varies. The other one, if any, is constant. */
static fpso_slopes fpso_slopes_of(const fpso_step *step, fpso_ball x, fpso_ball y, int in_exponent)
{
    const double ln2 = FPSO_LN2, ln10 = FPSO_LN10;
    double (*const f)(double) = step->binary64;
    const fpso_ball g = fpso_step_ball(step, x, y, y), one = fpso_exactly(1);
    if (step->code == FPSO_POW || step->code == FPSO_POW_INT)
        return in_exponent ? fpso_growth_slopes(fpso_ball_log(x), g)
                           : fpso_power_slopes(x, y, g);
    if (f == sqrt || f == cbrt)
        return fpso_power_slopes(x, fpso_rounded(f == sqrt ? 0.5 : 1 / 3., 0), g);
    if (f == fpso_exp || f == expm1)
        return fpso_growth_slopes(one, fpso_ball_exp(x));
    if (f == fpso_exp2 || f == fpso_exp10)
        return fpso_growth_slopes(fpso_rounded(f == fpso_exp2 ? ln2 : ln10, 0), g);
    if (step->code == FPSO_LOGARITHM) {
        const fpso_ball first = fpso_div(one, f == fpso_log1p ? fpso_add(x, one, 1) : x);
        const fpso_slopes natural = {first, fpso_minus(fpso_mul(first, first))};
        return fpso_slopes_times(natural, 1 / (f == fpso_log2 ? ln2 : f == fpso_log10 ? ln10 : 1));
    }
    if (step->code == FPSO_WAVE)
        return (fpso_slopes){
            f == fpso_sin ? fpso_wave(fpso_cos, x) : fpso_minus(fpso_wave(fpso_sin, x)),
            fpso_minus(g),
        };
    if (step->code == FPSO_COSH)
        return (fpso_slopes){fpso_monotone(fpso_sinh, x), g};
    if (f == fpso_sinh)
        return (fpso_slopes){fpso_monotone(sqrt, fpso_quadratic(1, 1, g)), g};
    if (step->code == FPSO_TAN || f == fpso_tanh) { /* g′ = 1 ± g² */
        const double sign = f == fpso_tanh ? -1 : 1;
        const fpso_ball first = fpso_quadratic(1, sign, g);
        return (fpso_slopes){first, fpso_scaled(fpso_mul(g, first), 2 * sign)};
    }
    if (f == fpso_atan || f == atanh)
        return fpso_arc_slopes(x, 1, f == fpso_atan ? 1 : -1, 0);
    if (f == asin || f == acos)
        return fpso_slopes_times(fpso_arc_slopes(x, 1, -1, 1), f == asin ? 1 : -1);
    if (f == asinh || f == acosh)
        return fpso_arc_slopes(x, f == asinh ? 1 : -1, 1, 1);
    if (f == erf || f == erfc) { /* 1.128… is 2/√π */
        const fpso_ball bell = fpso_ball_exp(fpso_quadratic(0, -1, x));
        const fpso_slopes plain = {bell, fpso_scaled(fpso_mul(x, bell), -2)};
        return fpso_slopes_times(plain, f == erf ? 1.1283791670955126 : -1.1283791670955126);
    }
    return (fpso_slopes){FPSO_NO_BALL, FPSO_NO_BALL};
}

/* Fills in Taylor's terms from the registers' balls at the focus. */
static inline void fpso_expand(fpso_expansion *e, const fpso_step *step, const fpso_ball *at,
                               int in_exponent)
{
    double (*const f)(double) = step->binary64;
    const int is_power = step->code == FPSO_POW || step->code == FPSO_POW_INT;
    const int is_singular_at_zero = is_power ? !in_exponent
        : f == sqrt || f == cbrt || f == fpso_log || f == fpso_log2 || f == fpso_log10;
    fpso_ball x = at[step->a], y = at[step->b], *const varying = in_exponent ? &y : &x;
    e->operand = in_exponent ? step->b : step->a;
    e->reach = FPSO_REACH * (is_singular_at_zero ? fabs(x.mid) : 1);
    e->slope = fpso_slopes_of(step, x, y, in_exponent).first;
    *varying = fpso_rounded(varying->mid, varying->radius + e->reach);
    e->bend = fpso_shifted(fpso_slopes_of(step, x, y, in_exponent).second, 0.5);
    if (!isfinite(e->slope.radius + e->bend.radius))
        e->reach = NAN;
}

/* 1 or −1 if a gap is certainly positive or negative, else 0. */
static inline int fpso_sign(fpso_ball gap) { return fpso_is_positive(gap) - fpso_is_positive(fpso_minus(gap)); }

/* min(a, b) is b + min(a − b, 0). */
static inline fpso_ball fpso_minimum_change(fpso_ball gap, fpso_ball da, fpso_ball db)
{
    const fpso_ball zero = {0, 0}, moved = fpso_add(gap, fpso_add(da, db, -1), 1);
    const int side = fpso_sign(gap);
    if (side && side == fpso_sign(moved))
        return side < 0 ? da : db;
    return fpso_add(db, fpso_add(fpso_minimum(moved, zero), fpso_minimum(gap, zero), -1), 1);
}

/* A register's value at the point. Only constants and truths change exactly, and stay exact. */
static inline fpso_ball fpso_moved(fpso_ball at, fpso_ball change, double sigma)
{
    return change.radius == 0 ? (fpso_ball){at.mid + change.mid * sigma, at.radius}
                              : fpso_add(at, fpso_shifted(change, sigma), 1);
}

/* The register that a `where` passes on, or −1 if that is not certain. */
static inline int32_t fpso_taken(const fpso_step *step, fpso_ball condition)
{
    if (fabs(condition.mid) > condition.radius)
        return step->b;
    return condition.mid == 0 && condition.radius == 0 ? step->c : -1;
}

/* `at` has the registers' balls at the focus, of which z is this step's, and `d` their changes. */
static fpso_ball fpso_change(const fpso_step *step, const fpso_expansion *e, const fpso_ball *at,
                             fpso_ball z, const fpso_ball *d, double sigma)
{
    const fpso_ball da = d[step->a], db = d[step->b];
    const fpso_ball t = fpso_shifted(d[e->operand], sigma);
    if (fabs(t.mid) + t.radius < e->reach * (1 - 0x1p-50))
        return fpso_mul(d[e->operand], fpso_add(e->slope, fpso_mul(e->bend, t), 1));

    const fpso_ball a = fpso_moved(at[step->a], da, sigma), b = fpso_moved(at[step->b], db, sigma);
    fpso_ball value;
    switch (step->code) {
    case FPSO_NEG: return fpso_minus(da);
    case FPSO_SET: return da;
    case FPSO_DIV: /* a/b − a₀/b₀ = (Δa − (a₀/b₀)·Δb) / b */
        return fpso_div(fpso_add(da, fpso_mul(fpso_rounded(z.mid, z.radius), db), -1), b);
    case FPSO_HYPOT: { /* the difference of the squares, over the sum of the values */
        const fpso_ball squares = fpso_add(fpso_mul(fpso_add(a, at[step->a], 1), da),
                                           fpso_mul(fpso_add(b, at[step->b], 1), db), 1);
        return fpso_div(squares, fpso_add(fpso_ball_hypot(a, b), fpso_rounded(z.mid, z.radius), 1));
    }
    case FPSO_ABS: /* |a| = −min(a, −a), and the gap is a's own */
        return fpso_minus(fpso_minimum_change(fpso_shifted(e->gap, 2), da, fpso_minus(da)));
    case FPSO_MINIMUM: return fpso_minimum_change(e->gap, da, db);
    case FPSO_MAXIMUM:
        return fpso_minus(fpso_minimum_change(fpso_minus(e->gap), fpso_minus(da), fpso_minus(db)));
    case FPSO_LESS:
    case FPSO_LESS_EQUAL:
    case FPSO_EQUAL:
    case FPSO_UNEQUAL:
        value = fpso_step_ball(step, fpso_add(e->gap, da, 1), db, db);
        return (fpso_ball){(value.mid - z.mid) / sigma, value.radius};
    case FPSO_AND:
    case FPSO_OR:
        value = fpso_step_ball(step, a, b, b);
        return (fpso_ball){(value.mid - z.mid) / sigma, value.radius};
    case FPSO_WHERE: {
        const int32_t taken = fpso_taken(step, a);
        if (taken < 0)
            return FPSO_NO_BALL;
        if (taken == fpso_taken(step, at[step->a]))
            return d[taken];
        value = fpso_moved(at[taken], d[taken], sigma);
        break;
    }
    default:
        value = fpso_step_ball(step, a, b, b);
    }
    double (*const f)(double) = step->binary64;
    const int is_stair = f == floor || f == ceil || f == trunc || f == rint;
    if (is_stair && fabs(value.mid - z.mid) + value.radius + z.radius < 0.5) /* whole numbers */
        return (fpso_ball){0, 0};
    return fpso_shifted(fpso_add(value, z, -1), 1 / sigma);
}

typedef void fpso_change_runner(const fpso_step *, const fpso_expansion *, const fpso_ball *at,
                                fpso_ball *d, size_t out, double sigma);

/* Step i writes d[first + i]. */
static inline void fpso_run_changes(const fpso_step *step, const fpso_expansion *e, size_t count,
                                    const fpso_ball *at, fpso_ball *d, size_t first, double sigma,
                                    fpso_change_runner *runner)
{
    for (size_t i = first; i < first + count; i++, step++, e++) {
        const fpso_ball da = d[step->a], db = d[step->b];
        fpso_ball change;
        if (e->noise < 0) /* a constant */
            continue;
        if (step->run) {
            const int32_t rest = step->run - 1;
            if (fpso_is_chain(step, i))
                fpso_run_chain(step, d, i, &e->noise, sizeof *e);
            else
                runner(step, e, at, d, i, sigma);
            i += rest, step += rest, e += rest;
            continue;
        }
        switch (step->code) {
        case FPSO_ADD: change = (fpso_ball){da.mid + db.mid, da.radius + db.radius}; break;
        case FPSO_SUB: change = (fpso_ball){da.mid - db.mid, da.radius + db.radius}; break;
        case FPSO_MUL: /* a·b − a₀·b₀ = a·Δb + b₀·Δa */
            change = fpso_mul(at[step->b], da);
            if (db.radius != 0 || db.mid != 0)
                change = fpso_add(change, fpso_mul(fpso_moved(at[step->a], da, sigma), db), 1);
            break;
        case FPSO_SQR:
            change = fpso_mul(da, fpso_add(fpso_shifted(at[step->a], 2), fpso_shifted(da, sigma), 1));
            break;
        default:
            change = fpso_change(step, e, at, at[i], d, sigma);
            if (step->code >= FPSO_LESS) { /* a truth is not rounded */
                d[i] = change;
                continue;
            }
        }
        d[i] = fpso_rounded(change.mid, change.radius + e->noise);
    }
}

#endif
