# Memory that the kernel owns, and the passage of numbers to and from Python.

from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memset
from posix.mman cimport MAP_ANON, MAP_FAILED, MAP_PRIVATE, PROT_READ, PROT_WRITE, mmap, munmap
from posix.stdlib cimport posix_memalign

cdef struct Block:
    Block* previous
    void* data
    Py_ssize_t numbers  # how many initialised mpfr `data` holds


cpdef require_room(Py_ssize_t count, long precision, long overhead=96):
    """Raises MemoryError unless that many numbers fit. GMP would abort the process instead.

    `overhead` is in bytes; the default is that of a Python object.
    """
    cdef size_t each = overhead + precision // 8
    if count * each < 1 << 20:
        return
    cdef size_t size = (count + 100) * each + (32 << 20)  # with room for MPFR's scratch work
    cdef void* trial = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0)
    if trial == MAP_FAILED:
        raise MemoryError(
            f"{count:,} more numbers of {precision:,} bits need {size >> 20:,} MB, which this "
            "process cannot get: use fewer particles, dimensions or bits"
        )
    munmap(trial, size)


@cython.final
cdef class Arena:
    """Owns arrays and frees them together."""

    cdef Block* last
    cdef Pace pace

    def __dealloc__(self):
        cdef Block* block
        cdef Py_ssize_t i
        while self.last != NULL:
            block = self.last
            self.last = block.previous
            for i in range(block.numbers):
                mpfr_clear(<mpfr_ptr>block.data + i)
            free(block.data)
            free(block)

    cdef void* zeros(self, Py_ssize_t count, Py_ssize_t size) except NULL:
        """An array of zeros on a cache line's boundary."""
        cdef void* data
        if posix_memalign(&data, 64, max(1, count * size)):
            data = NULL
        return memset(self.own(data, count * size), 0, count * size)

    cdef void* untouched(self, Py_ssize_t count, Py_ssize_t size) except NULL:
        """An array of zeros, which takes no memory or time until it is used."""
        return self.own(calloc(max(1, count), size), count * size)

    cdef void* own(self, void* data, Py_ssize_t size) except NULL:
        """Takes over a fresh allocation, which is NULL if it failed."""
        cdef Block* block = NULL if data == NULL else <Block*>malloc(sizeof(Block))
        if block == NULL:
            free(data)
            raise MemoryError(
                f"this process cannot get {size >> 20:,} MB more: use fewer particles, "
                "dimensions or bits"
            )
        block[0] = Block(self.last, data, 0)
        self.last = block
        if size > 1 << 20:
            attend()
        return data

    cdef double* doubles(self, Py_ssize_t count) except NULL:
        return <double*>self.zeros(count, sizeof(double))

    cdef int64_t* integers(self, Py_ssize_t count) except NULL:
        return <int64_t*>self.zeros(count, sizeof(int64_t))

    cdef mpfr_ptr* pointers(self, Py_ssize_t count) except NULL:
        return <mpfr_ptr*>self.zeros(count, sizeof(mpfr_ptr))

    cdef mpfr_ptr numbers(self, Py_ssize_t count, long precision) except NULL:
        """An array of mpfr, all zero."""
        require_room(count, precision, 48)
        cdef mpfr_ptr array = <mpfr_ptr>self.zeros(count, sizeof(__mpfr_struct))
        cdef Py_ssize_t i
        for i in range(count):
            mpfr_init2(array + i, precision)
            set_integer(array + i, 0)
            self.last.numbers += 1
            pause(&self.pace, 64)
        return array

    cdef mpfr_ptr packed(self, Py_ssize_t count, long precision) except NULL:
        """Like `numbers`, but in one allocation, so their precision can never change."""
        cdef Py_ssize_t i, limbs = (precision + 63) // 64
        require_room(count, precision, 40)
        cdef mpfr_ptr array = <mpfr_ptr>self.untouched(count, sizeof(__mpfr_struct) + 8 * limbs)
        for i in range(count):
            fpso_init_in(array + i, precision, <uint64_t*>(array + count) + i * limbs)
        return array

    cdef mpfr_ptr copies(self, values, long precision) except NULL:
        """An array of mpfr with the values of a sequence of gmpy2.mpfr."""
        cdef mpfr_ptr array = self.numbers(len(values), precision)
        cdef Py_ssize_t i
        for i in range(len(values)):
            mpfr_set(array + i, (<mpfr?>values[i]).f, MPFR_RNDN)
        return array


cdef inline void set_integer(mpfr_ptr out, long value) noexcept nogil:
    mpfr_set_si_2exp(out, value, 0, MPFR_RNDN)


cdef inline mpfr_ptr negated(mpfr_ptr view, mpfr_ptr x) noexcept nogil:
    return signed_view(view, x, -MPFR_SIGN(x))


cdef inline void copy_unsigned_zero(mpfr_ptr out, mpfr_ptr x) noexcept nogil:
    """Zero has no sign, wherever an objective or a user could see one."""
    if mpfr_zero_p(x):
        set_integer(out, 0)
    elif mpfr_get_prec(out) == mpfr_get_prec(x):
        fpso_copy(out, x)
    else:
        mpfr_set(out, x, MPFR_RNDN)


cpdef working(precision):
    """A gmpy2 context of `precision` bits that inherits nothing from the caller's.

    One of 53 bits has `allow_release_gil`, which changes no result and tells it from gmpy2's
    default context, outside any run.
    """
    if precision == 53:
        return gmpy2.context(allow_release_gil=True)
    return gmpy2.context(precision=precision)


cdef mpfr to_python(mpfr_ptr x, long precision, void* context=NULL):
    """A new gmpy2.mpfr. Any gmpy2 context spares gmpy2 the search for one."""
    cdef mpfr copy = GMPy_MPFR_New(precision, context)
    copy_unsigned_zero(copy.f, x)
    return copy
