from libc.stdint cimport int32_t


cdef extern from "objectives/changes.h" nogil:
    ctypedef struct fpso_ball:
        double mid, radius

    ctypedef enum fpso_code:
        FPSO_ADD, FPSO_SUB, FPSO_MUL, FPSO_DIV, FPSO_POW, FPSO_HYPOT, FPSO_ATAN2
        FPSO_SQR, FPSO_NEG, FPSO_ABS, FPSO_SET, FPSO_UNBOUNDED
        FPSO_POW_INT, FPSO_MOD, FPSO_MINIMUM, FPSO_MAXIMUM, FPSO_WHERE
        FPSO_LESS, FPSO_LESS_EQUAL, FPSO_EQUAL, FPSO_UNEQUAL, FPSO_AND, FPSO_OR

    ctypedef struct fpso_step:
        fpso_code code
        int32_t a, b, c, is_unsigned

    ctypedef struct fpso_expansion:
        double noise, reach
        fpso_ball slope, bend, gap
        int32_t operand

    const double FPSO_REACH
    enum:
        FPSO_OVERRUN

    void fpso_look_up(fpso_step* step, const char* name)
    fpso_ball fpso_rounded(double mid, double spread)
    double fpso_reach(fpso_ball x)
    void fpso_find_runs(fpso_step* steps, size_t count, size_t first)
    void fpso_run_balls(
        const fpso_step* steps, size_t count, fpso_ball* balls, size_t first, void* runner
    )
    void fpso_expand(fpso_expansion*, const fpso_step*, const fpso_ball* at, bint in_exponent)
    void fpso_run_changes(
        const fpso_step* steps, const fpso_expansion*, size_t count, const fpso_ball* at,
        fpso_ball* changes, size_t first, double sigma, void* runner
    )
