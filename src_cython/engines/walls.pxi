# The boundaries that keep a particle itself in the box, for every engine.

cdef class Walls:
    """`boundary="infinity"`: a particle may leave, and is not evaluated outside.

    `how` and `marked` are the settings `on_boundary` and `marked`, and `factor` multiplies a
    velocity there.
    """

    cdef bint is_random, adjusts, needs_origin, marks_first, marks_all
    cdef double given_factor
    cdef mpfr_ptr factor
    cdef mpfr_ptr origins  # where the move began: RN(X − V), unless the engine has noted it
    cdef mpfr_ptr spare
    cdef int64_t* is_moved
    cdef int64_t* is_marked

    def __init__(self, how, factor, marked):
        self.is_random, self.given_factor = how == "random-back", factor
        self.adjusts = self.needs_origin = how == "adjust"
        self.marks_first, self.marks_all = marked == "first", marked == "all"

    cdef void prepare(self, Engine engine) except *:
        cdef Arena arena = engine.arena
        self.factor, self.spare = arena.numbers(1, 53), arena.numbers(2, engine.precision)
        self.origins = arena.numbers(engine.dims * self.needs_origin, engine.precision)
        self.is_moved, self.is_marked = arena.integers(engine.dims), arena.integers(engine.dims)
        mpfr_set_d(self.factor, self.given_factor, MPFR_RNDN)

    cdef mpfr_ptr image(
        self, Engine _engine, mpfr_ptr attractor, mpfr_ptr _x, Py_ssize_t _d
    ) noexcept nogil:
        """Where an attractor pulls from, until the next call."""
        return attractor

    cdef void brake(self, Engine _engine, mpfr_ptr _x, mpfr_ptr _v, Py_ssize_t _d) noexcept nogil:
        """May change a new velocity before it is added."""

    cdef bint confine(self, Engine engine, Py_ssize_t n, Draws draws) noexcept nogil:
        """Brings back a particle that `side` puts outside. False if these walls do not."""
        cdef Py_ssize_t d
        cdef bint is_outside = False
        cdef mpfr_ptr v
        for d in range(engine.dims):
            self.is_moved[d] = self.is_marked[d] = engine.side[d] != 0
            is_outside |= engine.side[d] != 0
        if not is_outside:
            return True
        for d in range(engine.dims * (self.needs_origin and engine.forced_by == NULL)):
            v = engine.get(engine.V + n, d)
            mpfr_sub(self.origins + d, engine.get(engine.X + n, d), v, MPFR_RNDN)
        if not self.bring_all_back(engine, n, draws):
            return False
        for d in range(engine.dims):
            if self.is_moved[d]:
                v = engine.get(engine.V + n, d)
                if self.is_marked[d]:
                    self.rebound(engine, engine.get(engine.X + n, d), v, d, draws)
                engine.side[d] = 0
                engine.adopt_coordinate(n, d)
        return True

    cdef void rebound(
        self, Engine engine, mpfr_ptr x, mpfr_ptr v, Py_ssize_t d, Draws draws
    ) noexcept nogil:
        if self.adjusts:
            mpfr_sub(v, x, self.origins + d, MPFR_RNDN)
        elif self.is_random:
            mpfr_mul(v, v, engine.times_draw(self.factor, draws.take(1)[0]), MPFR_RNDN)
        else:
            mpfr_mul(v, v, self.factor, MPFR_RNDN)

    cdef bint bring_all_back(self, Engine engine, Py_ssize_t n, Draws draws) noexcept nogil:
        cdef Py_ssize_t d
        for d in range(engine.dims):
            if self.is_moved[d]:
                if not self.bring_back(engine, engine.get(engine.X + n, d), d, draws):
                    return False
        return True

    cdef bint bring_back(
        self, Engine _engine, mpfr_ptr _x, Py_ssize_t _d, Draws _draws
    ) noexcept nogil:
        """Moves a coordinate that is outside into the box, or returns False."""
        return False


cdef class Nearest(Walls):
    cdef bint bring_back(
        self, Engine engine, mpfr_ptr x, Py_ssize_t d, Draws _draws
    ) noexcept nogil:
        mpfr_set(x, (engine.low if mpfr_cmp(x, engine.low + d) < 0 else engine.high) + d, MPFR_RNDN)
        return True


cdef class Random(Walls):
    cdef bint bring_back(self, Engine engine, mpfr_ptr x, Py_ssize_t d, Draws draws) noexcept nogil:
        engine.uniform(x, draws.take(1)[0], engine.low + d, engine.high + d)
        return True


