# The window engines: placing the windows, and whatever their kernels leave to
# MPFR. window.h describes the representation.

from libc.limits cimport LONG_MIN
from libc.math cimport INFINITY, fabs, ilogb, ldexp
from libc.string cimport memcpy, memset

cdef enum:
    # A new window leaves room for the swarm to spread or drift by this many bits,
    HEADROOM = 6
    # and is placed anew once velocities fall out of it and the swarm has shrunk by this many.
    SHRINKAGE = 4
    LEAST_SPREAD = -(1 << 29)  # of a swarm that has come to rest on one point
    # If one move in 16 takes a detour during so many iterations, the windows get their most limbs.
    REVIEW = 32
    WIDE_REVIEWS = 128  # after which they try the usual size again
    MOST_WIDENED_BITS = 1 << 26  # N·D·p, beyond which no memory is set aside for that

LEAST_WINDOW_PRECISION = 53

cdef struct Placement:
    long unit  # the exponent of the lowest limb
    long spread  # the exponent of the swarm's extent when the window was placed
    Py_ssize_t patience  # moves in MPFR until the extent is measured again


def window_builds():
    """The engine of each kernel that this CPU runs, by the name of its build, fastest first."""
    builds = {}
    cdef const fpso_kernel* kernel = fpso_kernel_at(0)
    while kernel != NULL:
        builds[kernel.build.decode()] = kernel.engine.decode()
        kernel = fpso_kernel_at(len(builds))
    return builds


cdef const fpso_kernel* kernel_named(build) except NULL:
    return fpso_kernel_at(list(window_builds()).index(build))


def window_takes(double chi, double c1, double c2):
    """Whether the kernels' fixed-point factors hold these parameters exactly."""
    return max(chi, c1, c2) < FPSO_PARAMETER_LIMIT and (
        ldexp(chi, FPSO_CHI_BITS) % 1 == ldexp(c1, FPSO_C_BITS) % 1 == ldexp(c2, FPSO_C_BITS) % 1
        == 0
    )


cdef inline long exponent_of(mpfr_ptr x) noexcept nogil:
    """The least e with |x| < 2^e."""
    return LONG_MIN // 2 if mpfr_zero_p(x) else mpfr_get_exp(x)


cdef inline double power_of_two(long exponent) noexcept nogil:
    """2^exponent, or 0 if that is below 2^−400."""
    return 0 if exponent < -400 else ldexp(1, min(exponent, 2000))


cdef double scaled(mpfr_ptr rough, long scale) noexcept nogil:
    """rough / 2^scale, or 0 if that is below 2^−400. Overwrites `rough`."""
    mpfr_mul_2si(rough, rough, -scale, MPFR_RNDN)
    if mpfr_regular_p(rough) and mpfr_get_exp(rough) < -400:
        return 0
    return mpfr_get_d(rough, MPFR_RNDN)


