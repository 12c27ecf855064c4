# A program in binary64, with the same bits on every machine.
#
# Each operation is rounded by itself and sums keep their recorded order. The elementary functions
# are those of elementary.h, and MPFR at 53 bits stands in for the special ones.

from libc.math cimport fabs

cdef extern from "graphs/floats.h" nogil:
    enum:
        FPSO_CHUNK
    double fpso_link(double factor, double slope, bint chooses, bint of_slopes)
    void fpso_link_row(
        double* out, const double* factor, const double* slope, size_t size, bint adds
    )

ctypedef const double* Row


cdef inline double small_step(fpso_code code, double a, double b, double c) noexcept nogil:
    """The operations that need no function."""
    if code == FPSO_ADD:
        return a + b
    elif code == FPSO_SUB:
        return a - b
    elif code == FPSO_MUL:
        return a * b
    elif code == FPSO_DIV:
        return a / b
    elif code == FPSO_SQR:
        return a * a
    elif code == FPSO_NEG:
        return -a
    elif code == FPSO_ABS:
        return fabs(a)
    elif code == FPSO_MINIMUM:
        return a if a <= b or a != a else b
    elif code == FPSO_MAXIMUM:
        return a if a >= b or a != a else b
    elif code == FPSO_WHERE:
        return b if a != 0 else c
    elif code == FPSO_LESS:
        return a < b
    elif code == FPSO_LESS_EQUAL:
        return a <= b
    elif code == FPSO_EQUAL:
        return a == b
    elif code == FPSO_UNEQUAL:
        return a != b
    elif code == FPSO_AND:
        return a != 0 and b != 0
    elif code == FPSO_OR:
        return a != 0 or b != 0
    return a


cdef inline void small_steps(
    fpso_code code, double* out, const double* a, const double* b, const double* c, Py_ssize_t size
) noexcept nogil:
    """The usual operations have loops of their own, which the compiler turns into vectors."""
    cdef Py_ssize_t i
    if code == FPSO_ADD:
        for i in range(size):
            out[i] = a[i] + b[i]
    elif code == FPSO_SUB:
        for i in range(size):
            out[i] = a[i] - b[i]
    elif code == FPSO_MUL:
        for i in range(size):
            out[i] = a[i] * b[i]
    elif code == FPSO_DIV:
        for i in range(size):
            out[i] = a[i] / b[i]
    elif code == FPSO_SQR:
        for i in range(size):
            out[i] = a[i] * a[i]
    else:
        for i in range(size):
            out[i] = small_step(code, a[i], b[i], c[i])


cdef inline bint is_small(const Operation* op) noexcept nogil:
    return op.map == NULL and op.map2 == NULL and op.filtered.code != FPSO_UNBOUNDED


cdef inline const double* gathered(
    double* room, const double* bank, const Places* at, Py_ssize_t start, Py_ssize_t size
) noexcept nogil:
    """`size` numbers of an operand from its `start` on, in a row. Chunks must come in order."""
    cdef Py_ssize_t i
    if at.index != NULL:
        for i in range(size):
            room[i] = bank[at.index[start + i]]
    elif at.stride == 1:
        return bank + at.start + start
    elif at.stride:
        for i in range(size):
            room[i] = bank[at.start + (start + i) * at.stride]
    elif start == 0:
        for i in range(size):
            room[i] = bank[at.start]
    return room


cdef double float_by_mpfr(const Operation* op, mpfr_ptr two, double x) except? -1 nogil:
    """A function of one number, or a constant. `two` are numbers of 53 bits to work in."""
    mpfr_set_d(two, x, MPFR_RNDN)
    run_in_mpfr(op, two + 1, two, two, two)
    return mpfr_get_d(two + 1, MPFR_RNDN)


