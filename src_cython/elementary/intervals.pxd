cdef extern from "elementary/intervals.h" nogil:
    ctypedef struct fpso_interval:
        double low, high

    const fpso_interval FPSO_EMPTY, FPSO_ENTIRE

    enum:
        FPSO_MAY_KINK, FPSO_MAY_JUMP, FPSO_MAY_BE_UNDEFINED

    ctypedef fpso_interval (*fpso_interval_op)(
        fpso_interval a, fpso_interval b, fpso_interval c, unsigned* flags
    ) noexcept nogil

    fpso_interval_op fpso_interval_named(const char* name)

    bint fpso_interval_is_empty(fpso_interval a)
    fpso_interval fpso_interval_neg(fpso_interval a)
    fpso_interval fpso_interval_add(fpso_interval a, fpso_interval b)
    fpso_interval fpso_interval_sub(fpso_interval a, fpso_interval b)
    fpso_interval fpso_interval_mul(fpso_interval a, fpso_interval b)
    fpso_interval fpso_interval_sqr(fpso_interval a)
