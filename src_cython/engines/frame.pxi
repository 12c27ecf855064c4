# `frame="learned"`: Definition 3 along axes that the swarm learns. docs/algorithm.md defines it.
#
# Its binary64 arithmetic is the same on every machine: + − × / and sqrt, in a fixed order, and
# setup.py forbids fused multiply-adds.

from libc.math cimport isfinite, sqrt

cdef double LEAST_AXIS = 2.0**-30

cdef struct Ranked:
    mpfr_ptr value
    bint is_infeasible
    Py_ssize_t particle


cdef inline int tier(mpfr_ptr value, bint is_infeasible) noexcept nogil:
    """Values compare only within a tier: feasible points, infeasible ones, +∞, and NaN."""
    if mpfr_regular_p(value) or mpfr_zero_p(value):
        return is_infeasible
    return 3 if mpfr_nan_p(value) else 2 * (MPFR_SIGN(value) > 0)


cdef int by_value(const void* first, const void* second) noexcept nogil:
    """NaN comes last, and of equals the earlier particle first."""
    cdef const Ranked* a = <const Ranked*>first
    cdef const Ranked* b = <const Ranked*>second
    cdef int order = tier(a.value, a.is_infeasible) - tier(b.value, b.is_infeasible)
    if not (order or mpfr_nan_p(a.value)):
        order = mpfr_cmp(a.value, b.value)
    return order if order else <int>(a.particle - b.particle)


cdef inline double flushed(double mantissa, long exponent) noexcept nogil:
    return 0 if exponent < -400 else ldexp(mantissa, exponent)


cdef inline long split(double* mantissa, mpfr_ptr rough) noexcept nogil:
    """The exponent of a 53-bit number, and its mantissa. Overwrites `rough`."""
    cdef long exponent = exponent_of(rough)
    if mpfr_regular_p(rough):
        rough._mpfr_exp = 0
    mantissa[0] = mpfr_get_d(rough, MPFR_RNDN)
    return exponent


