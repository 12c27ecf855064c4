# Other rules for a move, as parts of the `mpfr` engine: a Rule gives the velocity, and Walls
# keep the particle in the box.

cdef class Rule:
    """Definition 3, or Definition 1 in an engine that never forces."""

    cdef int draws_per_dimension(self) noexcept nogil:
        return 2

    cdef void begin(self, Engine _engine, Py_ssize_t _n) noexcept nogil:
        """Called before particle n moves."""

    cdef bint forces(self, Engine engine, Py_ssize_t n, Py_ssize_t d) noexcept nogil:
        return engine.calm_run(n, d) == engine.particles

    cdef mpfr_ptr noise(
        self, Engine _engine, const uint64_t* _words, Py_ssize_t _d
    ) noexcept nogil:
        """A further exact term of a regular velocity, or NULL."""
        return NULL


@cython.final
cdef class ForcedParticle(Rule):
    """Schmitt and Wanka 2013: forced in all dimensions when its own φ is below δ in all."""

    cdef bint calm

    cdef void begin(self, Engine engine, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t d
        self.calm = True
        for d in range(engine.dims):
            self.calm = self.calm and engine.is_calm(n, d)

    cdef bint forces(self, Engine _engine, Py_ssize_t _n, Py_ssize_t _d) noexcept nogil:
        return self.calm


@cython.final
cdef class Noisy(Rule):
    """Lehre and Witt: (u − 1/2)·δ joins each velocity."""

    cdef int draws_per_dimension(self) noexcept nogil:
        return 3

    cdef mpfr_ptr noise(self, Engine engine, const uint64_t* words, Py_ssize_t d) noexcept nogil:
        cdef mpfr_ptr term = engine.products + 5
        mpfr_set_si_2exp(engine.draw, centred(words[2 * engine.dims + d]), -64, MPFR_RNDN)
        mpfr_mul(term, engine.draw, engine.delta + d, MPFR_RNDN)
        return term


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


@cython.final
cdef class VariedEngine(Engine):
    """The `mpfr` engine with those parts. Without `walls` it snaps, as the plain one does.

    `rebound` multiplies the velocity of a coordinate that the walls moved, and `decay` multiplies
    δ after each move with a forced update.
    """

    cdef Rule rule
    cdef Walls walls
    cdef long rebound
    cdef mpfr_ptr decay

    def __init__(self, Rule rule, Walls walls, rebound, decay, *arguments):
        super().__init__(*arguments)
        self.rule, self.walls, self.rebound = rule, walls, rebound
        self.words_per_move = rule.draws_per_dimension() * self.dims
        self.decay = self.arena.numbers(1, 53)
        mpfr_set_d(self.decay, decay, MPFR_RNDN)
        self.delta_decays = decay != 1
        if walls is not None:
            self.snap = False
            walls.prepare(self)

    cdef bint move(self, Py_ssize_t n, Draws draws) noexcept nogil:
        cdef const uint64_t* words = draws.take(self.words_per_move)
        cdef Py_ssize_t d
        cdef bint forced, any_forced = False
        self.rule.begin(self, n)
        for d in range(self.dims):
            forced = self.rule.forces(self, n, d)
            self.forced[d] += forced
            any_forced |= forced
            self.move_coordinate(n, d, forced, words, self.rule.noise(self, words, d))
        if any_forced and self.delta_decays:
            for d in range(self.dims):
                mpfr_mul(self.delta + d, self.delta + d, self.decay, MPFR_RNDN)
            self.set_edges()
        for d in range(self.dims):
            self.side[d] = self.side_of(n, d)
        return self.walls is None or self.confine(n, draws)

    cdef bint confine(self, Py_ssize_t n, Draws draws) noexcept nogil:
        cdef Py_ssize_t d
        cdef mpfr_ptr x
        for d in range(self.dims):
            x = self.cell(self.X + n, d)
            if mpfr_cmp(x, self.low + d) < 0 or mpfr_cmp(x, self.high + d) > 0:
                if not self.walls.bring_back(self, x, d, draws):
                    return False
                x = self.cell(self.V + n, d)
                mpfr_mul_si(x, x, self.rebound, MPFR_RNDN)
        return True
