# A traced objective that is too long to be spelt out as a tape. Intervals are its filter.

@cython.final
cdef class LongGraph(Objective):
    cdef MpfrReader exact
    cdef IntervalReader rough

    def __init__(self, Program program, long precision):
        self.dims, self.precision, self.compiled = program.dims, precision, True
        self.exact, self.rough = MpfrReader(program, precision), IntervalReader(program)
        self.rough.pace.due = INFINITY  # a filter cannot raise, so it must never attend

    cdef int evaluate(self, mpfr_ptr out, mpfr_ptr* x) except -1 nogil:
        cdef Py_ssize_t d
        for d in range(self.dims):
            self.exact.set_coordinate(d, x[d])
        self.exact.catch_up(VALUES)
        d = place(&self.exact.program.outputs, 0)
        mpfr_set(out, <mpfr_ptr>self.exact.values_ + d, MPFR_RNDN)
        return 0

    cdef fpso_bounds enclose(
        self, const fpso_kernel* _kernel, const double* mid, const double* radius
    ) noexcept nogil:
        cdef fpso_interval* v = <fpso_interval*>self.rough.values_
        cdef fpso_bounds bounds = UNKNOWN
        cdef double reach
        cdef Py_ssize_t d
        for d in range(self.dims):
            reach = fpso_reach(fpso_rounded(mid[d], radius[d]))
            v[d] = fpso_interval(mid[d] - reach, mid[d] + reach)
        self.rough.run_up_to(VALUES)
        cdef fpso_interval value = v[place(&self.rough.program.outputs, 0)]
        if isfinite(value.high - value.low) and self.rough.output_flags() != UNDEFINED:
            bounds.low, bounds.high = value.low, value.high
        return bounds
