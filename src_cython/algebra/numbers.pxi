# A row of numbers in binary64 or in MPFR. The algebra and the methods are written once, over this.
#
# A precision of 0 means binary64. A single number is a Python float or an mpfr, and work on those
# needs a gmpy2 context of the row's precision. A matrix is a list of rows.

from libc.math cimport frexp, ldexp, sqrt

cdef extern from "algebra/dot.h" nogil:
    double fpso_dot(const double* a, const double* b, size_t size)

cdef enum Elementwise:
    SUM, DIFFERENCE, PRODUCT, QUOTIENT, LARGER, SMALLER

cdef enum:
    FEW = 12

cdef Pace algebra_pace  # the GIL guards it


@cython.final
@cython.freelist(32)
@cython.no_gc
cdef class Numbers:
    cdef double* floats  # one of these two is NULL
    cdef mpfr_ptr mpfrs
    cdef Numbers owner  # None unless this is a part of another row
    cdef readonly Py_ssize_t size
    cdef readonly long precision
    cdef double few[FEW]  # a short row of floats lies here, which spares an allocation

    def __dealloc__(self):
        if self.owner is None and self.floats != self.few:
            free(self.floats)
            free(self.mpfrs)

    @staticmethod
    def of(values, long precision):
        """From an array or a list, of floats or of mpfr."""
        return numbers_of(values, precision)

    def __reduce__(self):
        return Numbers.of, (self.array(), self.precision)

    cdef inline void* address(self) noexcept:
        return <void*>self.mpfrs if self.precision else <void*>self.floats

    cdef inline object get(self, Py_ssize_t i):
        return to_python(self.mpfrs + i, self.precision) if self.precision else self.floats[i]

    cdef inline int set(self, Py_ssize_t i, value) except -1:
        if not self.precision:
            self.floats[i] = value
        elif type(value) is mpfr:
            mpfr_set(self.mpfrs + i, (<mpfr>value).f, MPFR_RNDN)
        else:
            mpfr_set_d(self.mpfrs + i, value, MPFR_RNDN)
        return 0

    cdef inline int sign(self, Py_ssize_t i) noexcept:
        """0 for NaN too."""
        if self.precision:
            return 0 if mpfr_nan_p(self.mpfrs + i) else mpfr_sgn(self.mpfrs + i)
        return (self.floats[i] > 0) - (self.floats[i] < 0)

    cdef inline bint equals_at(self, Py_ssize_t i, Numbers other) noexcept:
        """Of two rows in the same arithmetic, neither of which holds NaN."""
        if self.precision:
            return mpfr_cmp(self.mpfrs + i, other.mpfrs + i) == 0
        return self.floats[i] == other.floats[i]

    cdef bint equals(self, Numbers other) noexcept:
        cdef Py_ssize_t i
        if other is None or (self.precision, self.size) != (other.precision, other.size):
            return False
        for i in range(self.size):
            if not self.equals_at(i, other):
                return False
        return True

    def __len__(self):
        return self.size

    def __getitem__(self, Py_ssize_t i):
        if not 0 <= i < self.size:
            raise IndexError(i)
        return self.get(i)

    cpdef array(self):
        """A new array of floats or of mpfr."""
        cdef cnp.npy_intp i, size = self.size
        cdef cnp.ndarray floats
        if not self.precision:
            floats = cnp.PyArray_SimpleNew(1, &size, cnp.NPY_DOUBLE)
            memcpy(cnp.PyArray_DATA(floats), self.floats, size * sizeof(double))
            return floats
        require_room(size, self.precision)
        return np.fromiter([self.get(i) for i in range(size)], object, size)

    cdef Numbers part(self, Py_ssize_t start, Py_ssize_t stop):
        """It shares this row's memory."""
        cdef Numbers made = Numbers.__new__(Numbers)
        made.owner, made.size, made.precision = self, stop - start, self.precision
        if self.precision:
            made.mpfrs = self.mpfrs + start
        else:
            made.floats = self.floats + start
        return made

    def first(self, Py_ssize_t count):
        return self if count == self.size else self.part(0, min(count, self.size)).copy()

    def has_any_below(self, limit):
        """Whether some number lies between 0 and the limit."""
        return any([0 < self.get(i) < limit for i in range(self.size)])

    cdef void copy_in(self, Py_ssize_t i, Numbers source, Py_ssize_t k) noexcept:
        if self.precision and source.precision:
            mpfr_set(self.mpfrs + i, source.mpfrs + k, MPFR_RNDN)
        elif self.precision:
            mpfr_set_d(self.mpfrs + i, source.floats[k], MPFR_RNDN)
        elif source.precision:
            self.floats[i] = mpfr_get_d(source.mpfrs + k, MPFR_RNDN)
        else:
            self.floats[i] = source.floats[k]

    cdef void fill_from(self, Py_ssize_t start, Numbers source) noexcept:
        cdef Py_ssize_t i
        if not (self.precision or source.precision):
            memcpy(self.floats + start, source.floats, source.size * sizeof(double))
            return
        for i in range(source.size):
            self.copy_in(start + i, source, i)

    cpdef Numbers at(self, long precision):
        """A copy, rounded to that precision."""
        cdef Numbers made = zeros(self.size, precision)
        made.fill_from(0, self)
        return made

    cdef inline Numbers copy(self):
        return self.at(self.precision)

    cdef Numbers take(self, list places):
        cdef Numbers made = zeros(len(places), self.precision)
        cdef Py_ssize_t i
        for i in range(made.size):
            made.copy_in(i, self, places[i])
        return made

    cdef Numbers spread(self, list places, Py_ssize_t size):
        """A row of zeros, with these numbers at those places."""
        cdef Numbers made = zeros(size, self.precision)
        cdef Py_ssize_t i
        for i in range(self.size):
            made.copy_in(places[i], self, i)
        return made

    cdef Numbers partner(self, other):
        """A row or a single number, as a row in this one's arithmetic."""
        cdef Numbers made
        if type(other) is not Numbers:
            made = zeros(1, self.precision)
            made.set(0, other)
            return made
        made = <Numbers>other
        if made.size != self.size:
            raise ValueError(f"rows of {self.size} and of {made.size} numbers do not match")
        return made if (made.precision != 0) == (self.precision != 0) else made.at(self.precision)

    cdef Numbers with_each(self, Elementwise op, operand):
        cdef Numbers other = self.partner(operand), made = zeros(self.size, self.precision)
        cdef Py_ssize_t i, stride = type(operand) is Numbers
        if self.precision:
            for i in range(self.size):
                one_mpfr(op, made.mpfrs + i, self.mpfrs + i, other.mpfrs + i * stride)
        else:
            for i in range(self.size):
                made.floats[i] = one_float(op, self.floats[i], other.floats[i * stride])
        return made

    def __add__(self, other):
        return self.with_each(SUM, other)

    def __sub__(self, other):
        return self.with_each(DIFFERENCE, other)

    def __mul__(self, other):
        return self.with_each(PRODUCT, other)

    def __truediv__(self, other):
        return self.with_each(QUOTIENT, other)

    def __neg__(self):
        return self.with_each(PRODUCT, -1.0)

    def __abs__(self):
        return self.with_each(LARGER, -self)

    cdef inline Numbers at_least(self, other):
        return self.with_each(LARGER, other)

    cdef inline Numbers at_most(self, other):
        return self.with_each(SMALLER, other)

    cpdef dot(self, Numbers operand, Py_ssize_t start=0):
        """Of the numbers from `start` on."""
        cdef Numbers other = self.partner(operand)
        cdef mpfr total, product
        cdef Py_ssize_t i
        pause(&algebra_pace, (self.size - start) * max(1, self.precision))
        if not self.precision:
            return fpso_dot(self.floats + start, other.floats + start, self.size - start)
        total, product = GMPy_MPFR_New(self.precision, NULL), GMPy_MPFR_New(self.precision, NULL)
        fpso_set_zero(total.f, 1)
        for i in range(start, self.size):
            mpfr_mul(product.f, self.mpfrs + i, other.mpfrs + i, MPFR_RNDN)
            mpfr_add(total.f, total.f, product.f, MPFR_RNDN)
        return total

    cdef int add_times(self, factor, Numbers operand, Py_ssize_t start=0) except -1:
        """In place, from `start` on."""
        cdef Numbers other = self.partner(operand), work
        cdef double* to = self.floats
        cdef double scale
        cdef Py_ssize_t i
        if factor == 0:
            return 0
        if not self.precision:
            scale = factor
            for i in range(start, self.size):
                to[i] += scale * other.floats[i]
        else:
            work = zeros(2, self.precision)
            work.set(0, factor)
            for i in range(start, self.size):
                mpfr_mul(work.mpfrs + 1, work.mpfrs, other.mpfrs + i, MPFR_RNDN)
                mpfr_add(self.mpfrs + i, self.mpfrs + i, work.mpfrs + 1, MPFR_RNDN)
        return pause(&algebra_pace, (self.size - start) * max(1, self.precision))

    cpdef largest(self):
        """Of the absolute values: 0 for an empty row, and NaN if there is one."""
        cdef Py_ssize_t i, best = 0
        cdef double most = 0
        if not self.precision or not self.size:
            for i in range(self.size):
                most = one_float(LARGER, most, fabs(self.floats[i]))
            return most
        for i in range(self.size):
            if mpfr_nan_p(self.mpfrs + i):
                return self.get(i)
            best = i if mpfr_cmpabs(self.mpfrs + i, self.mpfrs + best) > 0 else best
        cdef mpfr found = self.get(best)
        signed_view(found.f, found.f, 1)
        return found

    cdef inline bint is_finite(self) except -1:
        return self.largest() < INFINITY

    cpdef length(self):
        return root_of(self.dot(self))