@cython.final
cdef class FloatReader(Reader):
    """It takes and gives arrays of floats."""

    cdef mpfr_ptr work
    cdef double* room  # for a chunk of each operand

    def __init__(self, Program program):
        self.arena = Arena()
        self.work, self.room = self.arena.numbers(2, 53), self.arena.doubles(3 * FPSO_CHUNK)
        self.values_ = self.bank(program.slots)
        self.prepare(program)

    cdef void* bank(self, Py_ssize_t size) except NULL:
        return self.arena.untouched(size, sizeof(double))

    cdef load_exact(self, void* bank, Py_ssize_t first, values):
        round_constants(<double*>bank + first, 1, values, MPFR_RNDN)

    cdef tuple blank(self, tuple shape):
        cdef cnp.ndarray array = np.empty(shape)
        return array, None, <size_t>cnp.PyArray_DATA(array)

    cdef tuple given(self, numbers, Py_ssize_t size):
        return float_array(numbers, (size,))

    cdef inline int run(self, const Step* step) except -1 nogil:
        cdef double* v = <double*>self.values_
        cdef const Operation* op = step.op
        cdef const Places* at = &step.operands[0]
        cdef Row[3] rows
        cdef double* out
        cdef Py_ssize_t i, size, start = 0
        cdef int k
        if (step.size == 1 or step.is_scan) and is_small(op):
            for i in range(step.size):
                v[step.first + i] = small_step(
                    op.filtered.code, v[place(at, i)], v[place(at + 1, i)], v[place(at + 2, i)]
                )
            return 0
        while start < step.size:
            out, size = v + step.first + start, min(step.size - start, FPSO_CHUNK)
            size = 1 if step.is_scan else size
            for k in range(3):
                rows[k] = rows[0] if k >= max(1, step.arity) else gathered(
                    self.room + k * FPSO_CHUNK, v, at + k, start, size
                )
            if op.map != NULL:
                op.map(out, rows[0], size)
            elif op.map2 != NULL:
                op.map2(out, rows[0], rows[1], size)
            elif is_small(op):
                small_steps(op.filtered.code, out, rows[0], rows[1], rows[2], size)
            else:
                for i in range(size):
                    out[i] = float_by_mpfr(op, self.work, rows[0][i])
                    pause(&self.pace, 1024)
            start += size
        return pause(&self.pace, step.size)

    cdef void copy(self, Term to, Term source, Py_ssize_t size) noexcept nogil:
        cdef double* out = <double*>to.bank
        cdef const double* row = <double*>source.bank
        cdef Py_ssize_t i
        if is_row(&to.at) and is_row(&source.at):
            out, row = out + to.at.start, row + source.at.start
            for i in range(size):
                out[i] = row[i] + 0.0
        else:
            for i in range(size):
                out[place(&to.at, i)] = row[place(&source.at, i)] + 0.0

    cdef void clear(self, void* bank, Py_ssize_t first, Py_ssize_t size) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(first, first + size):
            (<double*>bank)[i] = -0.0

    cdef int chain(
        self, Term to, Term factor, Term slope, Py_ssize_t size, int mode
    ) except -1 nogil:
        cdef double* out = <double*>to.bank
        cdef const double* f = <double*>factor.bank
        cdef const double* s = <double*>slope.bank
        cdef Py_ssize_t i, k, start = 0
        cdef double share
        if size > 1 and mode <= ADDING and is_row(&to.at):
            while start < size:
                k = min(size - start, FPSO_CHUNK)
                fpso_link_row(
                    out + to.at.start + start, gathered(self.room, f, &factor.at, start, k),
                    gathered(self.room + FPSO_CHUNK, s, &slope.at, start, k), k, mode,
                )
                start += k
        else:
            for k in range(size):
                i = size - 1 - k if mode & BACKWARDS else k
                share = fpso_link(
                    f[place(&factor.at, i)], s[place(&slope.at, i)], mode & CHOOSING,
                    mode & OF_SLOPES,
                )
                i = place(&to.at, i)
                out[i] = out[i] + share if mode & ADDING else share
        return pause(&self.pace, size)


cdef inline bint is_row(const Places* at) noexcept nogil:
    return at.index == NULL and at.stride == 1


cdef round_constants(double* out, Py_ssize_t stride, values, mpfr_rnd_t rounding):
    cdef const double[::1] floats
    cdef Py_ssize_t i
    if type(values) is np.ndarray and values.dtype == np.float64:
        floats = values
        for i in range(len(floats)):
            out[i * stride] = floats[i]
        return
    context = gmpy2.context(precision=53, round=<int>rounding)
    for i, value in enumerate(values):
        if type(value) is not float:
            value = value[0] if type(value) is tuple else value
            value = mpfr_get_d(rounded_constant(value, context).f, rounding)
        out[i * stride] = value
        if not i % 4096:
            attend()
