# Memory that the kernel owns, and the passage of numbers to and from Python.

from libc.stdlib cimport free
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
        cdef Block* block
        cdef void* data
        if count * size > 1 << 20:
            attend()
        if posix_memalign(<void**>&block, sizeof(void*), sizeof(Block)):
            raise MemoryError
        if posix_memalign(&data, 64, max(1, count * size)):
            free(block)
            raise MemoryError(
                f"this process cannot get {count * size >> 20:,} MB more: use fewer particles, "
                "dimensions or bits"
            )
        block[0] = Block(self.last, data, 0)
        self.last = block
        return memset(data, 0, count * size)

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


cdef mpfr to_python(mpfr_ptr x, long precision, void* context=NULL):
    """A new gmpy2.mpfr. Any gmpy2 context spares gmpy2 the search for one."""
    cdef mpfr copy = GMPy_MPFR_New(precision, context)
    copy_unsigned_zero(copy.f, x)
    return copy
