# A traced objective: the MPFR calls that gmpy2 would have made, without the interpreter.

@cython.final
cdef class Tape(Objective):
    """A program's one output, in steps of one number each, which is what the filters take.

    The registers are the coordinates, the constants, and then one for each step. A step reads as
    many of its three registers as it needs, and the last step gives the value.
    """

    cdef Arena arena
    cdef mpfr_ptr* registers
    cdef fpso_ball* balls
    cdef fpso_step* steps
    cdef const Operation** operations
    cdef int64_t* changed  # since the last evaluation
    cdef int64_t* is_unsigned  # never below 0
    cdef Focus centre  # None until the filter is centred
    cdef mpfr_ptr at_focus
    cdef bint has_run
    cdef readonly Py_ssize_t first, count

    def __init__(self, Program program, long precision):
        cdef Unrolled unrolled = Unrolled(program, precision)
        cdef Arena arena = Arena()
        cdef Py_ssize_t i
        self.arena, self.dims, self.precision, self.compiled = arena, program.dims, precision, True
        self.first, self.count = self.dims + len(unrolled.constants), unrolled.count
        self.registers = arena.pointers(self.first + self.count)
        self.balls = <fpso_ball*>arena.zeros(
            self.first + self.count + FPSO_OVERRUN, sizeof(fpso_ball)
        )
        self.changed = arena.integers(self.first + self.count)
        self.is_unsigned = arena.integers(self.first + self.count)
        self.at_focus = arena.numbers(1, precision)
        self.steps = <fpso_step*>arena.zeros(self.count, sizeof(fpso_step))
        self.operations = <const Operation**>arena.zeros(self.count, sizeof(Operation*))
        unrolled.write(self.steps, self.operations)
        fpso_find_runs(self.steps, self.count, self.first)

        cdef mpfr_ptr numbers = arena.packed(self.first + self.count, precision)
        for i in range(self.first + self.count):
            self.registers[i] = numbers + i
        for i, constant in enumerate(unrolled.constants, self.dims):
            if mpfr_set(numbers + i, (<mpfr>constant).f, MPFR_RNDN):
                self.registers[i] = arena.copies([constant], constant.precision)
            self.balls[i] = ball_around(self.registers[i])
            self.is_unsigned[i] = not mpfr_nan_p(numbers + i) and mpfr_sgn(numbers + i) >= 0
        self.note_unsigned(self.is_unsigned)

    cdef inline bint varies(self, Py_ssize_t register) noexcept nogil:
        return not self.dims <= register < self.first

    cdef void note_unsigned(self, const int64_t* coordinates) noexcept nogil:
        cdef int64_t* known = self.is_unsigned
        cdef Py_ssize_t i
        cdef fpso_step* step
        for i in range(self.dims):
            known[i] = coordinates[i]
        for i in range(self.count):
            step = self.steps + i
            step.is_unsigned = known[step.a]
            if step.code in (FPSO_ADD, FPSO_MUL, FPSO_MINIMUM, FPSO_SET):
                known[self.first + i] = known[step.a] and known[step.b]
            elif step.code == FPSO_MAXIMUM:
                known[self.first + i] = known[step.a] or known[step.b]
            else:
                known[self.first + i] = step.code in (FPSO_SQR, FPSO_ABS, FPSO_HYPOT)

    cdef int sharpen(self) except -1 nogil:
        if self.centre is None:
            with gil:
                self.centre = Focus(self.first + self.count, self.count)
            self.centred = True
        return 0

    cdef int focus(self, mpfr_ptr* origin, long scale) except -1 nogil:
        if self.centred:
            self.evaluate(self.at_focus, origin)
            self.centre.move_to(self, scale)
            self.last_place = self.centre.noise_of(self.first + self.count - 1, self.precision)
        return 0

    cdef int evaluate(self, mpfr_ptr out, mpfr_ptr* x) except -1 nogil:
        cdef Py_ssize_t i
        cdef fpso_step* step
        cdef mpfr_ptr* r = self.registers
        cdef bint has_run = self.has_run
        self.has_run = False  # in case of an exception
        for i in range(self.dims):
            self.changed[i] = not has_run or mpfr_cmp(r[i], x[i]) != 0
            copy_unsigned_zero(r[i], x[i])
        for i in range(self.count):
            step = self.steps + i
            # A finite difference changes one coordinate or two, and a swarm at rest few more.
            self.changed[self.first + i] = not has_run or (
                self.changed[step.a] | self.changed[step.b] | self.changed[step.c]
            )
            if not self.changed[self.first + i]:
                continue
            run_in_mpfr(self.operations[i], r[self.first + i], r[step.a], r[step.b], r[step.c])
            pause(&self.pace, self.precision)
        self.has_run = True
        mpfr_set(out, r[self.first + self.count - 1], MPFR_RNDN)
        return 0

    cdef fpso_bounds enclose(
        self, const fpso_kernel* kernel, const double* mid, const double* radius
    ) noexcept nogil:
        cdef fpso_bounds bounds = UNKNOWN
        cdef fpso_ball* balls = self.centre.changes if self.centred else self.balls
        kernel.enter_point(balls, mid, radius, self.dims)
        if self.centred:
            fpso_run_changes(
                self.steps, self.centre.expansions, self.count, self.centre.at, balls, self.first,
                self.centre.sigma, kernel.run_changes,
            )
        else:
            fpso_run_balls(self.steps, self.count, balls, self.first, kernel.run_balls)
        cdef fpso_ball value = balls[self.first + self.count - 1]
        cdef double reach = fpso_reach(value)
        if isfinite(reach):
            bounds.low, bounds.high = value.mid - reach, value.mid + reach
        return bounds

    def change_between(self, list origin, offsets, long scale, build="portable"):
        """The centred filter's bounds on (f(origin + 2^scale·offsets) − f(origin)) / 2^scale."""
        cdef Arena arena = Arena()
        cdef double* mid = arena.doubles(padded(self.dims))
        cdef double* radius = arena.doubles(padded(self.dims))
        cdef Py_ssize_t i
        self.sharpen()
        self.focus(self.point(arena, origin), scale)
        for i in range(self.dims):
            mid[i] = offsets[i]
        cdef fpso_bounds bounds = self.enclose(kernel_named(build), mid, radius)
        return bounds.low, bounds.high

    def bounds_at(self, x, build="portable"):
        """The filter's two bounds on the value at a point of p-bit numbers."""
        cdef Arena arena = Arena()
        cdef double* mid = arena.doubles(padded(self.dims))
        cdef double* radius = arena.doubles(padded(self.dims))
        cdef Py_ssize_t i
        for i in range(self.dims):
            mid[i] = mpfr_get_d((<mpfr?>x[i]).f, MPFR_RNDN)
        cdef fpso_bounds bounds = self.enclose(kernel_named(build), mid, radius)
        return bounds.low, bounds.high


cdef fpso_ball ball_around(mpfr_ptr x) noexcept nogil:
    cdef fpso_ball ball = fpso_rounded(mpfr_get_d(x, MPFR_RNDN), 0)
    if isfinite(ball.mid) and mpfr_get_d(x, MPFR_RNDD) == mpfr_get_d(x, MPFR_RNDU):
        ball.radius = 0
    return ball
