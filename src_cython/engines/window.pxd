from gmpy2.gmpy2 cimport mpfr_ptr
from libc.stdint cimport int64_t, uint64_t


cdef extern from "objectives/filter.h" nogil:
    const double FPSO_LEAST_RADIUS

    ctypedef enum fpso_shape:
        FPSO_WEIGHTED, FPSO_SCHWEFEL, FPSO_RASTRIGIN, FPSO_ROSENBROCK

    ctypedef struct fpso_filter:
        fpso_shape shape
        size_t dims
        double sigma, inverse, rounding
        double* slope
        double* curvature
        double* first
        double* second
        double* third

    ctypedef struct fpso_bounds:
        double low, high


cdef extern from "numbers/pcg.h" nogil:
    const uint64_t FPSO_PCG_MULTIPLIER

    ctypedef struct fpso_pcg:
        uint64_t[8] high, low
        uint64_t times_high, times_low, plus_high, plus_low, increment_high, increment_low


cdef extern from "engines/window.h" nogil:
    enum:
        FPSO_HEAD_BITS, FPSO_PARAMETER_LIMIT, FPSO_CHI_BITS, FPSO_C_BITS
        FPSO_IN_WINDOW, FPSO_IN_BOTH, FPSO_IN_MPFR

    ctypedef struct fpso_window:
        size_t particles, dims, stride, guide_row, delta_row
        int limbs, noisy, is_at_attractor
        int64_t precision, chi, c1, c2
        int64_t* cells
        double* shadows
        int64_t* places
        int64_t* binade_edge
        int64_t* cut_below
        int64_t* cut_above
        double* calm_run
        int64_t* forced
        double* low_edge
        double* high_edge
        int64_t* side
        double* shift
        double* unit
        double* blur
        double* low_offset
        double* high_offset
        double* mid
        double* radius
        int64_t* pending
        int64_t* scratch

    ctypedef struct fpso_kernel:
        const char* engine
        const char* build
        int bits, lanes, min_limbs, spare_bits
        size_t (*move)(const fpso_window*, size_t n, const uint64_t* words) noexcept nogil
        size_t (*survey)(const fpso_window*, size_t n) noexcept nogil
        size_t (*recount)(const fpso_window*, size_t n) noexcept nogil
        void (*differences)(
            const fpso_window*, const int64_t* a, const int64_t* b, const int64_t* exponents,
            double* out
        ) noexcept nogil
        fpso_bounds (*enclose)(const fpso_filter*, const double*, const double*) noexcept nogil
        void (*enter_point)(void* balls, const double*, const double*, size_t dims) noexcept nogil
        void* run_balls
        void* run_changes
        void (*draw)(fpso_pcg*, uint64_t* words, size_t count) noexcept nogil

    const fpso_kernel* fpso_kernel_at(size_t i)


cdef extern from "engines/limbs.h" nogil:
    bint fpso_to_limbs(int64_t* cell, const fpso_kernel*, int limbs, mpfr_ptr x, long exponent)
    void fpso_from_limbs(
        mpfr_ptr out, const int64_t* cell, const fpso_kernel*, int limbs,
        const uint64_t* anchor, long count, long exponent, uint64_t* spare
    )
    void fpso_to_words(uint64_t* words, long count, mpfr_ptr x, long exponent)
