# The filter's place between the loop, a window engine and a compiled objective.

@cython.final
cdef class Screen:
    """Bounds f in binary64, so that most comparisons need no evaluation.

    Bounds compare only with others from the same `focus`. They are sharp near the point of focus,
    so it follows the swarm: after enough comparisons in doubt to pay for it, `is_stale` is true.
    """

    cdef Arena arena
    cdef WindowEngine engine
    cdef Objective objective
    cdef int64_t* free
    cdef double* mid  # a whole point, fixed dimensions included
    cdef double* radius
    cdef int64_t moves, doubts, patience
    cdef bint is_adaptive
    cdef double last_bits

    @staticmethod
    cdef Screen between(
        Engine engine, Objective objective, int64_t* free, mpfr_ptr template, bint is_adaptive
    ):
        """None unless both sides can take part."""
        if not (isinstance(engine, WindowEngine) and objective.compiled and engine.dims):
            return None
        cdef Screen self = Screen()
        cdef Py_ssize_t d
        self.arena, self.engine, self.objective, self.free = Arena(), engine, objective, free
        self.is_adaptive, self.last_bits = is_adaptive, ldexp(1, MARGIN + 3 - engine.precision)
        self.mid = self.arena.doubles(padded(objective.dims) + 8)
        self.radius = self.arena.doubles(padded(objective.dims) + 8)
        cdef int64_t* is_unsigned = self.arena.integers(objective.dims)
        for d in range(objective.dims):
            self.mid[d] = 0 if objective.centred else mpfr_get_d(template + d, MPFR_RNDN)
            self.radius[d] = FPSO_LEAST_RADIUS
            is_unsigned[d] = mpfr_sgn(template + d) >= 0
        for d in range(engine.dims):
            is_unsigned[free[d]] = mpfr_sgn(engine.low + d) >= 0
        objective.note_unsigned(is_unsigned)
        return self

    cdef inline bint is_stale(self) noexcept nogil:
        return self.doubts >= self.patience

    cdef inline bint is_at_a_loss(self) noexcept nogil:
        """Whether several new foci in a row have not ended the doubts."""
        return self.patience >= 4 * self.engine.particles

    cdef int focus(self, Py_ssize_t leader, mpfr_ptr* g) except -1 nogil:
        # A tape's plain filter is the cheaper one, for as long as it leaves few doubts.
        if not self.objective.centred and 0 < self.moves < 64 * self.doubts:
            self.objective.sharpen()
            memset(self.mid, 0, self.objective.dims * sizeof(double))
            self.moves = 0
        # Focusing costs about as much as N evaluations. Where it does not help, as when rounding
        # to p bits decides, it is tried less and less often.
        if 0 < self.moves < 16 * self.doubts:
            self.patience = min(2 * self.patience, 1024 * self.engine.particles)
        else:
            # A filter that is not centred gains only from finer windows, which is seldom.
            self.patience = self.engine.particles * (1 if self.objective.centred else 8)
        self.moves = self.doubts = 0
        self.engine.aim(self.objective.centred, leader)
        return self.objective.focus(g, self.engine.scale)

    cdef inline fpso_bounds enclose(self, const double* mid, const double* radius) noexcept nogil:
        """Adaptive precision must see two values that agree in all but their last MARGIN bits.

        So it widens each bound by 2^(MARGIN + 3 − p)·|f|, where |f| is at most the bound's size
        plus that at the focus. Bounds that still lie apart leave the precision as it is.
        """
        cdef fpso_bounds bounds = self.objective.enclose(self.engine.kernel, mid, radius)
        cdef double margin
        if self.is_adaptive:
            margin = self.last_bits * (fabs(bounds.low) + fabs(bounds.high))
            margin += self.objective.last_place * 2.0**(MARGIN + 3)
            bounds.low, bounds.high = bounds.low - margin, bounds.high + margin
        return bounds

    cdef inline fpso_bounds candidate(self) noexcept nogil:
        """Bounds for the latest move's Y."""
        cdef fpso_window* w = &self.engine.w
        cdef Py_ssize_t d
        self.moves += 1
        if self.engine.dims == self.objective.dims:
            return self.enclose(w.mid, w.radius)
        for d in range(self.engine.dims):
            self.mid[self.free[d]], self.radius[self.free[d]] = w.mid[d], w.radius[d]
        return self.enclose(self.mid, self.radius)

    cdef fpso_bounds attractor(self, Py_ssize_t n) noexcept nogil:
        """Bounds for L[n]."""
        cdef Py_ssize_t d
        for d in range(self.engine.dims):
            self.mid[self.free[d]] = self.engine.offset(d, self.engine.get(self.engine.L + n, d))
            self.radius[self.free[d]] = FPSO_LEAST_RADIUS
        return self.enclose(self.mid, self.radius)