@cython.final
cdef class WindowEngine(Engine):
    """Keeps the state in windows. The base class's cells are copies, refreshed when read."""

    cdef const fpso_kernel* kernel
    cdef fpso_window w
    cdef Placement* placements
    cdef mpfr_ptr anchors, wide
    cdef uint64_t* anchor_words  # the anchors again, as integers in units
    cdef int64_t* word_counts
    cdef uint64_t* spare_words  # for fpso_from_limbs
    cdef mpfr_ptr half_delta, gap
    cdef double tolerance  # as in shadows.h
    cdef long most_words
    cdef long top  # the place of the top limb, in bits above a unit
    cdef long limit  # likewise, the place of FPSO_LIMIT
    cdef mpfr_ptr origin  # the filter sees (x − origin) / 2^scale
    cdef long scale
    cdef readonly int64_t detours  # coordinate moves that went through MPFR
    cdef readonly int64_t widenings
    cdef int64_t placings  # tells others that their own cells are out of date
    cdef int64_t moves  # the count also names the latest candidate
    cdef int64_t* kept_at  # for each L, the move whose candidate it was, or 0
    cdef int64_t* is_at_attractor  # for each particle: X is known to be L
    cdef int usual_limbs, most_limbs
    cdef int64_t until_review, reviewed_detours  # in moves; `detours` at the last one

    def __init__(self, build, particles, precision, low, high, delta, chi, c1, c2, *rest):
        if precision < LEAST_WINDOW_PRECISION or not window_takes(chi, c1, c2):
            raise ValueError("the window engines cannot serve these settings")
        super().__init__(particles, precision, low, high, delta, chi, c1, c2, *rest)
        cdef Arena arena = self.arena
        cdef fpso_window* w = &self.w
        cdef Py_ssize_t stride = padded(self.dims), d
        self.kernel = kernel_named(build)
        bits = self.kernel.bits
        self.usual_limbs = self.most_limbs = max(
            self.kernel.min_limbs, (precision + self.kernel.spare_bits - 1) // bits + 1
        )
        if particles * self.dims * precision <= MOST_WIDENED_BITS:
            self.most_limbs = (precision - 1) // bits + 3  # the kernels' limit
        self.set_limbs(self.most_limbs)

        w.particles, w.dims, w.stride, w.precision = particles, self.dims, stride, precision
        self.tune(chi, c1, c2)
        w.noisy, w.scratch = self.noisy, arena.integers(2 * 16 * w.limbs)
        w.forced, w.side, w.guide_row, w.delta_row = self.forced, self.side, self.G, self.rows
        w.cells = arena.integers((self.rows + 1) * stride * w.limbs)
        w.shadows = arena.doubles((self.rows + 1) * stride)
        w.places = arena.integers((self.rows + 1) * stride)
        w.binade_edge, w.pending = arena.integers(stride), arena.integers(stride)
        w.cut_below, w.cut_above = arena.integers(stride), arena.integers(stride)
        w.calm_run, w.blur = arena.doubles(stride), arena.doubles(stride)
        w.low_edge, w.high_edge = arena.doubles(stride), arena.doubles(stride)
        w.shift, w.unit = arena.doubles(stride), arena.doubles(stride)
        w.low_offset, w.high_offset = arena.doubles(stride), arena.doubles(stride)
        w.mid, w.radius = arena.doubles(stride + 8), arena.doubles(stride + 8)
        for d in range(stride):
            w.low_edge[d], w.high_edge[d] = -INFINITY, INFINITY
            w.shadows[self.rows * stride + d] = -INFINITY

        self.placements = <Placement*>arena.zeros(self.dims, sizeof(Placement))
        self.anchors = arena.numbers(self.dims, precision)
        self.most_words = (self.limit + precision) // 64 + 1
        self.anchor_words = <uint64_t*>arena.integers(self.dims * self.most_words)
        self.spare_words = <uint64_t*>arena.integers(2 * self.most_words + 2)
        self.half_delta, self.gap = arena.numbers(1, precision), arena.numbers(1, precision)
        self.tolerance = ldexp(1, bits - FPSO_HEAD_BITS - 48)
        self.word_counts, self.kept_at = arena.integers(self.dims), arena.integers(particles)
        self.is_at_attractor = arena.integers(particles)
        self.origin = arena.numbers(self.dims, precision)
        self.wide = arena.numbers(1, (bits * w.limbs + 63) // 64 * 64)
        self.set_limbs(self.usual_limbs)
        self.until_review = REVIEW * particles

    cdef void set_limbs(self, int count) noexcept nogil:
        self.w.limbs = count
        self.top = self.kernel.bits * (count - 1)
        self.limit = self.kernel.bits * count - FPSO_HEAD_BITS

    cdef void tune(self, double chi, double c1, double c2) noexcept nogil:
        Engine.tune(self, chi, c1, c2)
        self.w.chi = <int64_t>ldexp(chi, FPSO_CHI_BITS)
        self.w.c1, self.w.c2 = <int64_t>ldexp(c1, FPSO_C_BITS), <int64_t>ldexp(c2, FPSO_C_BITS)

    # Cells

    cdef inline int64_t* limbs(self, Py_ssize_t row, Py_ssize_t d) noexcept nogil:
        cdef Py_ssize_t lane = d & (self.kernel.lanes - 1)
        return self.w.cells + (row * self.w.stride + d - lane) * self.w.limbs + lane

    cdef inline bint is_anchored(self, Py_ssize_t row, Py_ssize_t d) noexcept nogil:
        return not (self.V <= row < self.L or row == self.rows or mpfr_zero_p(self.anchors + d))

    cdef mpfr_ptr get(self, Py_ssize_t row, Py_ssize_t d) noexcept nogil:
        cdef mpfr_ptr cell = self.cell(row, d)
        cdef int64_t* place = self.w.places + row * self.w.stride + d
        cdef const uint64_t* anchor = NULL
        cdef long count = (self.limit + 1) // 64 + 1
        if place[0] == FPSO_IN_WINDOW:
            place[0] = FPSO_IN_BOTH
            if self.is_anchored(row, d):
                anchor, count = self.anchor_words + d * self.most_words, self.word_counts[d]
            fpso_from_limbs(
                cell, self.limbs(row, d), self.kernel, self.w.limbs,
                anchor, count, self.placements[d].unit, self.spare_words,
            )
        return cell

    cdef inline int write(
        self, int64_t* limbs, Py_ssize_t d, mpfr_ptr value, bint is_anchored
    ) noexcept nogil:
        """Where the value is afterwards, or −1 if it is too large for the window."""
        if is_anchored:
            # Exact if it fits: near the anchor, every p-bit number is a multiple of a unit.
            mpfr_sub(self.wide, value, self.anchors + d, MPFR_RNDN)
            value = self.wide
        if exponent_of(value) > self.placements[d].unit + self.limit:
            return -1
        if fpso_to_limbs(limbs, self.kernel, self.w.limbs, value, self.placements[d].unit):
            return FPSO_IN_BOTH
        return FPSO_IN_MPFR

    cdef bint put(self, Py_ssize_t row, Py_ssize_t d, mpfr_ptr value) noexcept nogil:
        """Takes a cell's new value into the window. False if it is too large for it."""
        cdef Py_ssize_t index = row * self.w.stride + d
        cdef int64_t* limbs = self.limbs(row, d)
        cdef int last = (self.w.limbs - 1) * self.kernel.lanes
        cdef int place = self.write(limbs, d, value, self.is_anchored(row, d))
        self.w.places[index] = FPSO_IN_MPFR if place < 0 else place
        if place < 0:
            return False
        self.w.shadows[index] = limbs[last] + (
            <double>limbs[last - self.kernel.lanes] / (<int64_t>1 << self.kernel.bits)
        )
        return True

    cdef void copy_row(self, Py_ssize_t to, Py_ssize_t source) noexcept nogil:
        cdef Py_ssize_t stride = self.w.stride, d
        cdef int64_t* places = self.w.places + source * stride
        cdef int64_t seen = 0
        memcpy(self.limbs(to, 0), self.limbs(source, 0), 8 * stride * self.w.limbs)
        memcpy(self.w.shadows + to * stride, self.w.shadows + source * stride, 8 * stride)
        memcpy(self.w.places + to * stride, places, 8 * stride)
        for d in range(stride):
            seen |= places[d]
        if seen != FPSO_IN_WINDOW:
            for d in range(self.dims):
                if places[d] != FPSO_IN_WINDOW:
                    mpfr_set(self.cell(to, d), self.cell(source, d), MPFR_RNDN)

    # Placing a window

    cdef void adopt(self, Py_ssize_t next_particle) noexcept nogil:
        cdef Py_ssize_t row, d
        for row in range(self.particles):
            self.kept_at[row] = self.is_at_attractor[row] = 0
        for d in range(self.dims):
            for row in range(self.rows):
                self.w.places[row * self.w.stride + d] = FPSO_IN_MPFR
            self.place(d)
        self.recount(next_particle)

    cdef void place(self, Py_ssize_t d) noexcept nogil:
        """Centres dimension d's window on G, and sizes it to the swarm."""
        cdef mpfr_ptr g = self.get(self.G, d)
        cdef mpfr_ptr value
        cdef long spread = LEAST_SPREAD, reach
        cdef Py_ssize_t row
        if self.is_rehearsing:
            self.is_spoiled = True
            return
        self.placings += 1
        if self.forcing or self.noisy:
            spread = exponent_of(self.delta + d)
        for row in range(self.rows):
            value = self.get(row, d)
            if not self.V <= row < self.L:
                mpfr_sub(self.rough, value, g, MPFR_RNDN)
                value = self.rough
            spread = max(spread, exponent_of(value))

        # The window will hold offsets below 2^reach.
        reach = spread + HEADROOM
        if exponent_of(g) <= reach + 2:
            reach = max(reach, exponent_of(g) + 1)
            self.placements[d] = Placement(reach - self.limit, spread, 0)
            set_integer(self.anchors + d, 0)
            self.w.cut_below[d] = self.w.cut_above[d] = 0
        else:
            reach = max(reach, exponent_of(g) - self.precision + 8)  # some places of X at least
            self.placements[d] = Placement(reach - self.limit, spread, 0)
            self.set_anchor(d, g)

        for row in range(self.rows):
            self.put(row, d, self.cell(row, d))
        if self.forcing:
            self.put(self.rows, d, self.delta + d)
        elif self.noisy:  # the noise is (2u − 1)·δ/2, and nothing is ever calm
            mpfr_mul_2si(self.half_delta, self.delta + d, -1, MPFR_RNDN)
            self.put(self.rows, d, self.half_delta)
            self.w.shadows[self.rows * self.w.stride + d] = -INFINITY
        if self.bounded:
            self.shade_edges(d)
        self.project(d)

    cdef void shade_edges(self, Py_ssize_t d) noexcept nogil:
        self.w.low_edge[d] = self.edge_shadow(d, self.low_edge + d)
        self.w.high_edge[d] = self.edge_shadow(d, self.high_edge + d)

    cdef void set_anchor(self, Py_ssize_t d, mpfr_ptr g) noexcept nogil:
        """Anchors the window at G, which is at least four times its reach from 0."""
        cdef mpfr_ptr anchor = self.anchors + d
        cdef long unit = self.placements[d].unit
        cdef int sign = MPFR_SIGN(g)
        # An even multiple of the last place keeps ties going the same way as without the anchor,
        # and a multiple of the top limb lets that limb alone tell the binade.
        cdef long grain = max(unit + self.top, mpfr_get_exp(g) + 2 - self.precision)
        mpfr_mul_2si(anchor, g, -grain, MPFR_RNDN)
        mpfr_rint(anchor, anchor, MPFR_RNDN)
        mpfr_mul_2si(anchor, anchor, grain, MPFR_RNDN)
        self.word_counts[d] = (mpfr_get_exp(anchor) + 1 - unit) // 64 + 1
        fpso_to_words(self.anchor_words + d * self.most_words, self.word_counts[d], anchor, unit)

        # Only the nearer end of the anchor's binade, ±2^power, can be within reach.
        cdef long power = mpfr_get_exp(anchor)
        mpfr_set(self.rough, anchor, MPFR_RNDN)
        power -= fabs(scaled(self.rough, power)) < 0.75
        mpfr_set_si_2exp(self.wide, sign, power, MPFR_RNDN)
        mpfr_sub(self.wide, self.wide, anchor, MPFR_RNDN)
        mpfr_mul_2si(self.wide, self.wide, -unit - self.top, MPFR_RNDN)
        self.w.binade_edge[d] = mpfr_get_si(self.wide, MPFR_RNDN)  # saturates when out of reach
        cdef long inner_cut = power - self.precision - unit
        self.w.cut_below[d] = inner_cut + (sign < 0)
        self.w.cut_above[d] = inner_cut + (sign > 0)

    cdef double edge_shadow(self, Py_ssize_t d, mpfr_ptr position) noexcept nogil:
        mpfr_sub(self.rough, position, self.anchors + d, MPFR_RNDN)
        return scaled(self.rough, self.placements[d].unit + self.top)

    cdef bint has_shrunk(self, Py_ssize_t d) noexcept nogil:
        """Whether a new window would be much finer. It looks once in N calls, as it costs N."""
        cdef Placement* placement = self.placements + d
        cdef double* shadows = self.w.shadows + d
        cdef Py_ssize_t stride = self.w.stride, row
        placement.patience -= 1
        if placement.patience > 0:
            return False
        placement.patience = self.particles
        cdef double g = shadows[self.G * stride]
        cdef double small = power_of_two(placement.spread - SHRINKAGE - placement.unit - self.top)
        for row in range(self.rows):
            if fabs(shadows[row * stride] - (0 if self.V <= row < self.L else g)) >= small:
                return False
        return shadows[self.rows * stride] < small

    cdef void review(self) noexcept nogil:
        """Particles far apart keep a window wide. More limbs then let the slow ones move in it."""
        cdef int64_t moves = REVIEW * self.particles
        self.until_review = moves
        if self.w.limbs > self.usual_limbs:
            self.resize(self.usual_limbs)
        elif 16 * (self.detours - self.reviewed_detours) > moves * self.dims:
            if self.most_limbs > self.usual_limbs:
                self.resize(self.most_limbs)
                self.until_review *= WIDE_REVIEWS
                self.widenings += 1
        self.reviewed_detours = self.detours

    cdef void resize(self, int count) noexcept nogil:
        cdef Py_ssize_t row, d
        for row in range(self.rows):
            for d in range(self.dims):
                self.get(row, d)
        self.set_limbs(count)
        memset(self.w.cells, 0, 8 * (self.rows + 1) * self.w.stride * count)
        for d in range(self.dims):
            self.place(d)

    # Moving

    cdef bint move(self, Py_ssize_t n, Draws draws) noexcept nogil:
        cdef const uint64_t* words = self.begin_move(n, draws)
        cdef bint shrinks = (self.forces_whole or self.delta_decays) and self.decide_forcing(n)
        cdef size_t i
        if self.forced_by != NULL:
            for i in range(self.w.dims):
                if self.w.calm_run[i] >= self.particles:
                    self.use_forcing_draw(n, i, words)
        self.moves += 1
        self.w.is_at_attractor, self.is_at_attractor[n] = self.is_at_attractor[n], False
        self.until_review -= 1
        if not self.until_review:
            self.review()
        for i in range(self.kernel.move(&self.w, n, words)):
            self.detour(n, self.w.pending[i], words)
        if shrinks and self.delta_decays:
            self.shrink_delta()
            self.recount(n)  # `survey` counts n once more, which changes no run that is below N
        self.survey(n)
        if self.delta_decays and self.bounded and self.walls is None:
            self.widen_edges(n)
        return self.walls is None or self.walls.confine(self, n, draws)

    cdef bint decide_forcing(self, Py_ssize_t n) noexcept nogil:
        """Whether any coordinate is forced. The kernel forces those whose `calm_run` is N."""
        cdef bint whole = self.forces_whole and self.is_all_calm(n), any_forced = False
        cdef Py_ssize_t d
        for d in range(self.dims):
            if self.forces_whole:
                self.w.calm_run[d] = whole * self.particles
            any_forced |= self.w.calm_run[d] >= self.particles
        return any_forced

    cdef bint is_calm(self, Py_ssize_t m, Py_ssize_t d) noexcept nogil:
        cdef double* shadows = self.w.shadows + d
        cdef Py_ssize_t stride = self.w.stride
        cdef double excess = (
            fabs(shadows[(self.V + m) * stride]) - shadows[self.rows * stride]
            + fabs(shadows[self.G * stride] - shadows[(self.X + m) * stride])
        )
        return excess < 0 if fabs(excess) > self.tolerance else Engine.is_calm(self, m, d)

    cdef void shrink_delta(self) noexcept nogil:
        cdef Py_ssize_t d
        Engine.shrink_delta(self)
        for d in range(self.dims):
            self.put(self.rows, d, self.delta + d)

    cdef void widen_edges(self, Py_ssize_t n) noexcept nogil:
        """The edges' shadows are of a larger δ, so only a snap that they ask for is in doubt."""
        cdef Py_ssize_t d
        for d in range(self.dims):
            if self.side[d]:
                self.survey_in_full(n, d)
                self.shade_edges(d)

    cdef void adopt_coordinate(self, Py_ssize_t n, Py_ssize_t d) noexcept nogil:
        cdef bint fits = self.put(self.V + n, d, self.cell(self.V + n, d))
        if not (self.put(self.X + n, d, self.cell(self.X + n, d)) and fits):
            self.place(d)
        self.survey_in_full(n, d)

    cdef long most_gap(self, Py_ssize_t n, Py_ssize_t d) noexcept nogil:
        """A shadow of at least 2^−40 is off by under a factor of 2, and so is an anchor from X."""
        cdef long scale = self.placements[d].unit + self.top
        cdef double x = fabs(self.w.shadows[(self.X + n) * self.w.stride + d])
        cdef double v = fabs(self.w.shadows[(self.V + n) * self.w.stride + d])
        cdef bint is_anchored = self.is_anchored(self.X + n, d)
        if min(v, 1 if is_anchored else x) < 2.0**-40:
            return LONG_MAX
        cdef long size = mpfr_get_exp(self.anchors + d) if is_anchored else ilogb(x) + 1 + scale
        return abs(size - (ilogb(v) + 1 + scale)) + 2

    cdef void detour(self, Py_ssize_t n, Py_ssize_t d, const uint64_t* words) noexcept nogil:
        """Moves one coordinate through MPFR."""
        cdef bint forced = self.w.calm_run[d] >= self.particles
        cdef mpfr_ptr x = self.get(self.X + n, d)
        cdef mpfr_ptr v = self.get(self.V + n, d)
        cdef long unit = self.placements[d].unit
        cdef bint was_hidden = exponent_of(v) < unit, has_moved = True, fits = True
        self.detours += 1
        if forced or self.noisy or not self.pull_from_nearby(n, d, words):
            self.move_coordinate(n, d, forced, words)
        elif exponent_of(v) < exponent_of(x) - self.precision - 2:
            has_moved = False
        else:
            mpfr_add(x, x, v, MPFR_RNDN)
        if not (was_hidden and exponent_of(v) < unit and not mpfr_zero_p(v)) or self.is_exact(n, d):
            fits = self.put(self.V + n, d, v)
        if has_moved:
            fits &= self.put(self.X + n, d, x)
        if not fits or self.has_shrunk(d):
            self.place(d)

    cdef inline bint is_exact(self, Py_ssize_t n, Py_ssize_t d) noexcept nogil:
        """Whether V's limbs claim to be. Otherwise their 0 serves any V below one unit."""
        return self.w.places[(self.V + n) * self.w.stride + d] != FPSO_IN_MPFR

    cdef bint pull_from_nearby(
        self, Py_ssize_t n, Py_ssize_t d, const uint64_t* words
    ) noexcept nogil:
        """The new V, unless L − X or G − X has more than p bits.

        While one particle stays far away, the window is wide and the dimension unforced. The others
        then close in on G, until their velocities lie below the window and most terms are 0.
        """
        cdef mpfr_ptr x = self.get(self.X + n, d)
        cdef mpfr_ptr v = self.get(self.V + n, d)
        cdef mpfr_ptr attractor
        cdef mpfr_ptr[3] terms
        cdef int count = 0, i
        for i in range(2):
            attractor = self.get(self.G if i else self.L + n, d)
            if mpfr_cmp(attractor, x):
                if mpfr_sub(self.gap, attractor, x, MPFR_RNDN):
                    return False
                terms[count] = self.products + count
                self.times_draw(self.c2 if i else self.c1, words[i * self.dims + d])
                mpfr_mul(terms[count], self.factor, self.gap, MPFR_RNDN)
                count += 1
        if not count:
            mpfr_mul(v, v, self.chi, MPFR_RNDN)
            return True
        terms[count] = self.products + count
        mpfr_mul(terms[count], self.chi, v, MPFR_RNDN)
        mpfr_sum(v, terms, count + 1, MPFR_RNDN)
        return True

    cdef inline void survey(self, Py_ssize_t n) noexcept nogil:
        cdef size_t i
        for i in range(self.kernel.survey(&self.w, n)):
            self.survey_in_full(n, self.w.pending[i])

    cdef void survey_in_full(self, Py_ssize_t n, Py_ssize_t d) noexcept nogil:
        self.w.calm_run[d] = self.calm_run(n + 1, d)
        self.side[d] = self.side_of(n, d)
        self.w.mid[d] = self.offset(d, self.candidate(n, d))
        self.w.radius[d] = FPSO_LEAST_RADIUS

    cdef inline void recount(self, Py_ssize_t next_particle) noexcept nogil:
        cdef size_t i
        for i in range(self.kernel.recount(&self.w, next_particle)):
            self.w.calm_run[self.w.pending[i]] = self.calm_run(next_particle, self.w.pending[i])

    cdef bint repeats(self, Py_ssize_t n, Py_ssize_t m) noexcept nogil:
        """Exact limbs are equal just if their numbers are."""
        cdef Py_ssize_t x = self.X + n, local = self.L + m, stride = self.w.stride, d, k
        cdef int64_t* a
        cdef int64_t* b
        for d in range(self.dims):
            if self.side[d] or FPSO_IN_MPFR in (
                self.w.places[x * stride + d], self.w.places[local * stride + d]
            ):
                if mpfr_cmp(self.candidate(n, d), self.get(local, d)):
                    return False
                continue
            a, b = self.limbs(x, d), self.limbs(local, d)
            for k in range(self.w.limbs):
                if a[k * self.kernel.lanes] != b[k * self.kernel.lanes]:
                    return False
        return True

    cdef void keep(self, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t d
        self.kept_at[n], self.is_at_attractor[n] = self.moves, True
        self.copy_row(self.L + n, self.X + n)
        if self.bounded:
            for d in range(self.dims):
                if self.side[d]:
                    self.is_at_attractor[n] = False
                    mpfr_set(self.cell(self.L + n, d), self.candidate(n, d), MPFR_RNDN)
                    if not self.put(self.L + n, d, self.cell(self.L + n, d)):
                        self.place(d)

    cdef void lead(self, Py_ssize_t guide, Py_ssize_t n) noexcept nogil:
        self.copy_row(self.first_guide + guide, self.L + n)

    cdef void follow(self, Py_ssize_t guide, Py_ssize_t next_particle) noexcept nogil:
        self.G = self.w.guide_row = self.first_guide + guide
        self.recount(next_particle)

    # What the filter sees

    cdef void aim(self, bint is_centred, Py_ssize_t n) noexcept nogil:
        """Places all windows anew, and the filter's origin at L[n] or, uncentred, at 0."""
        cdef Py_ssize_t d
        cdef long spread = LONG_MIN
        for d in range(self.dims):
            self.place(d)
            spread = max(spread, self.placements[d].spread)
        if is_centred:
            self.scale = spread
            for d in range(self.dims):
                mpfr_set(self.origin + d, self.cell(self.L + n, d), MPFR_RNDN)
                self.project(d)

    cdef double offset(self, Py_ssize_t d, mpfr_ptr position) noexcept nogil:
        mpfr_sub(self.rough, position, self.origin + d, MPFR_RNDN)
        return scaled(self.rough, self.scale)

    cdef void project(self, Py_ssize_t d) noexcept nogil:
        cdef long unit = self.placements[d].unit - self.scale
        self.w.shift[d] = self.offset(d, self.anchors + d)
        self.w.unit[d] = power_of_two(unit + self.top)
        # The shadow and the shift are each off by at most 2^−52 of their largest size.
        self.w.blur[d] = FPSO_LEAST_RADIUS + ldexp(
            fabs(self.w.shift[d]) + power_of_two(unit + self.limit), -51
        )
        if self.bounded:
            self.w.low_offset[d] = self.offset(d, self.low + d)
            self.w.high_offset[d] = self.offset(d, self.high + d)
