/* Elementary functions in binary64 that give the same bits on every CPU and with every compiler.
 *
 * They use only IEEE 754's +, −, ×, ÷ and square root, rounded to nearest, and operations on bits.
 * Infinities, signed zeros and NaN are treated as in Annex F of the C standard. Only the sign and
 * the payload of a NaN may differ between machines. */
#ifndef FPSO_ELEMENTARY_H
#define FPSO_ELEMENTARY_H

#include <stddef.h>

/* Each function under a tape's name for it, with the bound on its error in units in the last place
 * (ulps) of the true value. The bound is derived beside the function. An infinity stands for any
 * value from 2^1024 on. `rint` takes halves to the even side, and `mod` is Python's % on floats.
 * Functions that share their code share a bound, and balls.h and intervals.c rely on that. */
#define FPSO_UNARY_FUNCTIONS(X)                                                                 \
    X(exp, 0.85) X(exp2, 0.85) X(exp10, 0.85) X(expm1, 1.3)                                     \
    X(log, 1.4) X(log2, 0.51) X(log10, 0.51) X(log1p, 1.4)                                      \
    X(sin, 1.3) X(cos, 1.3) X(tan, 4.0) X(asin, 4.1) X(acos, 4.1) X(atan, 2.1)                  \
    X(sinh, 3.4) X(cosh, 2.2) X(tanh, 3.4) X(asinh, 3.2) X(acosh, 4.5) X(atanh, 3.5)            \
    X(erf, 4.7) X(erfc, 4.0) X(sqrt, 0.5) X(cbrt, 0.65)                                         \
    X(rint, 0) X(rint_floor, 0) X(rint_ceil, 0) X(rint_trunc, 0)
#define FPSO_BINARY_FUNCTIONS(X) X(pow, 0.9) X(atan2, 2.1) X(hypot, 1.51) X(mod, 0.5)

/* These declare fpso_exp(x), fpso_pow(x, y) and so on, and their bounds, such as fpso_exp_ulps. */
#define FPSO_DECLARE_UNARY(name, ulps)                                                          \
    double fpso_##name(double);                                                                 \
    static const double fpso_##name##_ulps = ulps;
#define FPSO_DECLARE_BINARY(name, ulps)                                                         \
    double fpso_##name(double, double);                                                         \
    static const double fpso_##name##_ulps = ulps;
FPSO_UNARY_FUNCTIONS(FPSO_DECLARE_UNARY)
FPSO_BINARY_FUNCTIONS(FPSO_DECLARE_BINARY)

/* The same functions on arrays, with the same bits. `out` may be x or y, or lie apart from them. */
typedef void (*fpso_map)(double *out, const double *x, size_t n);
typedef void (*fpso_map2)(double *out, const double *x, const double *y, size_t n);

/* The fastest build's, or NULL if there is no function of that name and that many arguments. */
fpso_map fpso_map_named(const char *name);
fpso_map2 fpso_map2_named(const char *name);

typedef struct {
    const char *name;
    double ulps;
    fpso_map map; /* one of these two is NULL */
    fpso_map2 map2;
} fpso_function;

/* The functions as compiled for one instruction set. A NULL name ends them. */
typedef struct {
    const char *name;
    const fpso_function *functions;
} fpso_build;

/* The builds that this CPU runs, fastest first, and then NULL. */
const fpso_build *fpso_build_at(size_t i);

#endif