cdef inline double one_float(Elementwise op, double a, double b) noexcept nogil:
    """NaN wins a choice."""
    if op == SUM:
        return a + b
    elif op == DIFFERENCE:
        return a - b
    elif op == PRODUCT:
        return a * b
    elif op == QUOTIENT:
        return a / b
    return a if a != a or (a >= b if op == LARGER else a <= b) else b


cdef inline void one_mpfr(Elementwise op, mpfr_ptr out, mpfr_ptr a, mpfr_ptr b) noexcept nogil:
    if op == SUM:
        mpfr_add(out, a, b, MPFR_RNDN)
    elif op == DIFFERENCE:
        mpfr_sub(out, a, b, MPFR_RNDN)
    elif op == PRODUCT:
        mpfr_mul(out, a, b, MPFR_RNDN)
    elif op == QUOTIENT:
        mpfr_div(out, a, b, MPFR_RNDN)
    else:
        run_composite(FPSO_MAXIMUM if op == LARGER else FPSO_MINIMUM, out, a, b, b)


cdef Numbers zeros(Py_ssize_t size, long precision):
    cdef Numbers made = Numbers.__new__(Numbers)
    cdef Py_ssize_t i, limbs = (precision + 63) // 64
    made.size, made.precision = size, precision
    if not precision and size <= FEW:
        made.floats = <double*>memset(made.few, 0, sizeof(made.few))
    elif not precision:
        made.floats = <double*>calloc(size, sizeof(double))
    else:
        require_room(size, precision, 40)
        made.mpfrs = <mpfr_ptr>malloc(max(1, size) * (sizeof(__mpfr_struct) + 8 * limbs))
    if made.address() == NULL:
        raise MemoryError(f"this process cannot get the memory for {size:,} more numbers")
    for i in range(size if precision else 0):
        fpso_init_in(made.mpfrs + i, precision, <uint64_t*>(made.mpfrs + size) + i * limbs)
    return made


