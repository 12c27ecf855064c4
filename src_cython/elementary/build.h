/* Compiles every function for one WIDTH. The includer also defines BUILD and BUILD_NAME. */
#include "elementary.h"
#include "reals.h"

#include "algebraic.h"
#include "exponential.h"
#include "logarithm.h"

#include "error_function.h"
#include "hyperbolic.h"
#include "trigonometric.h"

/* The elements after the last whole vector go through the scalar forms. */
#define DEFINE_MAP(name, ulps)                                                                  \
    static void map_##name(double *out, const double *x, size_t n)                              \
    {                                                                                           \
        size_t i = 0;                                                                           \
        for (; WIDTH > 1 && i + WIDTH <= n; i += WIDTH)                                         \
            store(out + i, name##_of(load(x + i)));                                             \
        for (; i < n; i++)                                                                      \
            out[i] = fpso_##name(x[i]);                                                         \
    }
#define DEFINE_MAP2(name, ulps)                                                                 \
    static void map_##name(double *out, const double *x, const double *y, size_t n)             \
    {                                                                                           \
        size_t i = 0;                                                                           \
        for (; WIDTH > 1 && i + WIDTH <= n; i += WIDTH)                                         \
            store(out + i, name##_of(load(x + i), load(y + i)));                                \
        for (; i < n; i++)                                                                      \
            out[i] = fpso_##name(x[i], y[i]);                                                   \
    }
FPSO_UNARY_FUNCTIONS(DEFINE_MAP)
FPSO_BINARY_FUNCTIONS(DEFINE_MAP2)

#define LIST_MAP(name, ulps) {#name, ulps, map_##name, NULL},
#define LIST_MAP2(name, ulps) {#name, ulps, NULL, map_##name},
static const fpso_function functions[] = {
    FPSO_UNARY_FUNCTIONS(LIST_MAP) FPSO_BINARY_FUNCTIONS(LIST_MAP2) {NULL, 0, NULL, NULL},
};

const fpso_build BUILD = {BUILD_NAME, functions};
