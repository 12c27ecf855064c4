# The benchmark functions in MPFR. All engines share these routines. `expand` prepares the
# coefficients that the filters in filters.h describe.

cdef class Builtin(Objective):
    """A sum of non-negative terms, computed with spare bits and rounded once."""

    cdef Arena arena
    cdef long lost  # `add_terms` at w bits has a relative error below 2^(lost − w)
    cdef long working, gradient_precision
    cdef mpfr_ptr total, a, b
    cdef mpfr_ptr slopes, at_focus
    cdef fpso_filter filter
    cdef Effort effort

    def __init__(self, dims, precision):
        self.arena, self.effort = Arena(), effort_of("exp")
        self.dims, self.precision, self.compiled, self.centred = dims, precision, True, True
        # A term takes a few roundings and the sum D more. Schwefel's prefix sums cost another
        # factor of D, as each is off by at most D roundings of the largest.
        self.lost = 8 + 2 * dims.bit_length()
        self.working = (precision + self.lost + 32 + 63) // 64 * 64
        # Near a minimum the terms of a derivative cancel in up to p bits.
        self.gradient_precision = 2 * precision + 64
        self.total = self.arena.numbers(3, self.gradient_precision + self.working)
        self.a, self.b = self.total + 1, self.total + 2
        self.slopes = self.arena.numbers(dims, self.gradient_precision)
        self.at_focus = self.arena.numbers(1, self.working)
        cdef Py_ssize_t size = padded(dims)
        self.filter.dims = dims
        self.filter.slope = self.arena.doubles(size)
        self.filter.curvature = self.arena.doubles(size)
        self.filter.first = self.arena.doubles(size)
        self.filter.second = self.arena.doubles(size)
        self.filter.third = self.arena.doubles(size)

    cdef void work_at(self, long precision) noexcept nogil:
        cdef int i
        for i in range(3):
            mpfr_set_prec(self.total + i, precision)
            set_integer(self.total + i, 0)

    cdef int evaluate(self, mpfr_ptr out, mpfr_ptr* x) except -1 nogil:
        # About one value in 2^32 lies too near a tie for the spare bits, and is done again.
        cdef long working = self.working
        while True:
            self.work_at(working)
            self.add_terms(x)
            if working > 4 * self.working or not mpfr_regular_p(self.total) or mpfr_can_round(
                self.total, working - self.lost, MPFR_RNDN, MPFR_RNDN, self.precision
            ):
                mpfr_set(out, self.total, MPFR_RNDN)
                return 0
            working *= 4

    cdef int add_terms(self, mpfr_ptr* _x) except -1 nogil:
        """Adds f(x) to `total`, with `a` and `b` as scratch that starts at zero."""
        return 0

    cdef int differentiate(self, mpfr_ptr* _x) except -1 nogil:
        """Writes ∇f(x) to `slopes`, with the same scratch."""
        return 0

    cdef int expand(self, mpfr_ptr* _x) except -1 nogil:
        """Writes the filter's shape and second-order coefficients at x."""
        return 0

    cdef int focus(self, mpfr_ptr* origin, long scale) except -1 nogil:
        cdef Py_ssize_t i
        self.filter.sigma = power_of_two(scale)
        self.filter.inverse = power_of_two(-scale) if self.filter.sigma else 0
        self.work_at(self.gradient_precision)
        self.differentiate(origin)
        for i in range(self.dims):
            self.filter.slope[i] = scaled(self.slopes + i, scale)
        self.work_at(64)
        self.expand(origin)
        self.work_at(self.working)
        self.add_terms(origin)
        mpfr_set(self.at_focus, self.total, MPFR_RNDN)
        self.filter.rounding = scaled(self.total, 2 * scale + self.precision - 3)
        if not -(1 << 26) < scale < 1 << 26:  # f could leave MPFR's own range
            self.filter.rounding = NAN
        self.last_place = self.filter.rounding / 4
        return 0

    cdef fpso_bounds enclose(
        self, const fpso_kernel* kernel, const double* mid, const double* radius
    ) noexcept nogil:
        return kernel.enclose(&self.filter, mid, radius)

    cdef inline int add_square(self, mpfr_ptr x, long weight) except -1 nogil:
        mpfr_sqr(self.b, x, MPFR_RNDN)
        if weight != 1:
            mpfr_mul_si(self.b, self.b, weight, MPFR_RNDN)
        mpfr_add(self.total, self.total, self.b, MPFR_RNDN)
        return pause(&self.pace, self.working)

    cdef inline int apply(self, void* routine, mpfr_ptr out, mpfr_ptr x) except -1 nogil:
        """An elementary function."""
        call_unary(routine, &self.effort, out, x)
        return pause(&self.pace, 8 * self.working)

    def gradient(self, list x):
        cdef Arena arena = Arena()
        self.work_at(self.gradient_precision)
        self.differentiate(self.point(arena, x))
        require_room(self.dims, self.precision)
        return [to_python(self.slopes + i, self.precision) for i in range(self.dims)]


