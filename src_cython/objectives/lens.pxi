# A second filter for the built-ins, where one focus cannot serve the whole swarm.

cdef enum:
    SPARE_BITS = 28  # a built-in's sum is good to 32 bits beyond p
    SIGHTS = 4  # local attractors that a lens remembers; on a ring a particle meets three

cdef struct Sight:
    int64_t move  # whose candidate the point was
    fpso_bounds bounds


@cython.final
cdef class Lens:
    """The filter of a copy of the objective, focused where one particle is.

    Particles that converge in different basins compare points far closer together than the swarm's
    scale. Once values of f differ only by their rounding, the bounds give the rounded value itself.
    """

    cdef Arena arena
    cdef Builtin objective
    cdef WindowEngine engine
    cdef int64_t* free
    cdef mpfr_ptr origin, level, ends, rough
    cdef int64_t* limbs  # the origin again, as a row of the engine's windows
    cdef int64_t* is_in_limbs
    cdef int64_t* exponents  # of each window's unit, over the scale
    cdef int64_t placings  # the engine's count when those were written
    cdef double* differences  # from the origin, in the free dimensions
    cdef double* mid
    cdef double* radius
    cdef Sight candidate
    cdef Sight[SIGHTS] attractors
    cdef long scale
    cdef bint is_focused
    cdef int64_t wait, patience  # comparisons until focusing is tried again

    def __init__(self, Screen screen):
        cdef Objective objective = screen.objective
        cdef Py_ssize_t d, dims = objective.dims
        self.arena, self.engine, self.free = Arena(), screen.engine, screen.free
        self.limbs = self.arena.integers(self.engine.w.stride * self.engine.most_limbs)
        self.is_in_limbs = self.arena.integers(self.engine.dims)
        self.exponents = self.arena.integers(self.engine.w.stride)
        self.differences = self.arena.doubles(self.engine.w.stride)
        self.objective = type(objective)(dims, objective.precision)
        self.origin = self.arena.numbers(dims, objective.precision)
        self.level = self.arena.numbers(1, self.objective.working)
        self.ends = self.arena.numbers(2, objective.precision)
        self.rough = self.arena.numbers(1, 53)
        self.mid = self.arena.doubles(padded(dims) + 8)
        self.radius = self.arena.doubles(padded(dims) + 8)
        for d in range(dims):
            self.radius[d] = FPSO_LEAST_RADIUS

    cdef bint may_focus(self) noexcept nogil:
        self.wait -= 1
        return self.wait < 0

    cdef void back_off(self) noexcept nogil:
        """A new focus did not help, so it is tried less often."""
        self.wait = self.patience = min(2 * self.patience + 1, 256)

    cdef int focus(self, mpfr_ptr* point, long scale) except -1 nogil:
        """Its bounds are on f itself, and leave out the rounding to p bits."""
        cdef Py_ssize_t d
        self.is_focused, self.scale, self.placings = False, scale, -1
        self.candidate.move = 0
        memset(self.attractors, 0, sizeof(self.attractors))
        for d in range(self.objective.dims):
            mpfr_set(self.origin + d, point[d], MPFR_RNDN)
        self.objective.focus(point, scale)
        mpfr_set(self.level, self.objective.at_focus, MPFR_RNDN)
        self.objective.filter.rounding = ldexp(self.objective.last_place, -SPARE_BITS)
        self.is_focused = True
        return 0

    cdef inline int64_t* origin_limbs(self, Py_ssize_t d) noexcept nogil:
        return self.limbs + (self.engine.limbs(0, d) - self.engine.w.cells)

    cdef void locate(self, Py_ssize_t n, bint is_candidate) noexcept nogil:
        """Writes `mid` for particle n's candidate or L. Fixed dimensions keep their 0."""
        cdef Py_ssize_t d, row = n + (self.engine.X if is_candidate else self.engine.L)
        cdef fpso_window* w = &self.engine.w
        cdef const int64_t* places = w.places + row * w.stride
        cdef int64_t misfits = 0
        cdef mpfr_ptr x
        if self.placings != self.engine.placings:
            self.placings = self.engine.placings
            for d in range(self.engine.dims):
                self.is_in_limbs[d] = FPSO_IN_BOTH == self.engine.write(
                    self.origin_limbs(d), d, self.origin + self.free[d],
                    self.engine.is_anchored(row, d),
                )
                self.exponents[d] = self.engine.placements[d].unit - self.scale
        self.engine.kernel.differences(
            w, self.engine.limbs(row, 0), self.limbs, self.exponents, self.differences
        )
        for d in range(self.engine.dims):
            self.mid[self.free[d]] = self.differences[d]
            misfits |= (not self.is_in_limbs[d]) | (places[d] == FPSO_IN_MPFR) | w.side[d]
        for d in range(self.engine.dims if misfits else 0):
            if not self.is_in_limbs[d] or places[d] == FPSO_IN_MPFR or (is_candidate and w.side[d]):
                x = self.engine.candidate(n, d) if is_candidate else self.engine.get(row, d)
                mpfr_sub(self.rough, x, self.origin + self.free[d], MPFR_RNDN)
                self.mid[self.free[d]] = scaled(self.rough, self.scale)

    cdef fpso_bounds look(
        self, Py_ssize_t n, bint is_candidate, mpfr_ptr value, bint* is_known
    ) noexcept nogil:
        """Bounds on the p-bit value, as in the first filter. They may show what `value` is."""
        cdef Py_ssize_t d
        cdef Sight* sight = &self.candidate if is_candidate else self.attractors + n % SIGHTS
        cdef int64_t move = self.engine.moves if is_candidate else self.engine.kept_at[n]
        if move and move == self.candidate.move:
            sight[0] = self.candidate
        if not move or move != sight.move:
            self.locate(n, is_candidate)
            sight.bounds = self.objective.enclose(self.engine.kernel, self.mid, self.radius)
            sight.move = move
        cdef fpso_bounds bounds = sight.bounds
        if not is_known[0] and bounds.high - bounds.low < self.objective.last_place:
            for d in range(2):
                mpfr_set_d(self.rough, bounds.high if d else bounds.low, MPFR_RNDN)
                mpfr_mul_2si(self.rough, self.rough, 2 * self.scale, MPFR_RNDN)
                mpfr_add(self.ends + d, self.level, self.rough, MPFR_RNDN)
            if mpfr_regular_p(self.ends) and mpfr_cmp(self.ends, self.ends + 1) == 0:
                mpfr_set(value, self.ends, MPFR_RNDN)
                is_known[0] = True
        bounds.low -= 4 * self.objective.last_place
        bounds.high += 4 * self.objective.last_place
        return bounds
