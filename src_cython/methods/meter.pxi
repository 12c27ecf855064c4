# Counts the work of the methods, at a cost that does not show beside a graph's evaluation.

cdef double LOOK_SECONDS = 5e-4


cdef class Meter:
    """A subclass's `look` is called about every half millisecond, and before a limit is passed.

    If it `follows`, that is also done before each iteration.
    """

    cdef public long long nit, nfev
    cdef public bint follows
    cdef double most_nit, most_nfev, due

    def __init__(self, nit, nfev, maxiter, maxfev):
        self.nit, self.nfev = nit, nfev
        self.most_nit = INFINITY if maxiter is None else min(maxiter, 2**63)
        self.most_nfev = INFINITY if maxfev is None else min(maxfev, 2**63)

    def spend(self, long iterations, long evaluations, long precision):
        """Books work that is about to be done, unless `look` raises."""
        cdef long long nit = self.nit + iterations, nfev = self.nfev + evaluations
        if nit > self.most_nit or nfev > self.most_nfev or now() >= self.due or (
            iterations and self.follows
        ):
            self.look(nit, nfev, precision)
            self.due = now() + LOOK_SECONDS
        self.nit, self.nfev = nit, nfev