cdef class Sphere(Builtin):
    """Σ w_i·x_i², with all weights 1."""

    cdef mpfr_ptr weights

    def __init__(self, dims, precision):
        cdef Py_ssize_t i
        super().__init__(dims, precision)
        self.weights = self.arena.numbers(dims, self.gradient_precision + 64)
        self.work_at(self.gradient_precision + 128)
        for i in range(dims):
            self.weigh(self.weights + i, i)

    cdef weigh(self, mpfr_ptr out, Py_ssize_t _i):
        set_integer(out, 1)

    cdef int add_terms(self, mpfr_ptr* x) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.dims):
            mpfr_sqr(self.a, x[i], MPFR_RNDN)
            mpfr_mul(self.a, self.a, self.weights + i, MPFR_RNDN)
            mpfr_add(self.total, self.total, self.a, MPFR_RNDN)
            pause(&self.pace, self.working)
        return 0

    cdef int differentiate(self, mpfr_ptr* x) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.dims):
            mpfr_mul(self.slopes + i, x[i], self.weights + i, MPFR_RNDN)
            mpfr_mul_2si(self.slopes + i, self.slopes + i, 1, MPFR_RNDN)
        return 0

    cdef int expand(self, mpfr_ptr* _x) except -1 nogil:
        cdef Py_ssize_t i
        self.filter.shape = FPSO_WEIGHTED
        for i in range(self.dims):
            self.filter.curvature[i] = mpfr_get_d(self.weights + i, MPFR_RNDN)
        return 0


@cython.final
cdef class Elliptic(Sphere):
    cdef weigh(self, mpfr_ptr out, Py_ssize_t i):
        set_integer(self.a, 6 * i)
        mpfr_div_ui(self.a, self.a, max(1, self.dims - 1), MPFR_RNDN)
        self.apply(<void*>mpfr_exp10, out, self.a)


@cython.final
cdef class Discus(Sphere):
    cdef weigh(self, mpfr_ptr out, Py_ssize_t i):
        set_integer(out, 1 if i else 1000000)


@cython.final
cdef class Schwefel(Builtin):
    """Σ_i (Σ_{j≤i} x_j)²."""

    cdef int add_terms(self, mpfr_ptr* x) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.dims):
            mpfr_add(self.a, self.a, x[i], MPFR_RNDN)
            self.add_square(self.a, 1)
        return 0

    cdef int differentiate(self, mpfr_ptr* x) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.dims):
            mpfr_add(self.a, self.a, x[i], MPFR_RNDN)
            mpfr_mul_2si(self.slopes + i, self.a, 1, MPFR_RNDN)
        for i in range(self.dims - 2, -1, -1):
            mpfr_add(self.slopes + i, self.slopes + i, self.slopes + i + 1, MPFR_RNDN)
        return 0

    cdef int expand(self, mpfr_ptr* _x) except -1 nogil:
        self.filter.shape = FPSO_SCHWEFEL
        return 0


