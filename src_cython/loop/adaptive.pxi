# When `precision="adaptive"` rises. The loop then stops, and Python rebuilds it with more bits.

cdef enum:
    MARGIN = 64


@cython.final
cdef class Adaptive:
    cdef long cap
    cdef readonly long wanted  # 0 while the precision suffices

    def __init__(self, cap):
        self.cap = cap

    cdef bint want(self, Engine engine, long bits) noexcept nogil:
        """Rises by at least a quarter, so that there are few rises, to a multiple of 64."""
        if bits > engine.precision and engine.precision < self.cap:
            bits = max(bits, engine.precision + engine.precision // 4)
            self.wanted = min(self.cap, (bits + 63) // 64 * 64)
        return self.wanted != 0

    cdef bint before_move(self, Engine engine, Py_ssize_t n) noexcept nogil:
        """Whether X + V would keep fewer than MARGIN bits of its smaller operand."""
        cdef Py_ssize_t d
        cdef long gap = -MARGIN
        cdef mpfr_ptr x
        cdef mpfr_ptr v
        for d in range(engine.dims):
            if engine.most_gap(n, d) <= engine.precision - MARGIN:
                continue
            x, v = engine.get(engine.X + n, d), engine.get(engine.V + n, d)
            if mpfr_regular_p(x) and mpfr_regular_p(v):
                gap = max(gap, abs(mpfr_get_exp(x) - mpfr_get_exp(v)))
        return self.want(engine, gap + MARGIN)

    cdef bint before_comparison(self, Engine engine, mpfr_ptr a, mpfr_ptr b) noexcept nogil:
        """Whether two finite values at different points differ only in their last MARGIN bits."""
        if not (mpfr_regular_p(a) or mpfr_zero_p(a)) or not (mpfr_regular_p(b) or mpfr_zero_p(b)):
            return False
        mpfr_sub(engine.rough, a, b, MPFR_RNDZ)
        if mpfr_zero_p(engine.rough):
            return self.want(engine, engine.precision + 1)
        cdef long agreeing = max(exponent_of(a), exponent_of(b)) - mpfr_get_exp(engine.rough)
        return self.want(engine, agreeing + MARGIN)
