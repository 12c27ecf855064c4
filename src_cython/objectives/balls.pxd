from libc.stdint cimport int32_t


cdef extern from "objectives/balls.h" nogil:
    ctypedef struct fpso_ball:
        double mid, radius

    ctypedef enum fpso_code:
        FPSO_ATAN2, FPSO_UNBOUNDED
        FPSO_SLOPE, FPSO_POW_INT, FPSO_MOD, FPSO_MINIMUM, FPSO_MAXIMUM, FPSO_WHERE
        FPSO_LESS, FPSO_LESS_EQUAL, FPSO_EQUAL, FPSO_UNEQUAL, FPSO_AND, FPSO_OR

    ctypedef struct fpso_step:
        fpso_code code
        int32_t a, b, c

    void fpso_look_up(fpso_step* step, const char* name)
    fpso_ball fpso_rounded(double mid, double spread)
    double fpso_reach(fpso_ball x)
    void fpso_run_balls(const fpso_step* steps, size_t count, fpso_ball* balls, size_t first)
