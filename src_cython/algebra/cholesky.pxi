# Cholesky's factorization with diagonal pivoting, which reveals the rank of a semidefinite matrix
# (Higham, Analysis of the Cholesky decomposition of a semi-definite matrix, 1990).
#
# The matrix is the sum of each factor times itself, but for a rest that lies outside the pivots.

@cython.final
cdef class Cholesky:
    """Of a symmetric matrix. A diagonal entry of at most its number in `floors` counts as 0."""

    cdef readonly list order  # the pivots, in turn
    cdef readonly list null_space  # an orthonormal basis
    cdef readonly bint is_indefinite
    cdef list factors

    def __init__(self, list rows, Numbers floors):
        cdef Py_ssize_t j, pivot, size = len(rows)
        cdef Numbers factor, earlier, rest = diagonal_of(rows, floors.precision)
        self.order, self.factors, self.null_space = [], [], []
        waiting = list(range(size))
        while waiting:
            pivot, most = -1, 0
            for j in waiting:
                if (entry := rest.get(j)) > most and entry > floors.get(j):
                    pivot, most = j, entry
            if pivot < 0:
                break
            waiting.remove(pivot)
            factor = (<Numbers>rows[pivot]).copy()
            for earlier in self.factors:
                factor.add_times(-earlier.get(pivot), earlier)
            for j in self.order:
                factor.set(j, 0.0)
            factor.set(pivot, most)
            factor = factor / root_of(most)
            rest = rest - factor * factor
            self.order.append(pivot)
            self.factors.append(factor)
        self.is_indefinite = not all([rest.get(j) >= -floors.get(j) for j in waiting])
        for j in waiting if not self.is_indefinite else ():
            # A semidefinite rest has no entry above the mean of the two on its diagonal.
            rest = (<Numbers>rows[j]).copy()
            for earlier in self.factors:
                rest.add_times(-earlier.get(j), earlier)
            if not all([abs(rest.get(k)) <= floors.get(j) + floors.get(k) for k in waiting]):
                self.is_indefinite = True
        for j in waiting if not self.is_indefinite else ():
            factor = zeros(size, floors.precision)
            factor.set(j, 1.0)
            factor = self.beyond_null_space(self.backward(factor, zeros(size, floors.precision)))
            self.null_space.append(factor / factor.length())

    cdef Numbers backward(self, Numbers x, Numbers products):
        """Sets x at the pivots, so that it has these products with the factors."""
        cdef Numbers factor
        cdef Py_ssize_t k
        for k in reversed(range(len(self.order))):
            factor = self.factors[k]
            x.set(self.order[k], over(products.get(k) - x.dot(factor), factor.get(self.order[k])))
        return x

    cpdef Numbers beyond_null_space(self, Numbers v):
        v = v.copy()
        for direction in self.null_space:
            v.add_times(-v.dot(direction), direction)
        return v

    cpdef Numbers solve(self, Numbers b):
        """The shortest x that the matrix takes nearest to b."""
        cdef Numbers factor, products = zeros(b.size, b.precision)
        cdef Py_ssize_t k
        b = self.beyond_null_space(b)
        for k in range(len(self.order)):
            factor = self.factors[k]
            products.set(k, product := over(b.get(self.order[k]), factor.get(self.order[k])))
            b.add_times(-product, factor)
        return self.beyond_null_space(self.backward(zeros(b.size, b.precision), products))


cdef Numbers diagonal_of(list rows, long precision):
    cdef Numbers made = zeros(len(rows), precision)
    cdef Py_ssize_t i
    for i in range(made.size):
        made.copy_in(i, rows[i], i)
    return made


cdef list diagonal_matrix(Numbers diagonal):
    cdef list rows = cut_up(zeros(diagonal.size * diagonal.size, diagonal.precision), diagonal.size)
    cdef Py_ssize_t i
    for i in range(diagonal.size):
        (<Numbers>rows[i]).copy_in(i, diagonal, i)
    return rows
