cdef extern from "elementary/elementary.h" nogil:
    double fpso_exp(double)
    double fpso_exp2(double)
    double fpso_exp10(double)
    double fpso_expm1(double)
    double fpso_log(double)
    double fpso_log2(double)
    double fpso_log10(double)
    double fpso_log1p(double)
    double fpso_sin(double)
    double fpso_cos(double)
    double fpso_tan(double)
    double fpso_asin(double)
    double fpso_acos(double)
    double fpso_atan(double)
    double fpso_sinh(double)
    double fpso_cosh(double)
    double fpso_tanh(double)
    double fpso_asinh(double)
    double fpso_acosh(double)
    double fpso_atanh(double)
    double fpso_erf(double)
    double fpso_erfc(double)
    double fpso_sqrt(double)
    double fpso_cbrt(double)
    double fpso_rint(double)
    double fpso_rint_floor(double)
    double fpso_rint_ceil(double)
    double fpso_rint_trunc(double)
    double fpso_pow(double, double)
    double fpso_atan2(double, double)
    double fpso_hypot(double, double)
    double fpso_mod(double, double)

    ctypedef void (*fpso_map)(double* out, const double* x, size_t n) noexcept nogil
    ctypedef void (*fpso_map2)(
        double* out, const double* x, const double* y, size_t n
    ) noexcept nogil

    fpso_map fpso_map_named(const char* name)
    fpso_map2 fpso_map2_named(const char* name)

    ctypedef struct fpso_function:
        const char* name
        double ulps
        fpso_map map
        fpso_map2 map2

    ctypedef struct fpso_build:
        const char* name
        const fpso_function* functions

    const fpso_build* fpso_build_at(size_t i)