cdef Numbers numbers_of(values, long precision):
    cdef Numbers made = zeros(len(values), precision)
    cdef Py_ssize_t i
    if not precision and cnp.PyArray_Check(values) and cnp.PyArray_TYPE(values) == cnp.NPY_DOUBLE:
        values = cnp.PyArray_GETCONTIGUOUS(values)
        if cnp.PyArray_NDIM(values) == 1 and cnp.PyArray_ISCARRAY_RO(values):
            memcpy(made.floats, cnp.PyArray_DATA(values), made.size * sizeof(double))
            return made
    for i, value in enumerate(values):
        made.set(i, value)
    return made


cdef Numbers joined(list rows, long precision):
    cdef Numbers row, made = zeros(sum([row.size for row in rows]), precision)
    cdef Py_ssize_t start = 0
    for row in rows:
        made.fill_from(start, row)
        start += row.size
    return made


cdef list cut_up(Numbers whole, Py_ssize_t count):
    """Into that many rows."""
    cdef Py_ssize_t k, size = whole.size // max(1, count)
    return [whole.part(k * size, (k + 1) * size) for k in range(count)]


cdef list transposed(list rows, Py_ssize_t size, long precision):
    """Of rows of that size."""
    cdef list columns = cut_up(zeros(size * len(rows), precision), size)
    cdef Py_ssize_t i, j
    for j in range(size):
        for i in range(len(rows)):
            (<Numbers>columns[j]).copy_in(i, <Numbers>rows[i], j)
    return columns


cdef Numbers times(list rows, Numbers x):
    """Each row's product with x."""
    cdef Numbers made = zeros(len(rows), x.precision)
    cdef Py_ssize_t i
    for i in range(made.size):
        made.set(i, x.dot(rows[i]))
    return made


cdef Numbers combined(list rows, Numbers weights, Py_ssize_t size):
    """The sum of the rows, each times its weight. A weight of 0 leaves its row out."""
    cdef Numbers made = zeros(size, weights.precision)
    cdef Py_ssize_t i
    for i in range(len(rows)):
        made.add_times(weights.get(i), rows[i])
    return made


# Single numbers.

cdef inline object root_of(x):
    return sqrt(<double>x) if type(x) is float else gmpy2.sqrt(x)


cdef inline object over(a, b):
    """a / b, which is infinite or NaN for b = 0 in both arithmetics."""
    return a / b if type(a) is mpfr or type(b) is mpfr else <double>a / <double>b


cdef double bits_below_one(size) except? -1:
    """About −log2 of a size: ∞ for 0, and −∞ for an infinity or NaN."""
    cdef int exponent
    if not 0 < size < INFINITY:
        return INFINITY if size == 0 else -INFINITY
    if type(size) is mpfr:
        return -mpfr_get_exp((<mpfr>size).f)
    frexp(size, &exponent)
    return -exponent


cdef object two_to(double exponent, long precision):
    cdef mpfr power
    if not precision:
        return ldexp(1, <int>max(-2000, min(2000, exponent)))
    power = GMPy_MPFR_New(precision, NULL)
    mpfr_set_si_2exp(power.f, 1, <long>max(-2.0**40, min(2.0**40, exponent)), MPFR_RNDN)
    return power


cdef inline long bits_of(long precision) noexcept:
    return precision or 53