@cython.final
cdef class FrameEngine(Engine):
    """Vectors are in units of δ, times 2^`scale`. The frame A is lower triangular."""

    cdef double* frame  # column by column
    cdef double* vectors  # V, L − X and G − X, in the frame
    cdef int64_t* exponents
    cdef double* delta_mantissas
    cdef int64_t* delta_exponents
    cdef long scale
    cdef int64_t* calm  # for each particle and axis, φ < δ
    cdef int64_t* is_measured  # for each particle, whether `calm` is up to date
    cdef int64_t* is_forced
    cdef int64_t* is_news  # for each particle, whether L has changed since the last lesson
    cdef mpfr_ptr centre

    def __init__(self, *arguments):
        super().__init__(*arguments)
        cdef Arena arena = self.arena
        cdef Py_ssize_t dims = self.dims
        self.frame, self.vectors = arena.doubles(dims * dims), arena.doubles(3 * dims)
        self.exponents, self.is_forced = arena.integers(3 * dims), arena.integers(dims)
        self.delta_mantissas, self.delta_exponents = arena.doubles(dims), arena.integers(dims)
        self.calm = arena.integers(self.particles * dims)
        self.is_measured = arena.integers(self.particles)
        self.is_news = arena.integers(self.particles)
        self.centre, self.learns = arena.numbers(dims, self.precision), True
        self.reset()

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.dims * self.dims):
            self.frame[i] = i % (self.dims + 1) == 0
        self.forget()

    cdef inline void forget(self) noexcept nogil:
        memset(self.is_measured, 0, 8 * self.particles)

    cdef void adopt(self, Py_ssize_t _next_particle) noexcept nogil:
        cdef Py_ssize_t d
        for d in range(self.dims):
            mpfr_set(self.rough, self.delta + d, MPFR_RNDN)
            self.delta_exponents[d] = split(self.delta_mantissas + d, self.rough)
        self.forget()

    # Into the frame, and back

    cdef inline void take(self, Py_ssize_t i, Py_ssize_t d) noexcept nogil:
        """`rough` becomes coordinate d of vector i."""
        i = i * self.dims + d
        self.exponents[i] = split(self.vectors + i, self.rough) - self.delta_exponents[d]
        self.vectors[i] /= self.delta_mantissas[d]

    cdef void align(self, Py_ssize_t count, long least) noexcept nogil:
        """Gives that many vectors one scale."""
        cdef Py_ssize_t i
        self.scale = least
        for i in range(count * self.dims):
            self.scale = max(self.scale, self.exponents[i])
        for i in range(count * self.dims):
            self.vectors[i] = flushed(self.vectors[i], self.exponents[i] - self.scale)

    cdef double solve(self, double* u) noexcept nogil:
        """u becomes A⁻¹u. Returns the square of its length."""
        cdef Py_ssize_t k, d
        cdef double* column
        cdef double square = 0, z
        for k in range(self.dims):
            column = self.frame + k * self.dims
            z = u[k] = u[k] / column[k]
            square += z * z
            for d in range(k + 1, self.dims):
                u[d] -= column[d] * z
        return square

    cdef bint measure(self, Py_ssize_t m, Py_ssize_t guide) noexcept nogil:
        """Fills `vectors` for particle m. False if the frame has become too flat for binary64."""
        cdef Py_ssize_t d, dims = self.dims
        cdef double* u = self.vectors
        for d in range(dims):
            mpfr_set(self.rough, self.cell(self.V + m, d), MPFR_RNDN)
            self.take(0, d)
            mpfr_sub(self.rough, self.cell(self.L + m, d), self.cell(self.X + m, d), MPFR_RNDN)
            self.take(1, d)
            mpfr_sub(self.rough, self.cell(guide, d), self.cell(self.X + m, d), MPFR_RNDN)
            self.take(2, d)
        self.align(3, 0 if self.forcing or self.noisy else LEAST_SPREAD)
        return isfinite(self.solve(u) + self.solve(u + dims) + self.solve(u + 2 * dims))

    cdef inline double phi(self, Py_ssize_t k) noexcept nogil:
        return fabs(self.vectors[k]) + fabs(self.vectors[2 * self.dims + k])

    cdef void give(self, mpfr_ptr out, double value, Py_ssize_t d) noexcept nogil:
        mpfr_set_d(out, value * self.delta_mantissas[d], MPFR_RNDN)
        mpfr_mul_2si(out, out, self.scale + self.delta_exponents[d], MPFR_RNDN)

    # Moving

    cdef bint is_calm(self, Py_ssize_t m, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t axis
        cdef double unit
        if not self.forcing:
            return False
        if not self.is_measured[m]:
            self.measure(m, self.G)
            unit = flushed(1, -self.scale)
            for axis in range(self.dims):
                self.calm[m * self.dims + axis] = self.phi(axis) < unit
            self.is_measured[m] = True
        return self.calm[m * self.dims + k]

    cdef bint move(self, Py_ssize_t n, Draws draws) noexcept nogil:
        cdef const uint64_t* words = draws.take(self.words_per_move)
        cdef Py_ssize_t k, d, dims = self.dims
        cdef double* u = self.vectors
        cdef double* column
        cdef double r, s, unit
        cdef double chi = mpfr_get_d(self.chi, MPFR_RNDN)
        cdef double c1 = mpfr_get_d(self.c1, MPFR_RNDN), c2 = mpfr_get_d(self.c2, MPFR_RNDN)
        cdef bint any_forced = False, whole = self.forces_whole
        if not self.measure(n, self.G):
            if self.is_rehearsing:
                self.is_spoiled = True
                return False
            self.reset()
            self.measure(n, self.G)
        unit = flushed(1, -self.scale)
        for k in range(dims):
            self.is_forced[k] = self.calm[n * dims + k] = self.forcing and self.phi(k) < unit
            whole &= self.is_forced[k] != 0
            any_forced |= self.is_forced[k] != 0
        self.is_measured[n] = True
        if any_forced and not self.forces_whole:
            for k in range(dims):
                self.is_forced[k] = self.is_forced[k] and self.calm_run(n, k) == self.particles
            self.measure(n, self.G)

        any_forced = False
        for k in range(dims):
            r, s = (words[k] >> 11) * 2.0**-53, (words[dims + k] >> 11) * 2.0**-53
            if self.is_forced[k] and (whole or not self.forces_whole):
                u[k], any_forced = (2 * r - 1) * unit, True
                self.forced[k] += 1
            else:
                u[k] = chi * u[k] + c1 * r * u[dims + k] + c2 * s * u[2 * dims + k]
                if self.noisy:
                    u[k] += ((words[2 * dims + k] >> 11) * 2.0**-53 - 0.5) * unit
        for d in range(dims):
            u[dims + d] = 0
        for k in range(dims):
            column, r = self.frame + k * dims, u[k]
            for d in range(k, dims):
                u[dims + d] += column[d] * r
        for d in range(dims):
            self.give(self.cell(self.V + n, d), u[dims + d], d)
            mpfr_add(
                self.cell(self.X + n, d), self.cell(self.X + n, d), self.cell(self.V + n, d),
                MPFR_RNDN,
            )
        self.is_measured[n] = False
        return self.end_move(n, draws, any_forced)

    cdef void shrink_delta(self) noexcept nogil:
        Engine.shrink_delta(self)
        self.adopt(0)

    cdef void keep(self, Py_ssize_t n) noexcept nogil:
        Engine.keep(self, n)
        self.is_news[n], self.is_measured[n] = True, False

    cdef void follow(self, Py_ssize_t guide, Py_ssize_t next_particle) noexcept nogil:
        Engine.follow(self, guide, next_particle)
        self.forget()

    # Learning

    cdef void learn(self, const Ranked* ranked, bint is_first) noexcept nogil:
        """From the better half of the local attractors, which `ranked` lists first.

        Only those that are new count. So the frame comes to rest with them, and does not collapse
        onto the same few directions.
        """
        cdef Py_ssize_t count = (self.particles + 1) // 2, i, d
        cdef long total = count * (count + 1) // 2
        cdef double rate = min(0.5, self.particles / (2.0 * self.dims * self.dims))
        cdef bint has_news = False
        cdef mpfr_ptr attractor
        for i in range(count):
            if self.is_news[ranked[i].particle] and not is_first:
                has_news = True
                self.stretch(ranked[i].particle, rate * (count - i) / total)
        memset(self.is_news, 0, 8 * self.particles)
        if not (has_news or is_first):
            return
        self.normalise()
        for d in range(self.dims):
            set_integer(self.products, 0)
            for i in range(count):
                attractor = self.cell(self.L + ranked[i].particle, d)
                mpfr_mul_si(self.products + 1, attractor, count - i, MPFR_RNDN)
                mpfr_add(self.products, self.products, self.products + 1, MPFR_RNDN)
            mpfr_div_ui(self.centre + d, self.products, total, MPFR_RNDN)

    cdef void stretch(self, Py_ssize_t n, double weight) noexcept nogil:
        """A·Aᵀ becomes a multiple of (1 − weight)·A·Aᵀ + weight·y·yᵀ, by Givens's rotations.

        y points from the centre to L[n], and has the length √D in the frame.
        """
        cdef Py_ssize_t k, d, dims = self.dims
        cdef double* y = self.vectors
        cdef double* column
        cdef double square, size, cosine, sine, old
        for d in range(dims):
            mpfr_sub(self.rough, self.cell(self.L + n, d), self.centre + d, MPFR_RNDN)
            self.take(0, d)
        self.align(1, LEAST_SPREAD)
        memcpy(y + dims, y, 8 * dims)
        square = self.solve(y + dims)
        if not 0 < square < INFINITY:
            return
        size = sqrt(weight / (1 - weight) * dims / square)
        for d in range(dims):
            y[d] *= size
        for k in range(dims):
            column = self.frame + k * dims
            size = sqrt(column[k] * column[k] + y[k] * y[k])
            cosine, sine = column[k] / size, y[k] / size
            for d in range(k, dims):
                old = column[d]
                column[d], y[d] = cosine * old + sine * y[d], cosine * y[d] - sine * old

    cdef void normalise(self) noexcept nogil:
        """The longest row gets the length 1, so that a swarm pulsates by about δ at most."""
        cdef Py_ssize_t k, d, dims = self.dims
        cdef double* squares = self.vectors
        cdef double longest = 0
        for d in range(dims):
            squares[d] = 0
        for k in range(dims):
            for d in range(k, dims):
                squares[d] += self.frame[k * dims + d] * self.frame[k * dims + d]
        for d in range(dims):
            longest = max(longest, squares[d])
        longest = sqrt(longest)
        for k in range(dims):
            for d in range(k, dims):
                self.frame[k * dims + d] /= longest
            self.frame[k * dims + k] = max(self.frame[k * dims + k], LEAST_AXIS)
        self.forget()

    # What Python sees

    def potential(self, Py_ssize_t leader):
        """Φ along each axis of the frame, times that dimension's δ."""
        cdef Arena arena = Arena()
        cdef mpfr_ptr totals = arena.numbers(self.dims + 1, self.precision)
        cdef Py_ssize_t m, k
        for m in range(self.particles):
            self.measure(m, self.L + leader)
            for k in range(self.dims):
                self.give(totals + self.dims, self.phi(k), k)
                mpfr_add(totals + k, totals + k, totals + self.dims, MPFR_RNDN)
        return [to_python(totals + k, self.precision) for k in range(self.dims)]

    cdef dict learning(self):
        """Its state beyond the cells."""
        cdef Py_ssize_t i
        return {
            "frame": [gmpy2.mpfr(self.frame[i], 53) for i in range(self.dims * self.dims)],
            "centre": [to_python(self.centre + i, self.precision) for i in range(self.dims)],
            "news": [gmpy2.mpfr(self.is_news[i], 53) for i in range(self.particles)],
        }

    cdef restore_learning(self, numbers):
        cdef Py_ssize_t i
        for i in range(self.dims * self.dims):
            self.frame[i] = numbers["frame"][i]
        for i in range(self.dims):
            mpfr_set(self.centre + i, (<mpfr?>numbers["centre"][i]).f, MPFR_RNDN)
        for i in range(self.particles):
            self.is_news[i] = numbers["news"][i] != 0
