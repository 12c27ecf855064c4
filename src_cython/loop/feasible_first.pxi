# An objective with constraints, whose values come with a flag for an infeasible point.

@cython.final
cdef class FeasibleFirst(Objective):
    """`violation` is −∞ at a feasible point, and only there is `objective` evaluated.

    The loop filters by `violation`. No filter bounds −∞, so it decides only between two infeasible
    points, and the size of f plays no part in it.
    """

    cdef Objective objective, violation
    cdef readonly bint was_infeasible  # at the latest point, and with a finite violation

    def __init__(self, Objective objective, Objective violation):
        self.objective, self.violation = objective, violation
        self.dims, self.precision = objective.dims, objective.precision
        self.compiled = objective.compiled and violation.compiled

    cdef int evaluate(self, mpfr_ptr out, mpfr_ptr* x) except -1 nogil:
        self.violation.evaluate(out, x)
        self.was_infeasible = mpfr_regular_p(out)
        if not mpfr_nan_p(out) and mpfr_sgn(out) < 0:
            self.objective.evaluate(out, x)
        return 0
