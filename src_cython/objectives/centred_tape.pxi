# Prepares changes.h: a tape's registers at a focus, and each step's expansion there.

cdef double most_third_derivative(Special kind, double x, double value) noexcept nogil:
    """Twice a bound at x, which covers x's neighbourhood. NaN if there is no simple one.

    J₀ and J₁ are means of cosines, so all their derivatives are at most 1. For x > 0, splitting
    Γ‴ = ∫ t^(x−1)·ln³t·e^−t dt at t = 1 gives at most 6/x⁴ + Γ(x + 3). And ψ″ and ψ‴ are sums
    over (x + k)^−3 and (x + k)^−4, each at most its first term plus its integral.
    """
    if kind == BESSEL:
        return 2 if fabs(x) < 2.0**40 else NAN
    if not 2.0**-40 < x < 2.0**40:
        return NAN
    if kind == GAMMA:
        return 2 * (6 / x**4 + value * x * (x + 1) * (x + 2))
    return 2 * (2 / x**3 + 1 / x**2 if kind == LOG_GAMMA else 6 / x**4 + 2 / x**3)


@cython.final
cdef class Focus:
    cdef Arena arena
    cdef fpso_ball* at
    cdef fpso_ball* changes
    cdef fpso_expansion* expansions
    cdef mpfr_ptr wide, rough
    cdef double sigma  # NaN where binary64 cannot scale by it
    cdef long scale

    def __init__(self, Py_ssize_t registers, Py_ssize_t steps):
        self.arena, registers, steps = Arena(), registers + FPSO_OVERRUN, steps + FPSO_OVERRUN
        self.at = <fpso_ball*>self.arena.zeros(registers, sizeof(fpso_ball))
        self.changes = <fpso_ball*>self.arena.zeros(registers, sizeof(fpso_ball))
        self.expansions = <fpso_expansion*>self.arena.zeros(steps, sizeof(fpso_expansion))
        self.wide, self.rough = self.arena.numbers(4, 320), self.arena.numbers(1, 53)

    cdef int move_to(self, Tape tape, long scale) except -1 nogil:
        """To the point at which the tape has just run."""
        cdef Py_ssize_t i
        self.scale, self.sigma = scale, ldexp(1, scale) if -450 < scale < 450 else NAN
        for i in range(tape.first + tape.count):
            self.at[i] = ball_around(tape.registers[i])
            if not isfinite(self.at[i].radius):  # so that a constant NaN spoils what reads it
                self.changes[i] = self.at[i]
        for i in range(tape.count):
            self.expand(tape, i)
            pause(&tape.pace, 256)
        return 0

    cdef double noise_of(self, Py_ssize_t register, long precision) noexcept nogil:
        """2^(2−p)·|z| / σ. An underflow is below the floor of fpso_rounded."""
        cdef fpso_ball z = self.at[register]
        return ldexp(fabs(z.mid) + z.radius, max(-2000, 2 - precision - self.scale))

    cdef int expand(self, Tape tape, Py_ssize_t i) except -1 nogil:
        cdef fpso_step* step = tape.steps + i
        cdef fpso_expansion* e = self.expansions + i
        cdef bint is_power = step.code == FPSO_POW or step.code == FPSO_POW_INT
        e.reach, e.operand = NAN, step.a
        if not tape.varies(step.a) and step.code == FPSO_SET:  # the whole tape is a constant
            e.noise = -1
            return 0
        e.noise = self.noise_of(tape.first + i, tape.precision)
        if not isfinite(e.noise + self.sigma):
            e.noise = NAN
        if step.code == FPSO_ABS or step.code >= FPSO_MINIMUM:
            if step.code == FPSO_ABS:
                mpfr_set(self.rough, tape.registers[step.a], MPFR_RNDN)
            else:
                mpfr_sub(self.rough, tape.registers[step.a], tape.registers[step.b], MPFR_RNDN)
            mpfr_mul_2si(self.rough, self.rough, -self.scale, MPFR_RNDN)
            e.gap = fpso_rounded(mpfr_get_d(self.rough, MPFR_RNDN), 0)
        elif tape.operations[i].special != ORDINARY:
            self.expand_by_differences(tape, i)
        elif not (is_power and tape.varies(step.a) and tape.varies(step.b)):
            fpso_expand(e, step, self.at, is_power and tape.varies(step.b))
        return 0

    cdef int expand_by_differences(self, Tape tape, Py_ssize_t i) except -1 nogil:
        """Over a step h, the central difference is within M·h²/6 of g′, where |g‴| ≤ M. The second
        difference is g″ somewhere within h, and so within M·(h + reach) of it all over the reach.

        At 320 bits the roundings of x and of the values are far below M·h² either way.
        """
        cdef fpso_expansion* e = self.expansions + i
        cdef double x = self.at[tape.steps[i].a].mid, value = self.at[tape.first + i].mid
        cdef Special kind = tape.operations[i].special
        cdef double most = most_third_derivative(kind, x, value)
        cdef double size = 1 if kind == BESSEL else min(1, x)
        cdef long step = ilogb(size) - 30 if isfinite(most) else 0
        cdef mpfr_ptr w = self.wide
        cdef int k
        if not step:
            return 0
        for k in range(3):
            mpfr_set_si_2exp(w + 3, k - 1, step, MPFR_RNDN)
            mpfr_add(w + 3, w + 3, tape.registers[tape.steps[i].a], MPFR_RNDN)
            run_in_mpfr(tape.operations[i], w + k, w + 3, w + 3, w + 3)
        mpfr_sub(w + 3, w + 2, w, MPFR_RNDN)
        cdef double slope = ldexp(mpfr_get_d(w + 3, MPFR_RNDN), -step - 1)
        e.slope = fpso_rounded(slope, ldexp(most, 2 * step))
        mpfr_add(w + 3, w + 2, w, MPFR_RNDN)
        mpfr_mul_2si(w + 1, w + 1, 1, MPFR_RNDN)
        mpfr_sub(w + 3, w + 3, w + 1, MPFR_RNDN)
        e.reach = FPSO_REACH * size
        e.bend = fpso_rounded(ldexp(mpfr_get_d(w + 3, MPFR_RNDN), -2 * step - 1), most * e.reach)
        return 0
