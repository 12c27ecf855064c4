# A traced objective: the MPFR calls that gmpy2 would have made, without the interpreter.

from libc.math cimport isfinite

from balls cimport *

ctypedef int (*binary)(mpfr_ptr, mpfr_ptr, mpfr_ptr, mpfr_rnd_t) noexcept nogil


@cython.final
cdef class Tape(Objective):
    """The registers are the coordinates, the constants, and then one for each step.

    A step is the name of an operation and three registers, of which it reads as many as it needs.
    The last step gives the value. A step `slope_f` is the derivative of MPFR's f.
    """

    cdef Arena arena
    cdef mpfr_ptr* registers
    cdef fpso_ball* balls
    cdef fpso_step* steps
    cdef void** routines
    cdef Effort* efforts
    cdef int64_t* changed  # since the last evaluation
    cdef int64_t* varies  # with the coordinates
    cdef int64_t* is_unsigned  # never below 0
    cdef int64_t* specials
    cdef Focus centre  # None until the filter is centred
    cdef mpfr_ptr at_focus
    cdef bint has_run
    cdef Py_ssize_t first, count

    def __init__(self, dims, precision, constants, steps):
        cdef Arena arena = Arena()
        cdef Py_ssize_t i
        self.arena, self.dims, self.precision, self.compiled = arena, dims, precision, True
        self.first, self.count = dims + len(constants), len(steps)
        self.registers = arena.pointers(self.first + self.count)
        self.balls = <fpso_ball*>arena.zeros(self.first + self.count, sizeof(fpso_ball))
        self.changed = arena.integers(self.first + self.count)
        self.varies = arena.integers(self.first + self.count)
        self.is_unsigned = arena.integers(self.first + self.count)
        self.specials, self.at_focus = arena.integers(self.count), arena.numbers(1, precision)
        self.steps = <fpso_step*>arena.zeros(self.count, sizeof(fpso_step))
        self.routines = <void**>arena.zeros(self.count, sizeof(void*))
        self.efforts = <Effort*>arena.zeros(self.count, sizeof(Effort))

        cdef mpfr_ptr numbers = arena.numbers(self.dims + self.count, precision)
        for i in range(self.dims):
            self.registers[i], self.varies[i] = numbers + i, True
        for i in range(self.dims, self.first):
            constant = constants[i - self.dims]
            self.registers[i] = arena.copies([constant], constant.precision)
            self.balls[i] = ball_around(self.registers[i])
            self.is_unsigned[i] = constant >= 0
        for i in range(self.count):
            self.registers[self.first + i] = numbers + self.dims + i
            name, self.steps[i].a, self.steps[i].b, self.steps[i].c = steps[i]
            fpso_look_up(self.steps + i, name.encode())
            self.specials[i] = special_named(name)
            self.varies[self.first + i] = any([self.varies[<Py_ssize_t>r] for r in steps[i][1:]])
            if self.steps[i].code <= FPSO_UNBOUNDED:
                if name.startswith("slope_"):
                    name, self.steps[i].code = name.removeprefix("slope_"), FPSO_SLOPE
                self.routines[i], self.efforts[i] = routine_named(name), effort_of(name)
            pause(&self.pace, 64)
        self.note_unsigned(self.is_unsigned)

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
            if step.code <= FPSO_ATAN2:
                (<binary>self.routines[i])(r[self.first + i], r[step.a], r[step.b], MPFR_RNDN)
            elif step.code <= FPSO_UNBOUNDED:
                call_unary(self.routines[i], self.efforts + i, r[self.first + i], r[step.a])
            elif step.code == FPSO_SLOPE:
                with gil:
                    slope_of(self.routines[i], self.efforts + i, r[self.first + i], r[step.a])
            else:
                run_composite(step.code, r[self.first + i], r[step.a], r[step.b], r[step.c])
            pause(&self.pace, self.precision)
        self.has_run = True
        mpfr_set(out, r[self.first + self.count - 1], MPFR_RNDN)
        return 0

    cdef fpso_bounds enclose(
        self, const fpso_kernel* _kernel, const double* mid, const double* radius
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef fpso_bounds bounds = UNKNOWN
        cdef fpso_ball* balls = self.centre.changes if self.centred else self.balls
        for i in range(self.dims):
            balls[i] = fpso_rounded(mid[i], radius[i])
        if self.centred:
            fpso_run_changes(
                self.steps, self.centre.expansions, self.count, self.centre.at, balls, self.first,
                self.centre.sigma,
            )
        else:
            fpso_run_balls(self.steps, self.count, balls, self.first)
        cdef fpso_ball value = balls[self.first + self.count - 1]
        cdef double reach = fpso_reach(value)
        if isfinite(reach):
            bounds.low, bounds.high = value.mid - reach, value.mid + reach
        return bounds

    def read(self, list x, registers):
        """The values of those registers at x."""
        self.value(x)
        require_room(len(registers), self.precision)
        return [to_python(self.registers[<Py_ssize_t>i], self.precision) for i in registers]

    def change_between(self, list origin, offsets, long scale):
        """The centred filter's bounds on (f(origin + 2^scale·offsets) − f(origin)) / 2^scale."""
        cdef Arena arena = Arena()
        cdef double* mid = arena.doubles(self.dims)
        cdef Py_ssize_t i
        self.sharpen()
        self.focus(self.point(arena, origin), scale)
        for i in range(self.dims):
            mid[i] = offsets[i]
        cdef fpso_bounds bounds = self.enclose(NULL, mid, arena.doubles(self.dims))
        return bounds.low, bounds.high

    def bounds_at(self, x):
        """The filter's two bounds on the value at a point of p-bit numbers."""
        cdef Arena arena = Arena()
        cdef double* mid = arena.doubles(self.dims)
        cdef Py_ssize_t i
        for i in range(self.dims):
            mid[i] = mpfr_get_d((<mpfr?>x[i]).f, MPFR_RNDN)
        cdef fpso_bounds bounds = self.enclose(NULL, mid, arena.doubles(self.dims))
        return bounds.low, bounds.high


cdef fpso_ball ball_around(mpfr_ptr x) noexcept nogil:
    cdef fpso_ball ball = fpso_rounded(mpfr_get_d(x, MPFR_RNDN), 0)
    if isfinite(ball.mid) and mpfr_get_d(x, MPFR_RNDD) == mpfr_get_d(x, MPFR_RNDU):
        ball.radius = 0
    return ball


cdef slope_of(void* routine, const Effort* effort, mpfr_ptr out, mpfr_ptr x):
    """For the functions whose derivative MPFR lacks: a central difference with twice the bits.

    The step is 2^−p of x, or of 1 if x is larger. That leaves an error of about 2^−2p, and the
    difference loses fewer bits than it has to spare.
    """
    cdef long p = mpfr_get_prec(out)
    cdef long size = max(-p, min(p, mpfr_get_exp(x))) if mpfr_regular_p(x) else 0
    cdef long step = min(size, 0) - p
    cdef Arena arena = Arena()
    cdef mpfr_ptr ahead = arena.numbers(4, 2 * p + abs(size) + 64)
    cdef mpfr_ptr behind = ahead + 1
    cdef mpfr_ptr h = ahead + 2
    cdef mpfr_ptr moved = ahead + 3
    mpfr_set_si_2exp(h, 1, step, MPFR_RNDN)
    mpfr_add(moved, x, h, MPFR_RNDN)
    call_unary(routine, effort, ahead, moved)
    mpfr_sub(moved, x, h, MPFR_RNDN)
    call_unary(routine, effort, behind, moved)
    mpfr_sub(ahead, ahead, behind, MPFR_RNDN)
    mpfr_mul_2si(out, ahead, -step - 1, MPFR_RNDN)


cdef void run_composite(
    fpso_code code, mpfr_ptr out, mpfr_ptr a, mpfr_ptr b, mpfr_ptr c
) noexcept nogil:
    """The operations that are more than one call of MPFR."""
    cdef bint ordered = not (mpfr_nan_p(a) or mpfr_nan_p(b))
    if code == FPSO_POW_INT:  # gmpy2 takes a zero base for the integer 0, which has no sign
        if mpfr_zero_p(a) and mpfr_sgn(b) > 0:
            set_integer(out, 0)
        else:
            mpfr_pow(out, a, b, MPFR_RNDN)
    elif code == FPSO_MOD:
        python_mod(out, a, b)
    elif code == FPSO_WHERE:
        mpfr_set(out, c if mpfr_zero_p(a) else b, MPFR_RNDN)
    elif code == FPSO_AND:
        set_integer(out, not mpfr_zero_p(a) and not mpfr_zero_p(b))
    elif code == FPSO_OR:
        set_integer(out, not mpfr_zero_p(a) or not mpfr_zero_p(b))
    elif code == FPSO_MINIMUM:
        mpfr_set(out, a if mpfr_nan_p(a) or (ordered and mpfr_cmp(a, b) <= 0) else b, MPFR_RNDN)
    elif code == FPSO_MAXIMUM:
        mpfr_set(out, a if mpfr_nan_p(a) or (ordered and mpfr_cmp(a, b) >= 0) else b, MPFR_RNDN)
    elif code == FPSO_LESS:
        set_integer(out, ordered and mpfr_cmp(a, b) < 0)
    elif code == FPSO_LESS_EQUAL:
        set_integer(out, ordered and mpfr_cmp(a, b) <= 0)
    else:
        set_integer(out, (ordered and mpfr_cmp(a, b) == 0) == (code == FPSO_EQUAL))


cdef void python_mod(mpfr_ptr out, mpfr_ptr a, mpfr_ptr b) noexcept nogil:
    """gmpy2's a % b, which has the sign of b."""
    cdef __mpfr_struct view
    mpfr_fmod(out, a, b, MPFR_RNDN)
    if mpfr_nan_p(out):
        return
    if not mpfr_regular_p(b):  # an infinity
        mpfr_set(out, b if MPFR_SIGN(b) < 0 else a, MPFR_RNDN)
    elif mpfr_zero_p(out):
        mpfr_set(out, signed_view(&view, out, MPFR_SIGN(b)), MPFR_RNDN)
    elif MPFR_SIGN(out) != MPFR_SIGN(b):
        mpfr_add(out, out, b, MPFR_RNDN)
