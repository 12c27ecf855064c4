# The `mpfr` engine: the swarm's state, and Definition 3 in exact products and one rounding.

# A parameter times a draw, or 53 + 64 bits.
cdef enum:
    FACTOR_BITS = 117


cdef class Engine:
    """Holds X, V and L of each particle and G, as rows of D numbers, and moves one particle.

    Only free dimensions come here. Candidates snap to `low` and `high` where those are finite.
    Faster engines override the storage and `move`.

    `variant` is a name of the setting. With `walls`, a particle is brought back instead. `decay`
    multiplies δ after each move with a forced update.
    """

    cdef Arena arena
    cdef Py_ssize_t particles, dims, rows
    cdef Py_ssize_t X, V, L, first_guide  # first rows: particle n's velocity is row V + n
    cdef Py_ssize_t G  # the row of the guide that the next particle follows
    cdef Py_ssize_t words_per_move
    cdef long precision
    cdef bint bounded, forcing, forces_whole, noisy, delta_decays, learns
    cdef bint is_rehearsing, is_spoiled  # see rehearsal.pxi
    cdef Walls walls
    cdef mpfr_ptr cells, delta, low, high
    cdef mpfr_ptr low_edge, high_edge  # lo + δ and hi − δ, or with walls lo and hi
    cdef int64_t* forced
    cdef int64_t* forced_by  # NULL, unless `follow_hippso` has set its N·D counts
    cdef int64_t[::1] forced_by_owner
    cdef int64_t* side  # of the latest candidate: −1 snapped to lo, +1 to hi, else 0
    cdef mpfr_ptr chi, c1, c2, decay, draw, factor, products, rough

    def __init__(
        self, particles, precision, low, high, delta, chi, c1, c2, guides, variant, Walls walls,
        decay,
    ):
        cdef Arena arena = Arena()
        self.arena, self.walls = arena, walls
        self.forces_whole, self.noisy = variant == "forced-particle", variant == "noisy"
        self.forcing, self.delta_decays = variant == "forced" or self.forces_whole, decay != 1
        self.particles, self.dims, self.precision = particles, len(low), precision
        self.bounded = any(map(gmpy2.is_finite, [*low, *high]))
        self.X, self.V, self.L, self.G = 0, particles, 2 * particles, 3 * particles
        self.first_guide, self.rows = self.G, self.G + guides
        self.words_per_move = (2 + self.noisy) * self.dims
        self.cells = arena.numbers(self.rows * self.dims, precision)
        self.low = arena.copies(low, precision)
        self.high = arena.copies(high, precision)
        self.delta = arena.copies(delta, precision)
        self.forced = arena.integers(padded(self.dims))
        self.side = arena.integers(padded(self.dims))

        self.low_edge = arena.numbers(self.dims, precision)
        self.high_edge = arena.numbers(self.dims, precision)
        self.set_edges()

        self.chi = arena.numbers(4, 53)
        self.c1, self.c2, self.decay = self.chi + 1, self.chi + 2, self.chi + 3
        mpfr_set_d(self.decay, decay, MPFR_RNDN)
        Engine.tune(self, chi, c1, c2)
        self.draw = arena.numbers(1, 64)
        self.factor = arena.numbers(1, FACTOR_BITS)
        self.products = arena.numbers(6, precision + FACTOR_BITS)
        self.rough = arena.numbers(1, 53)
        if walls is not None:
            walls.prepare(self)

    def follow_hippso(self, int64_t[::1] counts):
        """Does three things as HiPPSO does, and counts forced updates by particle and dimension.

        A forcing move takes D more draws, before r and s, which serve the forced updates. On a
        torus, φ is measured the shorter way round. Walls know exactly where a move began.
        """
        if counts.shape[0] != self.particles * self.dims:
            raise ValueError("the counts do not fit the swarm")
        self.forced_by_owner, self.forced_by = counts, &counts[0]
        self.words_per_move = (2 + self.forcing) * self.dims

    cdef inline void note_origin(self, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t d
        if self.forced_by != NULL and self.walls is not None:
            for d in range(self.dims * self.walls.needs_origin):
                mpfr_set(self.walls.origins + d, self.get(self.X + n, d), MPFR_RNDN)

    cdef inline const uint64_t* begin_move(self, Py_ssize_t n, Draws draws) noexcept nogil:
        """Returns the move's words, from r on."""
        if self.forced_by == NULL:
            return draws.take(self.words_per_move)
        self.note_origin(n)
        return draws.take(self.words_per_move) + self.forcing * self.dims

    cdef inline void use_forcing_draw(
        self, Py_ssize_t n, Py_ssize_t d, const uint64_t* words
    ) noexcept nogil:
        """Puts it in the place of r, which a forced update reads."""
        (<uint64_t*>words)[d] = words[d - self.dims]
        self.forced_by[n * self.dims + d] += 1

    cdef void tune(self, double chi, double c1, double c2) noexcept nogil:
        mpfr_set_d(self.chi, chi, MPFR_RNDN)
        mpfr_set_d(self.c1, c1, MPFR_RNDN)
        mpfr_set_d(self.c2, c2, MPFR_RNDN)

    cdef void set_edges(self) noexcept nogil:
        cdef Py_ssize_t d
        for d in range(self.dims):
            self.set_edge(d)

    cdef void set_edge(self, Py_ssize_t d) noexcept nogil:
        """Rounded inwards, an edge compares with any p-bit number as the exact sum does."""
        if self.walls is None:
            mpfr_add(self.low_edge + d, self.low + d, self.delta + d, MPFR_RNDU)
            mpfr_sub(self.high_edge + d, self.high + d, self.delta + d, MPFR_RNDD)
        else:
            mpfr_set(self.low_edge + d, self.low + d, MPFR_RNDN)
            mpfr_set(self.high_edge + d, self.high + d, MPFR_RNDN)

    cdef inline mpfr_ptr cell(self, Py_ssize_t row, Py_ssize_t d) noexcept nogil:
        return self.cells + row * self.dims + d

    cdef mpfr_ptr get(self, Py_ssize_t row, Py_ssize_t d) noexcept nogil:
        """The value of a cell. Reading the state goes through here."""
        return self.cell(row, d)

    cdef void adopt(self, Py_ssize_t _next_particle) noexcept nogil:
        """Takes note that all cells were written directly."""

    cdef void uniform(self, mpfr_ptr out, uint64_t word, mpfr_ptr lo, mpfr_ptr hi) noexcept nogil:
        """RN(lo + draw·(hi − lo))."""
        cdef mpfr_ptr[3] terms
        mpfr_set_ui_2exp(self.draw, word, -64, MPFR_RNDN)
        self.expand(terms, 0, self.draw, hi, lo)
        terms[2] = lo
        mpfr_sum(out, terms, 3, MPFR_RNDN)

    cdef bint move(self, Py_ssize_t n, Draws draws) noexcept nogil:
        """Algorithm 1's loop over the dimensions. Returns whether there is a candidate."""
        cdef const uint64_t* words = self.begin_move(n, draws)
        cdef Py_ssize_t d
        cdef bint forced, any_forced = False, whole = self.forces_whole and self.is_all_calm(n)
        for d in range(self.dims):
            forced = whole if self.forces_whole else self.calm_run(n, d) == self.particles
            self.forced[d] += forced
            any_forced |= forced
            if forced and self.forced_by != NULL:
                self.use_forcing_draw(n, d, words)
            self.move_coordinate(n, d, forced, words)
        return self.end_move(n, draws, any_forced)

    cdef bint end_move(self, Py_ssize_t n, Draws draws, bint any_forced) noexcept nogil:
        cdef Py_ssize_t d
        if any_forced and self.delta_decays:
            self.shrink_delta()
        for d in range(self.dims):
            self.side[d] = self.side_of(n, d)
        return self.walls is None or self.walls.confine(self, n, draws)

    cdef bint is_all_calm(self, Py_ssize_t n) noexcept nogil:
        """Schmitt and Wanka 2013 force a particle in all dimensions when its own φ < δ in all."""
        cdef Py_ssize_t d
        for d in range(self.dims):
            if not self.is_calm(n, d):
                return False
        return True

    cdef void shrink_delta(self) noexcept nogil:
        """The edges follow when `side_of` needs them."""
        cdef Py_ssize_t d
        for d in range(self.dims):
            mpfr_mul(self.delta + d, self.delta + d, self.decay, MPFR_RNDN)

    cdef void adopt_coordinate(self, Py_ssize_t _n, Py_ssize_t _d) noexcept nogil:
        """Takes note that this X and V were written directly, after the particle's move."""

    cdef long most_gap(self, Py_ssize_t _n, Py_ssize_t _d) noexcept nogil:
        """A quick upper bound on how far the exponents of X and V differ."""
        return LONG_MAX

    cdef void move_coordinate(
        self, Py_ssize_t n, Py_ssize_t d, bint forced, const uint64_t* words
    ) noexcept nogil:
        cdef uint64_t r = words[d], s = words[self.dims + d]
        cdef mpfr_ptr x = self.get(self.X + n, d)
        cdef mpfr_ptr v = self.get(self.V + n, d)
        cdef mpfr_ptr[6] terms
        if forced:  # V = (2r − 1)·δ
            mpfr_set_si_2exp(self.draw, centred(r), -63, MPFR_RNDN)
            mpfr_mul(v, self.draw, self.delta + d, MPFR_RNDN)
        else:  # V = c1·r·(L − X) + c2·s·(G − X) + χ·V
            self.expand(terms, 0, self.times_draw(self.c1, r), self.aim_at(self.L + n, d, x), x)
            self.expand(terms, 2, self.times_draw(self.c2, s), self.aim_at(self.G, d, x), x)
            terms[4], terms[5] = self.products + 4, self.products + 5
            mpfr_mul(terms[4], self.chi, v, MPFR_RNDN)
            if self.noisy:  # Lehre and Witt add (u − 1/2)·δ
                mpfr_set_si_2exp(self.draw, centred(words[2 * self.dims + d]), -64, MPFR_RNDN)
                mpfr_mul(terms[5], self.draw, self.delta + d, MPFR_RNDN)
            mpfr_sum(v, terms, 5 + self.noisy, MPFR_RNDN)
        self.fly(x, v, d)

    cdef inline mpfr_ptr aim_at(self, Py_ssize_t row, Py_ssize_t d, mpfr_ptr x) noexcept nogil:
        """An attractor, as a particle at x sees it."""
        cdef mpfr_ptr attractor = self.get(row, d)
        return attractor if self.walls is None else self.walls.image(self, attractor, x, d)

    cdef inline void fly(self, mpfr_ptr x, mpfr_ptr v, Py_ssize_t d) noexcept nogil:
        if self.walls is not None:
            self.walls.brake(self, x, v, d)
        mpfr_add(x, x, v, MPFR_RNDN)

    cdef bint move_by(self, Py_ssize_t n, list velocity, Draws draws) except -1:
        """With the velocity that a user's rule gave."""
        cdef Py_ssize_t d
        self.note_origin(n)
        for d in range(self.dims):
            mpfr_set(self.cell(self.V + n, d), (<mpfr?>velocity[d]).f, MPFR_RNDN)
            self.fly(self.cell(self.X + n, d), self.cell(self.V + n, d), d)
        return self.end_move(n, draws, False)

    def surroundings(self, Py_ssize_t n):
        """X, V, L and G of the particle that is to move."""
        cdef Py_ssize_t d, row
        rows = [self.read(self.X + n), self.read(self.V + n), [], []]
        for i, row in ((2, self.L + n), (3, self.G)):
            for d in range(self.dims):
                rows[i].append(
                    to_python(self.aim_at(row, d, self.cell(self.X + n, d)), self.precision)
                )
        return rows

    cdef inline mpfr_ptr times_draw(self, mpfr_ptr c, uint64_t word) noexcept nogil:
        mpfr_set_ui_2exp(self.draw, word, -64, MPFR_RNDN)
        mpfr_mul(self.factor, c, self.draw, MPFR_RNDN)
        return self.factor

    cdef inline void expand(
        self, mpfr_ptr* terms, int i, mpfr_ptr factor, mpfr_ptr a, mpfr_ptr b
    ) noexcept nogil:
        """Writes factor·(a − b) as the exact terms i and i + 1.

        a − b itself has as many bits as the gap between the exponents; the products do not.
        """
        cdef __mpfr_struct view
        terms[i], terms[i + 1] = self.products + i, self.products + i + 1
        mpfr_mul(terms[i], factor, a, MPFR_RNDN)
        mpfr_mul(terms[i + 1], factor, negated(&view, b), MPFR_RNDN)

    cdef Py_ssize_t calm_run(self, Py_ssize_t n, Py_ssize_t d) noexcept nogil:
        """How many particles in a row, going back from the one before n, have φ < δ."""
        cdef Py_ssize_t run = 0
        while run < self.particles:
            n = (n or self.particles) - 1
            if not self.is_calm(n, d):
                break
            run += 1
        return run

    cdef bint is_calm(self, Py_ssize_t m, Py_ssize_t d) noexcept nogil:
        """|V[m]| + |G − X[m]| < δ, exactly."""
        cdef __mpfr_struct[4] views
        cdef mpfr_ptr[4] terms
        if not self.forcing or mpfr_cmpabs(self.get(self.V + m, d), self.delta + d) >= 0:
            return False
        self.contribution(m, d, self.G, views, terms)
        terms[3] = negated(&views[3], self.delta + d)
        mpfr_sum(self.rough, terms, 4, MPFR_RNDN)
        return mpfr_sgn(self.rough) < 0

    cdef void contribution(
        self, Py_ssize_t m, Py_ssize_t d, Py_ssize_t row, mpfr_ptr views, mpfr_ptr* terms
    ) noexcept nogil:
        """Three terms whose exact sum is φ = |V[m]| + |G − X[m]|, with G in `row`."""
        cdef mpfr_ptr x = self.get(self.X + m, d)
        cdef mpfr_ptr g = self.get(row, d) if self.forced_by == NULL else self.aim_at(row, d, x)
        cdef bint below = mpfr_cmp(x, g) < 0
        terms[0] = signed_view(views, self.get(self.V + m, d), 1)
        terms[1] = g if below else x
        terms[2] = negated(views + 1, x if below else g)

    cdef int side_of(self, Py_ssize_t n, Py_ssize_t d) noexcept nogil:
        if not self.bounded:
            return 0
        if self.delta_decays:
            self.set_edge(d)
        cdef mpfr_ptr x = self.get(self.X + n, d)
        if mpfr_cmp(x, self.low_edge + d) < 0:
            return -1
        return mpfr_cmp(x, self.high_edge + d) > 0

    cdef mpfr_ptr candidate(self, Py_ssize_t n, Py_ssize_t d) noexcept nogil:
        """Y after the latest move, which was particle n's."""
        if self.side[d] == 0:
            return self.get(self.X + n, d)
        return (self.low if self.side[d] < 0 else self.high) + d

    cdef bint repeats(self, Py_ssize_t n, Py_ssize_t m) noexcept nogil:
        """Whether particle n's candidate is L[m]."""
        cdef Py_ssize_t d
        for d in range(self.dims):
            if mpfr_cmp(self.candidate(n, d), self.get(self.L + m, d)):
                return False
        return True

    cdef void keep(self, Py_ssize_t n) noexcept nogil:
        """L[n] = Y."""
        cdef Py_ssize_t d
        for d in range(self.dims):
            mpfr_set(self.cell(self.L + n, d), self.candidate(n, d), MPFR_RNDN)

    cdef void lead(self, Py_ssize_t guide, Py_ssize_t n) noexcept nogil:
        """That guide becomes L[n]. `follow` must come before the next move."""
        cdef Py_ssize_t d
        for d in range(self.dims):
            mpfr_set(self.cell(self.first_guide + guide, d), self.cell(self.L + n, d), MPFR_RNDN)

    cdef void follow(self, Py_ssize_t guide, Py_ssize_t _next_particle) noexcept nogil:
        """That guide is G from now on."""
        self.G = self.first_guide + guide

    cdef list read(self, Py_ssize_t row):
        cdef Py_ssize_t d
        require_room(self.dims, self.precision)
        return [to_python(self.get(row, d), self.precision) for d in range(self.dims)]

    cdef list read_particles(self, Py_ssize_t first):
        require_room(self.particles * self.dims, self.precision)
        return [self.read(first + n) for n in range(self.particles)]

    def positions(self):
        return self.read_particles(self.X)

    def velocities(self):
        return self.read_particles(self.V)

    def local_attractors(self):
        return self.read_particles(self.L)

    def deltas(self):
        require_room(self.dims, self.precision)
        return [to_python(self.delta + d, self.precision) for d in range(self.dims)]

    def forced_counts(self):
        return [self.forced[d] for d in range(self.dims)]

    def potential(self, Py_ssize_t leader):
        """Definition 2's Φ around L[leader], rounded once."""
        cdef Arena arena = Arena()
        cdef Py_ssize_t count = 3 * self.particles, d, m
        cdef mpfr_ptr views = <mpfr_ptr>arena.zeros(count, sizeof(__mpfr_struct))
        cdef mpfr_ptr* terms = arena.pointers(count)
        cdef mpfr_ptr total = arena.numbers(1, self.precision)
        require_room(self.dims, self.precision)
        result = []
        for d in range(self.dims):
            for m in range(self.particles):
                self.contribution(m, d, self.L + leader, views + 3 * m, terms + 3 * m)
            mpfr_sum(total, terms, count, MPFR_RNDN)
            result.append(to_python(total, self.precision))
        return result


cdef inline Py_ssize_t padded(Py_ssize_t count) noexcept nogil:
    """Whole vectors of 8."""
    return (count + 7) & ~7