@cython.final
cdef class ResetAll(Random):
    cdef bint bring_all_back(self, Engine engine, Py_ssize_t n, Draws draws) noexcept nogil:
        cdef Py_ssize_t d
        for d in range(engine.dims):
            self.is_moved[d] = self.is_marked[d] = True
        return Walls.bring_all_back(self, engine, n, draws)


@cython.final
cdef class Hyperbolic(Nearest):
    """V shrinks so that no move reaches a wall, but for rounding."""

    cdef void brake(self, Engine engine, mpfr_ptr x, mpfr_ptr v, Py_ssize_t d) noexcept nogil:
        cdef mpfr_ptr room = self.spare
        if not mpfr_zero_p(v):  # V·room / (room + V), where the two have one sign
            mpfr_sub(room, (engine.high if mpfr_sgn(v) > 0 else engine.low) + d, x, MPFR_RNDN)
            mpfr_add(room + 1, room, v, MPFR_RNDN)
            mpfr_div(room, room, room + 1, MPFR_RNDN)
            mpfr_mul(v, v, room, MPFR_RNDN)


cdef class Absorb(Nearest):
    """The whole move is cut short where it meets the first wall."""

    cdef void prepare(self, Engine engine) except *:
        self.needs_origin = True
        Walls.prepare(self, engine)

    cdef bint shorten(self, Engine _engine, mpfr_ptr _share, Draws _draws) noexcept nogil:
        """May take less of the move. Returns whether it has."""
        return False

    cdef bint bring_all_back(self, Engine engine, Py_ssize_t n, Draws draws) noexcept nogil:
        cdef mpfr_ptr share = self.spare
        cdef mpfr_ptr other = self.spare + 1
        cdef mpfr_ptr x
        cdef Py_ssize_t d, first = -1
        cdef bint is_shortened, is_outside
        for d in range(engine.dims):
            if engine.side[d]:
                mpfr_sub(other, engine.candidate(n, d), self.origins + d, MPFR_RNDN)
                mpfr_div(other, other, engine.get(engine.V + n, d), MPFR_RNDN)
                if first < 0 or mpfr_cmp(other, share) < 0:
                    first = d
                    mpfr_set(share, other, MPFR_RNDN)
        is_shortened = self.shorten(engine, share, draws)
        for d in range(engine.dims):
            x = engine.get(engine.X + n, d)
            mpfr_mul(other, share, engine.get(engine.V + n, d), MPFR_RNDN)
            mpfr_add(x, self.origins + d, other, MPFR_RNDN)
            if d == first and not is_shortened:
                mpfr_set(x, engine.candidate(n, d), MPFR_RNDN)
            is_outside = mpfr_cmp(x, engine.low + d) < 0 or mpfr_cmp(x, engine.high + d) > 0
            if is_outside:
                self.bring_back(engine, x, d, draws)
            self.is_moved[d] = True
            self.is_marked[d] = (
                self.marks_all or is_outside or d == first
                or (engine.side[d] != 0 and not self.marks_first)
            )
        return True


@cython.final
cdef class RandomForth(Absorb):
    cdef bint shorten(self, Engine engine, mpfr_ptr share, Draws draws) noexcept nogil:
        mpfr_set_ui_2exp(engine.draw, draws.take(1)[0], -64, MPFR_RNDN)
        mpfr_mul(share, share, engine.draw, MPFR_RNDN)
        return True


cdef class Periodic(Walls):
    """x = RN(lo + t), where t = (x − lo) mod P exactly, and the period P is hi − lo."""

    cdef mpfr_ptr periods, rests
    cdef mpfr_ptr[6] terms
    cdef __mpfr_struct[6] views

    cdef void prepare(self, Engine engine) except *:
        cdef Py_ssize_t d
        cdef long gap = 0
        Walls.prepare(self, engine)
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
cdef class Torus(Periodic):
    """An attractor pulls the shorter way round."""

    cdef mpfr_ptr image(
        self, Engine _engine, mpfr_ptr attractor, mpfr_ptr x, Py_ssize_t d
    ) noexcept nogil:
        cdef __mpfr_struct view
        cdef mpfr_ptr period = self.periods + d
        mpfr_sub(self.spare, attractor, x, MPFR_RNDN)
        mpfr_mul_2si(self.spare, self.spare, 1, MPFR_RNDN)
        if mpfr_cmpabs(self.spare, period) <= 0:
            return attractor
        mpfr_sub(self.spare, attractor, signed_view(&view, period, mpfr_sgn(self.spare)), MPFR_RNDN)
        return self.spare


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
