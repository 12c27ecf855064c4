# The boundaries that keep a particle itself in the box, for every engine.

cdef class Walls:
    """`boundary="infinity"`: a particle may leave, and is not evaluated outside."""

    cdef void prepare(self, Engine _engine) except *:
        pass

    cdef bint bring_back(
        self, Engine _engine, mpfr_ptr _x, Py_ssize_t _d, Draws _draws
    ) noexcept nogil:
        """Moves a coordinate that is outside into the box, or returns False."""
        return False


@cython.final
cdef class Nearest(Walls):
    cdef bint bring_back(
        self, Engine engine, mpfr_ptr x, Py_ssize_t d, Draws _draws
    ) noexcept nogil:
        mpfr_set(x, (engine.low if mpfr_cmp(x, engine.low + d) < 0 else engine.high) + d, MPFR_RNDN)
        return True


@cython.final
cdef class Random(Walls):
    cdef bint bring_back(self, Engine engine, mpfr_ptr x, Py_ssize_t d, Draws draws) noexcept nogil:
        engine.uniform(x, draws.take(1)[0], engine.low + d, engine.high + d)
        return True


cdef class Periodic(Walls):
    """x = RN(lo + t), where t = (x − lo) mod P exactly, and the period P is hi − lo."""

    cdef mpfr_ptr periods, rests
    cdef mpfr_ptr[6] terms
    cdef __mpfr_struct[6] views

    cdef void prepare(self, Engine engine) except *:
        cdef Py_ssize_t d
        cdef long gap = 0
        for d in range(engine.dims):
            if mpfr_regular_p(engine.low + d) and mpfr_regular_p(engine.high + d):
                gap = max(gap, abs(mpfr_get_exp(engine.low + d) - mpfr_get_exp(engine.high + d)))
        # Enough bits for hi − lo, and for any remainder by it.
        self.periods = engine.arena.numbers(engine.dims, engine.precision + gap + 2)
        self.rests = engine.arena.numbers(2, engine.precision + gap + 2)
        for d in range(engine.dims):
            mpfr_sub(self.periods + d, engine.high + d, engine.low + d, MPFR_RNDN)

    cdef int wrap(self, Engine engine, mpfr_ptr x, Py_ssize_t d) noexcept nogil:
        """Leaves t as the exact sum of the first terms, and returns how many they are."""
        cdef mpfr_ptr period = self.periods + d
        cdef int i, count = 2
        mpfr_fmod(self.rests, x, period, MPFR_RNDN)
        mpfr_fmod(self.rests + 1, engine.low + d, period, MPFR_RNDN)
        self.terms[0], self.terms[1] = self.rests, negated(self.views, self.rests + 1)
        # These two sum to within 2P of 0.
        self.terms[2] = negated(&self.views[1], period)
        if self.sign(engine, 3) >= 0:
            return 3
        for i in range(2):
            if self.sign(engine, count) < 0:
                self.terms[count] = period
                count += 1
        return count

    cdef int sign(self, Engine engine, int count) noexcept nogil:
        mpfr_sum(engine.rough, self.terms, count, MPFR_RNDN)
        return mpfr_sgn(engine.rough)

    cdef bint bring_back(
        self, Engine engine, mpfr_ptr x, Py_ssize_t d, Draws _draws
    ) noexcept nogil:
        cdef int count = self.wrap(engine, x, d)
        self.terms[count] = engine.low + d
        mpfr_sum(x, self.terms, count + 1, MPFR_RNDN)
        return True


@cython.final
cdef class Reflect(Periodic):
    """All mirrorings at once: with P = 2·(hi − lo), x = RN(hi − |lo + t − hi|)."""

    cdef void prepare(self, Engine engine) except *:
        cdef Py_ssize_t d
        Periodic.prepare(self, engine)
        for d in range(engine.dims):
            mpfr_mul_2si(self.periods + d, self.periods + d, 1, MPFR_RNDN)

    cdef bint bring_back(
        self, Engine engine, mpfr_ptr x, Py_ssize_t d, Draws _draws
    ) noexcept nogil:
        cdef int count = self.wrap(engine, x, d)
        cdef __mpfr_struct view
        self.terms[count], self.terms[count + 1] = engine.low + d, negated(&view, engine.high + d)
        if self.sign(engine, count + 2) <= 0:
            mpfr_sum(x, self.terms, count + 1, MPFR_RNDN)
        else:  # −(t + lo − 2·hi)
            view._mpfr_exp += mpfr_regular_p(&view)
            mpfr_sum(x, self.terms, count + 2, MPFR_RNDN)
            mpfr_mul_si(x, x, -1, MPFR_RNDN)
        return True
