# A program in MPFR, with the bits that gmpy2 gives for the same operations.

@cython.final
cdef class MpfrReader(Reader):
    """It takes and gives arrays of mpfr, and repeats no step whose operands have not changed."""

    cdef readonly long precision
    cdef object context
    cdef mpfr_ptr product
    cdef int64_t* changed_at  # for each slot, the last move at which it may have changed
    cdef int64_t moves
    cdef int64_t[UNUSED] finished_at  # for each level, the last move that ran it to its end

    def __init__(self, Program program, long precision):
        self.arena, self.precision = Arena(), precision
        self.context = gmpy2.context(precision=precision)
        self.values_, self.product = self.bank(program.slots), self.arena.numbers(1, precision)
        self.changed_at = <int64_t*>self.arena.untouched(program.slots, sizeof(int64_t))
        for level in range(UNUSED):
            self.finished_at[<int>level] = -1
        self.prepare(program)

    cdef void* bank(self, Py_ssize_t size) except NULL:
        return self.arena.packed(size, self.precision)

    cdef load_exact(self, void* bank, Py_ssize_t first, values):
        cdef mpfr_ptr to = <mpfr_ptr>bank + first
        cdef const double[::1] floats
        cdef mpfr number
        cdef Py_ssize_t i
        if type(values) is np.ndarray and values.dtype == np.float64:
            floats = values
            for i in range(len(floats)):
                mpfr_set_d(to + i, floats[i], MPFR_RNDN)
            return
        for i, value in enumerate(values):
            number = rounded_constant(value, self.context)
            if mpfr_set(to + i, number.f, MPFR_RNDN):  # it has more bits than the others
                to[i] = self.arena.copies([number], mpfr_get_prec(number.f))[0]
            pause(&self.pace, 256)

    cdef tuple blank(self, tuple shape):
        array, owner = np.empty(shape, object), Arena()
        require_room(array.size, self.precision)
        return array, owner, <size_t>(<Arena>owner).packed(array.size, self.precision)

    cdef finish(self, array, owner):
        cdef mpfr_ptr numbers = <mpfr_ptr>(<Arena>owner).last.data
        cdef cnp.ndarray[object] flat = array.reshape(-1)
        cdef Py_ssize_t i
        for i in range(len(flat)):
            flat[i] = <object>to_python(numbers + i, self.precision, <void*>self.context)
        return array

    cdef tuple given(self, numbers, Py_ssize_t size):
        cdef Arena owner = Arena()
        cdef mpfr_ptr array = owner.packed(size, self.precision)
        cdef Py_ssize_t i
        if len(numbers) != size:
            raise ValueError(f"expected {size} numbers, got {len(numbers)}")
        for i, number in enumerate(numbers):
            copy_unsigned_zero(array + i, (<mpfr?>number).f)
        return owner, <size_t>array

    cdef inline void set_coordinate(self, Py_ssize_t d, mpfr_ptr x) noexcept nogil:
        cdef mpfr_ptr held = <mpfr_ptr>self.values_ + d
        if mpfr_nan_p(held) or mpfr_nan_p(x) or mpfr_cmp(held, x) != 0:
            copy_unsigned_zero(held, x)
            self.changed_at[d] = self.moves + 1

    cdef int move_to(self, void* x, int level) except -1 nogil:
        cdef Py_ssize_t d
        for d in range(self.program.dims):
            self.set_coordinate(d, <mpfr_ptr>x + d)
        return self.catch_up(level)

    cdef int catch_up(self, int level) except -1 nogil:
        """After the coordinates are set."""
        self.moves += 1
        self.run_up_to(level)
        for level in range(VALUES, level + 1):
            self.finished_at[level] = self.moves
        return 0

    cdef int run(self, const Step* step) except -1 nogil:
        cdef mpfr_ptr v = <mpfr_ptr>self.values_
        cdef int64_t* changed_at = self.changed_at
        cdef int64_t latest
        cdef Py_ssize_t i, a, b, c
        for i in range(step.size):
            a, b = place(step.operands, i), place(step.operands + 1, i)
            c = place(step.operands + 2, i)
            latest = max(changed_at[a], changed_at[b], changed_at[c])
            if latest > self.finished_at[step.level]:
                changed_at[step.first + i] = latest
                run_in_mpfr(step.op, v + step.first + i, v + a, v + b, v + c)
                pause(&self.pace, self.precision)
        return 0

    cdef void copy(self, Term to, Term source, Py_ssize_t size) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(size):
            copy_unsigned_zero(number_of(&to, i), number_of(&source, i))

    cdef void clear(self, void* bank, Py_ssize_t first, Py_ssize_t size) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(size):
            fpso_set_zero(<mpfr_ptr>bank + first + i, -1)

    cdef int chain(
        self, Term to, Term factor, Term slope, Py_ssize_t size, int mode
    ) except -1 nogil:
        cdef mpfr_ptr out, f, s, product
        cdef Py_ssize_t i, k
        cdef bint is_first
        for k in range(size):
            i = size - 1 - k if mode & BACKWARDS else k
            out, f, s = number_of(&to, i), number_of(&factor, i), number_of(&slope, i)
            if is_absent(s) or (
                mpfr_zero_p(f) and (mode & CHOOSING or (mode & OF_SLOPES and is_absent(f)))
            ):
                if not mode & ADDING:
                    fpso_set_zero(out, -1)
                continue
            is_first = not mode & ADDING or mpfr_zero_p(out)
            product = out if is_first else self.product
            if fpso_is_unit(f):
                fpso_copy(product, s)
                signed_view(product, product, MPFR_SIGN(s) * MPFR_SIGN(f))
            else:
                mpfr_mul(product, f, s, MPFR_RNDN)
            if not is_first:
                mpfr_add(out, out, product, MPFR_RNDN)
            if mpfr_zero_p(out):
                fpso_set_zero(out, 1)
            pause(&self.pace, self.precision)
        return 0


cdef inline mpfr_ptr number_of(const Term* of, Py_ssize_t i) noexcept nogil:
    return <mpfr_ptr>of.bank + place(&of.at, i)


cdef inline bint is_absent(mpfr_ptr slope) noexcept nogil:
    return mpfr_zero_p(slope) and MPFR_SIGN(slope) < 0
