# Householder's QR factorization with column pivoting (Businger and Golub 1965).
#
# After k reflections, the first k pivot columns have zeros below their diagonal.

@cython.final
cdef class Householder:
    """Of a matrix given by its columns, each of `size` numbers.

    A column counts as dependent if no more than `tolerance` of its own length is left of it, so the
    columns' scales do not matter. Those before `preferred` are tried first.
    """

    cdef readonly list order  # the pivot columns, in turn. There are as many as the rank.
    cdef list columns  # reflected
    cdef list mirrors  # unit vectors times √2, each of which counts from its own place on
    cdef Py_ssize_t size

    def __init__(self, list columns, Py_ssize_t size, tolerance=0.0, Py_ssize_t preferred=0):
        cdef Numbers column, mirror
        cdef Py_ssize_t j, k, pivot
        self.size, self.order, self.mirrors = size, [], []
        self.columns = [column.copy() for column in columns]
        lengths, waiting = [column.dot(column) for column in columns], list(range(len(columns)))
        for k in range(min(size, len(columns))):
            pivot, most = -1, tolerance * tolerance
            for j in waiting:
                if 0 <= pivot < preferred <= j:
                    break
                column = self.columns[j]
                if (share := over(column.dot(column, k), lengths[j])) > most:
                    pivot, most = j, share
            if pivot < 0:
                break
            waiting.remove(pivot)
            column = self.columns[pivot]
            mirror, diagonal = mirror_for(column, k)
            for j in waiting:
                reflect(self.columns[j], mirror, k)
            column.fill_from(k, zeros(size - k, column.precision))
            column.set(k, diagonal)
            self.order.append(pivot)
            self.mirrors.append(mirror)

    cpdef Numbers reflected(self, Numbers v):
        """Qᵀv."""
        cdef Py_ssize_t k
        v = v.copy()
        for k in range(len(self.mirrors)):
            reflect(v, self.mirrors[k], k)
        return v

    cpdef Numbers restored(self, Numbers v):
        """Qv."""
        cdef Py_ssize_t k
        v = v.copy()
        for k in reversed(range(len(self.mirrors))):
            reflect(v, self.mirrors[k], k)
        return v

    cdef inline Numbers head(self, Numbers v):
        return v.part(0, len(self.order))

    cpdef list triangle(self):
        """R's columns, in the matrix's own order."""
        return [self.head(column).copy() for column in self.columns]

    cpdef Numbers least_squares(self, Numbers b):
        """The weights that bring the columns nearest to b. A dependent column's is 0."""
        cdef Numbers rest = self.head(self.reflected(b)), column
        cdef Numbers weights = zeros(len(self.columns), b.precision)
        cdef Py_ssize_t k
        for k in reversed(range(len(self.order))):
            column = self.columns[self.order[k]]
            weights.set(self.order[k], weight := over(rest.get(k), column.get(k)))
            rest.add_times(-weight, self.head(column))
        return weights

    cpdef Numbers least_norm(self, Numbers products):
        """The shortest vector that has these products with the pivot columns."""
        cdef Numbers made = zeros(self.size, products.precision), column
        cdef Py_ssize_t k
        for k in range(len(self.order)):
            column = self.columns[self.order[k]]
            missing = products.get(self.order[k]) - self.head(made).dot(self.head(column))
            made.set(k, over(missing, column.get(k)))
        return self.restored(made)


cdef tuple mirror_for(Numbers v, Py_ssize_t k):
    """The reflection that leaves nothing of v after its place k, and what it leaves there."""
    length, first = root_of(v.dot(v, k)), v.get(k)
    diagonal = -length if first > 0 else length
    cdef Numbers mirror = v.copy()
    mirror.set(k, first - diagonal)
    return mirror / (root_of(length) * root_of(length + abs(first))), diagonal


cdef inline int reflect(Numbers v, Numbers mirror, Py_ssize_t k) except -1:
    return v.add_times(-v.dot(mirror, k), mirror, k)
