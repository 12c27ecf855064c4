# Moves that are made only to see where they lead, and are then taken back.
#
# Each particle may move once. A move that would change more than its own rows, as by placing a
# window anew, leaves that undone and sets the engine's `is_spoiled`.

cdef class Rehearsal:
    """Keeps what a move changes, for an engine that holds its state in MPFR."""

    cdef Engine engine
    cdef Arena arena
    cdef mpfr_ptr cells, delta  # the first for the rows of X and V
    cdef int64_t* forced
    cdef int64_t* side
    cdef int64_t* moved  # the particles
    cdef Py_ssize_t count, guide_row

    def __init__(self, Engine engine):
        self.engine, self.arena = engine, Arena()
        self.cells = self.arena.numbers(engine.L * engine.dims, engine.precision)
        self.delta = self.arena.numbers(engine.dims, engine.precision)
        self.forced, self.side = self.arena.integers(engine.dims), self.arena.integers(engine.dims)
        self.moved = self.arena.integers(engine.particles)

    cdef void begin(self) noexcept:
        cdef Engine engine = self.engine
        cdef Py_ssize_t d
        engine.is_rehearsing, engine.is_spoiled = True, False
        self.count, self.guide_row = 0, engine.G
        memcpy(self.forced, engine.forced, 8 * engine.dims)
        memcpy(self.side, engine.side, 8 * engine.dims)
        for d in range(engine.dims * engine.delta_decays):
            mpfr_set(self.delta + d, engine.delta + d, MPFR_RNDN)

    cdef bint move(self, Py_ssize_t n, Draws draws) noexcept:
        self.copy_row(self.engine.X + n, True)
        self.copy_row(self.engine.V + n, True)
        self.moved[self.count] = n
        self.count += 1
        return self.engine.move(n, draws)

    cdef double nearest_float(self, Py_ssize_t n, Py_ssize_t d) noexcept:
        """Of the latest candidate, which is particle n's."""
        return mpfr_get_d(self.engine.candidate(n, d), MPFR_RNDN)

    cdef void copy_row(self, Py_ssize_t row, bint saves) noexcept:
        cdef Py_ssize_t d
        for d in range(self.engine.dims):
            self.copy_cell(row * self.engine.dims + d, saves)

    cdef inline void copy_cell(self, Py_ssize_t i, bint saves) noexcept:
        if saves:
            mpfr_set(self.cells + i, self.engine.cells + i, MPFR_RNDN)
        else:
            mpfr_set(self.engine.cells + i, self.cells + i, MPFR_RNDN)

    cdef void end(self) noexcept:
        cdef Engine engine = self.engine
        cdef Py_ssize_t i
        for i in range(self.count):
            self.copy_row(engine.X + self.moved[i], False)
            self.copy_row(engine.V + self.moved[i], False)
        engine.is_rehearsing, engine.G = False, self.guide_row
        memcpy(engine.forced, self.forced, 8 * engine.dims)
        memcpy(engine.side, self.side, 8 * engine.dims)
        if engine.delta_decays:
            for i in range(engine.dims):
                mpfr_set(engine.delta + i, self.delta + i, MPFR_RNDN)
            engine.set_edges()
        if engine.learns:
            engine.adopt(0)