@cython.final
cdef class Rastrigin(Builtin):
    """Σ x_i² + 20·sin²(π·x_i), which is x² + 10 − 10·cos(2πx) without the cancellation."""

    cdef int add_terms(self, mpfr_ptr* x) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.dims):
            self.add_square(x[i], 1)
            self.apply(<void*>mpfr_sinpi, self.a, x[i])
            self.add_square(self.a, 20)
        return 0

    cdef int differentiate(self, mpfr_ptr* x) except -1 nogil:
        cdef Py_ssize_t i
        mpfr_const_pi(self.total, MPFR_RNDN)
        mpfr_mul_si(self.total, self.total, 20, MPFR_RNDN)
        for i in range(self.dims):  # 2x + 20π·sin(2πx)
            mpfr_mul_2si(self.a, x[i], 1, MPFR_RNDN)
            self.apply(<void*>mpfr_sinpi, self.b, self.a)
            mpfr_mul(self.b, self.b, self.total, MPFR_RNDN)
            mpfr_add(self.slopes + i, self.a, self.b, MPFR_RNDN)
        return 0

    cdef int expand(self, mpfr_ptr* x) except -1 nogil:
        cdef Py_ssize_t i
        self.filter.shape = FPSO_RASTRIGIN
        mpfr_set_prec(self.a, self.precision)
        for i in range(self.dims):
            self.filter.curvature[i] = 400
            mpfr_mul_2si(self.a, x[i], 1, MPFR_RNDN)
            self.apply(<void*>mpfr_cospi, self.b, self.a)
            self.filter.first[i] = 10 * scaled(self.b, 0)
            self.apply(<void*>mpfr_sinpi, self.b, self.a)
            self.filter.second[i] = 10 * scaled(self.b, 0)
        return 0


@cython.final
cdef class Rosenbrock(Builtin):
    """Σ 100·(x_{i+1} − x_i²)² + (1 − x_i)²."""

    cdef int add_terms(self, mpfr_ptr* x) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.dims - 1):
            mpfr_fms(self.a, x[i], x[i], x[i + 1], MPFR_RNDN)
            self.add_square(self.a, 100)
            mpfr_sub_ui(self.a, x[i], 1, MPFR_RNDN)
            self.add_square(self.a, 1)
        return 0

    cdef int differentiate(self, mpfr_ptr* x) except -1 nogil:
        cdef Py_ssize_t i
        set_integer(self.slopes, 0)
        for i in range(self.dims - 1):
            mpfr_fms(self.a, x[i], x[i], x[i + 1], MPFR_RNDN)
            mpfr_mul_si(self.slopes + i + 1, self.a, -200, MPFR_RNDN)
            mpfr_mul(self.a, self.a, x[i], MPFR_RNDN)
            mpfr_mul_si(self.a, self.a, 200, MPFR_RNDN)
            mpfr_sub_ui(self.b, x[i], 1, MPFR_RNDN)
            mpfr_add(self.a, self.a, self.b, MPFR_RNDN)
            mpfr_mul_2si(self.a, self.a, 1, MPFR_RNDN)
            mpfr_add(self.slopes + i, self.slopes + i, self.a, MPFR_RNDN)
        return 0

    cdef int expand(self, mpfr_ptr* x) except -1 nogil:
        cdef Py_ssize_t i
        self.filter.shape = FPSO_ROSENBROCK
        for i in range(self.dims - 1):
            mpfr_set(self.a, x[i], MPFR_RNDN)
            self.filter.first[i] = scaled(self.a, -1)
            mpfr_fms(self.a, x[i], x[i], x[i + 1], MPFR_RNDN)
            self.filter.second[i] = 1 + 200 * scaled(self.a, 0)
            self.filter.third[i] = 100
        for i in range(self.dims):
            self.filter.curvature[i] = 2 + fabs(self.filter.second[i])
        return 0
