# The two operations of a BFGS step that take D² products, on NumPy's arrays of mpfr.

def matrix_times(cnp.ndarray[object, ndim=2] matrix, cnp.ndarray[object] vector, long precision):
    cdef cnp.ndarray[object] result = vector.copy()
    cdef mpfr total, term = GMPy_MPFR_New(precision, NULL)
    cdef Py_ssize_t i, j
    for i in range(len(vector)):
        total = GMPy_MPFR_New(precision, NULL)
        set_integer(total.f, 0)
        for j in range(len(vector)):
            mpfr_mul(term.f, (<mpfr?>matrix[i, j]).f, (<mpfr?>vector[j]).f, MPFR_RNDN)
            mpfr_add(total.f, total.f, term.f, MPFR_RNDN)
        result[i] = <object>total
    return result


def plus_symmetric_product(
    cnp.ndarray[object, ndim=2] matrix, cnp.ndarray[object] a, cnp.ndarray[object] b,
    long precision,
):
    """A symmetric matrix plus a·bᵀ + b·aᵀ."""
    cdef cnp.ndarray[object, ndim=2] result = matrix.copy()
    cdef mpfr total, term = GMPy_MPFR_New(precision, NULL)
    cdef Py_ssize_t i, j
    require_room(len(a) * len(a) // 2, precision)
    for i in range(len(a)):
        attend()
        for j in range(i + 1):
            total = GMPy_MPFR_New(precision, NULL)
            mpfr_mul(total.f, (<mpfr?>a[i]).f, (<mpfr?>b[j]).f, MPFR_RNDN)
            mpfr_mul(term.f, (<mpfr?>b[i]).f, (<mpfr?>a[j]).f, MPFR_RNDN)
            mpfr_add(total.f, total.f, term.f, MPFR_RNDN)
            mpfr_add(total.f, total.f, (<mpfr?>matrix[i, j]).f, MPFR_RNDN)
            result[i, j] = result[j, i] = <object>total
    return result