@cython.final
cdef class WindowRehearsal(Rehearsal):
    """The same for a window engine. δ's row is kept after those of X and V."""

    cdef WindowEngine window
    cdef int64_t* limbs
    cdef int64_t* places
    cdef double* shadows
    cdef double* gauges  # `calm_run`, and the shadows of the two edges
    cdef Placement* placements
    cdef int64_t* is_at_attractor
    cdef int64_t until_review, detours, moves
    cdef double* anchors  # for each dimension two floats that sum to it, and the top limb's unit
    cdef double limb_unit  # of the second limb, in units of the top one
    cdef int64_t placings  # of the engine, when those were taken

    def __init__(self, WindowEngine engine):
        super().__init__(engine)
        cdef Py_ssize_t size = (engine.L + 1) * engine.w.stride
        self.window, self.limbs = engine, self.arena.integers(size * engine.most_limbs)
        self.places, self.shadows = self.arena.integers(size), self.arena.doubles(size)
        self.gauges = self.arena.doubles(3 * engine.w.stride)
        self.placements = <Placement*>self.arena.zeros(engine.dims, sizeof(Placement))
        self.is_at_attractor = self.arena.integers(engine.particles)
        self.limb_unit = ldexp(1, -engine.kernel.bits)
        self.anchors = self.arena.doubles(3 * engine.dims)

    cdef void begin(self) noexcept:
        cdef WindowEngine engine = self.window
        Rehearsal.begin(self)
        self.copy_the_rest(True)
        self.until_review, self.detours = engine.until_review, engine.detours
        self.moves = engine.moves
        engine.until_review = LONG_MAX
        if self.placings != engine.placings:
            self.split_anchors()

    cdef void split_anchors(self) noexcept:
        """Far from 1 a float could overflow or underflow, so there the unit is NaN."""
        cdef WindowEngine engine = self.window
        cdef Py_ssize_t d
        cdef long scale
        self.placings = engine.placings
        for d in range(engine.dims):
            self.anchors[3 * d] = mpfr_get_d(engine.anchors + d, MPFR_RNDN)
            mpfr_set_d(engine.rough, self.anchors[3 * d], MPFR_RNDN)
            mpfr_sub(engine.rough, engine.anchors + d, engine.rough, MPFR_RNDN)
            self.anchors[3 * d + 1] = mpfr_get_d(engine.rough, MPFR_RNDN)
            scale = engine.placements[d].unit + engine.top
            self.anchors[3 * d + 2] = ldexp(1, scale) if -800 < scale < 800 else NAN

    cdef double nearest_float(self, Py_ssize_t n, Py_ssize_t d) noexcept:
        """From the two top limbs, unless the rounding is in doubt (Ziv's test).

        `head + tail` is X but for the lower limbs and five roundings. Each of those is below 2^−48
        units or 2^−104·|head|, since a window stays within a quarter of an anchor other than 0.
        """
        cdef WindowEngine engine = self.window
        cdef int lanes = engine.kernel.lanes
        cdef int64_t* top = engine.limbs(engine.X + n, d) + (engine.w.limbs - 1) * lanes
        cdef double anchor = self.anchors[3 * d], unit = self.anchors[3 * d + 2]
        cdef double whole, rest, head, tail, error
        cdef int64_t place = engine.w.places[(engine.X + n) * engine.w.stride + d]
        if not engine.side[d] and place != FPSO_IN_MPFR:
            whole = <double>top[0]
            rest = top[-lanes] * self.limb_unit
            rest += top[0] - <int64_t>whole
            head = anchor + whole * unit
            tail = (whole * unit - (head - anchor)) + (self.anchors[3 * d + 1] + rest * unit)
            error = unit * 2.0**-45 + fabs(head) * 2.0**-100
            if head + (tail - error) == head + (tail + error):
                return head + tail
        return Rehearsal.nearest_float(self, n, d)

    cdef void copy_the_rest(self, bint saves) noexcept:
        cdef fpso_window* w = &self.window.w
        self.copy_limbs(self.window.rows, self.window.L, saves)
        copy_bytes(w.calm_run, self.gauges, 8 * w.stride, saves)
        copy_bytes(w.low_edge, self.gauges + w.stride, 8 * w.stride, saves)
        copy_bytes(w.high_edge, self.gauges + 2 * w.stride, 8 * w.stride, saves)
        copy_bytes(self.window.placements, self.placements, w.dims * sizeof(Placement), saves)
        copy_bytes(self.window.is_at_attractor, self.is_at_attractor, 8 * w.particles, saves)

    cdef void copy_limbs(self, Py_ssize_t row, Py_ssize_t slot, bint saves) noexcept:
        cdef fpso_window* w = &self.window.w
        cdef Py_ssize_t size = w.stride * w.limbs
        copy_bytes(w.cells + row * size, self.limbs + slot * size, 8 * size, saves)
        copy_bytes(w.shadows + row * w.stride, self.shadows + slot * w.stride, 8 * w.stride, saves)
        copy_bytes(w.places + row * w.stride, self.places + slot * w.stride, 8 * w.stride, saves)

    cdef void copy_row(self, Py_ssize_t row, bint saves) noexcept:
        """An MPFR copy that the limbs can give again is not kept."""
        cdef int64_t* places = self.places + row * self.window.w.stride
        cdef Py_ssize_t d
        self.copy_limbs(row, row, saves)
        for d in range(self.engine.dims):
            if places[d] == FPSO_IN_MPFR:
                self.copy_cell(row * self.engine.dims + d, saves)
            else:
                places[d] = FPSO_IN_WINDOW

    cdef void end(self) noexcept:
        cdef WindowEngine engine = self.window
        Rehearsal.end(self)
        self.copy_the_rest(False)
        engine.until_review, engine.detours = self.until_review, self.detours
        engine.moves, engine.w.guide_row = self.moves, engine.G


cdef inline void copy_bytes(void* live, void* kept, size_t size, bint saves) noexcept:
    memcpy(kept if saves else live, live if saves else kept, size)
