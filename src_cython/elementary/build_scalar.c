/* The functions of one number, such as fpso_exp. Their array forms are loops over them. */
#define WIDTH 1
#define BUILD fpso_scalar_build
#define BUILD_NAME "scalar"
#include "build.h"

#define DEFINE_UNARY(name, ulps) double fpso_##name(double x) { return name##_of(x); }
#define DEFINE_BINARY(name, ulps) double fpso_##name(double x, double y) { return name##_of(x, y); }
FPSO_UNARY_FUNCTIONS(DEFINE_UNARY)
FPSO_BINARY_FUNCTIONS(DEFINE_BINARY)
