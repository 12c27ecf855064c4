# A program in binary64 intervals, which enclose its values and derivatives on a box.

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, isfinite, nextafter

cdef extern from "graphs/floats.h" nogil:
    bint fpso_is_minus_zero(double x)

cdef enum:
    UNDEFINED = FPSO_MAY_KINK | FPSO_MAY_JUMP | FPSO_MAY_BE_UNDEFINED


@cython.final
cdef class IntervalReader(Reader):
    """It takes and gives arrays whose last axis holds the two ends. The empty set has NaN ends.

    The values enclose the exact ones and those of MPFR at any precision, wherever they are defined.
    The first derivatives hold where `flags` allows at most a kink, and the second where it is 0.
    A special function that elementary.h lacks has no bounds, unless its argument is a constant.
    """

    cdef uint8_t* slot_flags
    cdef mpfr_ptr work

    def __init__(self, Program program):
        self.arena = Arena()
        self.work, self.values_ = self.arena.numbers(2, 53), self.bank(program.slots)
        self.slot_flags = <uint8_t*>self.arena.untouched(program.slots, 1)
        self.prepare(program)

    @property
    def flags(self):
        """What may be wrong with some output on the latest box, as in intervals.h."""
        return self.output_flags()

    cdef unsigned output_flags(self) noexcept nogil:
        cdef unsigned flags = 0
        cdef Py_ssize_t i
        for i in range(self.program.count):
            flags |= self.slot_flags[place(&self.program.outputs, i)]
        return flags

    cdef void* bank(self, Py_ssize_t size) except NULL:
        return self.arena.untouched(size, sizeof(fpso_interval))

    cdef load_exact(self, void* bank, Py_ssize_t first, values):
        cdef fpso_interval* to = <fpso_interval*>bank + first
        cdef Py_ssize_t i
        round_constants(&to.low, 2, values, MPFR_RNDD)
        round_constants(&to.high, 2, values, MPFR_RNDU)
        for i in range(len(values)):
            if not (to[i].low <= DBL_MAX and to[i].high >= -DBL_MAX):
                # An infinity is taken for a value that is not defined, but may be of any size.
                self.slot_flags[first + i] = UNDEFINED
                to[i] = around(to[i].low)

    cdef tuple blank(self, tuple shape):
        cdef cnp.ndarray array = np.empty((*shape, 2))
        return array, None, <size_t>cnp.PyArray_DATA(array)

    cdef tuple given(self, numbers, Py_ssize_t size):
        return float_array(numbers, (size, 2))

    cdef int run(self, const Step* step) except -1 nogil:
        cdef fpso_interval* v = <fpso_interval*>self.values_
        cdef uint8_t* known = self.slot_flags
        cdef Py_ssize_t i, a, b, c
        cdef unsigned flags
        for i in range(step.size):
            a, b = place(step.operands, i), place(step.operands + 1, i)
            c = place(step.operands + 2, i)
            if step.op.filtered.code == FPSO_WHERE and not known[a] and v[a].low == v[a].high:
                b = c = b if v[a].low else c
            flags = known[a] | known[b] | known[c]
            if step.op.enclosure != NULL:
                v[step.first + i] = step.op.enclosure(v[a], v[b], v[c], &flags)
            elif step.level == CONSTANT:
                self.special(step.op, v + step.first + i, v[a], &flags)
                pause(&self.pace, 1024)
            else:
                v[step.first + i], flags = FPSO_ENTIRE, UNDEFINED
            # What does not depend on x has no kink or jump.
            known[step.first + i] = flags if step.level != CONSTANT or flags == UNDEFINED else 0
        return pause(&self.pace, 8 * step.size)

    cdef int special(
        self, const Operation* op, fpso_interval* out, fpso_interval x, unsigned* flags
    ) except -1 nogil:
        cdef double value = NAN
        if op.is_constant or (x.low == x.high and not op.order):
            value = float_by_mpfr(op, self.work, x.low)
        out[0] = around(value) if isfinite(value) else FPSO_ENTIRE
        flags[0] |= 0 if isfinite(value) else UNDEFINED
        return 0

    cdef void copy(self, Term to, Term source, Py_ssize_t size) noexcept nogil:
        cdef fpso_interval x
        cdef Py_ssize_t i
        for i in range(size):
            x = interval_of(&source, i)[0]
            interval_of(&to, i)[0] = fpso_interval(x.low + 0.0, x.high + 0.0)

    cdef void clear(self, void* bank, Py_ssize_t first, Py_ssize_t size) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(first, first + size):
            (<fpso_interval*>bank)[i] = fpso_interval(-0.0, -0.0)

    cdef int chain(
        self, Term to, Term factor, Term slope, Py_ssize_t size, int mode
    ) except -1 nogil:
        cdef fpso_interval f, s, share
        cdef fpso_interval* out
        cdef Py_ssize_t i, k
        for k in range(size):
            i = size - 1 - k if mode & BACKWARDS else k
            out, f, s = interval_of(&to, i), interval_of(&factor, i)[0], interval_of(&slope, i)[0]
            if (
                fpso_is_minus_zero(s.high)
                or (mode & CHOOSING and f.high == 0)
                or (mode & OF_SLOPES and fpso_is_minus_zero(f.high))
            ):
                if not mode & ADDING:
                    out[0] = fpso_interval(-0.0, -0.0)
                continue
            share = fpso_interval_mul(f, s)
            # An infinite slope times 0 may be anything, as in (∛x)³ at 0.
            if fpso_interval_is_empty(share) or (
                share.low == share.high and not isfinite(f.high - f.low + s.high - s.low)
            ):
                share = FPSO_ENTIRE
            if mode & ADDING:
                share = fpso_interval_add(out[0], share)
            out[0] = fpso_interval(share.low, share.high + 0.0)
        return pause(&self.pace, 8 * size)


cdef inline fpso_interval* interval_of(const Term* of, Py_ssize_t i) noexcept nogil:
    return <fpso_interval*>of.bank + place(&of.at, i)


cdef inline fpso_interval around(double x) noexcept nogil:
    """An interval that holds every number which rounds to x."""
    return fpso_interval(nextafter(x, -INFINITY), nextafter(x, INFINITY))
