# Functions from a graph, and functions that are made of others.

@cython.final
cdef class Traced(Functions):
    """`program_at(bits, order)` gives the graph's program. A value or a first derivative counts as
    `cost` evaluations, and a Hessian as that many for each coordinate."""

    cdef object program_at, spend
    cdef int cost
    cdef dict readers

    def __init__(self, program_at, Py_ssize_t dims, Py_ssize_t count, spend, int cost):
        self.program_at, self.dims, self.count = program_at, dims, count
        self.spend, self.cost, self.readers = spend, cost, {}

    cdef Reader reader_at(self, Numbers x, int order, bint forward, bint back):
        """One that has moved to x. Only the latest precision keeps its memory, beside binary64."""
        key = 2 * (x.precision != 0) + (order == 2)
        cdef Reader reader = self.readers.get(key)
        cdef void* point = x.address()
        if reader is None or (x.precision and (<MpfrReader>reader).precision != x.precision):
            self.readers[key] = reader = None
            program = self.program_at(bits_of(x.precision), max(1, order))
            reader = MpfrReader(program, x.precision) if x.precision else FloatReader(program)
            self.readers[key] = reader
        self.spend(0, self.cost * (self.dims if order == 2 else 1), bits_of(x.precision))
        reader.require_banks(order, forward, back)
        with nogil:
            reader.move_to(point, VALUES + order)
        return reader

    cpdef Numbers values(self, Numbers x):
        cdef Numbers out = zeros(self.count, x.precision)
        self.reader_at(x, 0, False, False).write_values(out.address())
        return out

    cpdef list columns(self, Numbers x):
        cdef Reader reader = self.reader_at(x, 1, self.count >= self.dims, self.count < self.dims)
        cdef Numbers out = zeros(self.count * self.dims, x.precision)
        cdef void* to = out.address()
        with nogil:
            reader.write_jacobian(to)
        return cut_up(out, self.dims)

    cpdef Numbers gradient(self, Numbers x, Numbers weights):
        cdef Reader reader = self.reader_at(x, 1, False, True)
        cdef Numbers out = zeros(self.dims, x.precision), seeds = absent_zeros(weights, x.precision)
        cdef void* to = out.address()
        cdef void* factors = seeds.address()
        with nogil:
            reader.write_gradient(to, factors)
        return out

    cpdef list hessian(self, Numbers x, Numbers weights, list free):
        cdef Reader reader = self.reader_at(x, 2, True, True)
        cdef Numbers out = zeros(self.dims * self.dims, x.precision)
        cdef Numbers seeds = absent_zeros(weights, x.precision)
        cdef void* to = out.address()
        cdef void* factors = seeds.address()
        with nogil:
            reader.write_hessian(to, factors)
        return cut_up(out, self.dims)


cdef Numbers absent_zeros(Numbers weights, long precision):
    """A function with the weight 0 is left out, even where it has no slope."""
    cdef Numbers made = weights.at(precision)
    cdef Py_ssize_t i
    for i in range(made.size):
        if not made.sign(i) and made.get(i) == 0:
            made.set(i, -0.0)
    return made


@cython.final
cdef class Squares(Functions):
    """The sum of the squares of other functions."""

    cdef Functions inner
    cdef Numbers latest, residuals

    def __init__(self, Functions inner):
        self.inner, self.dims, self.count = inner, inner.dims, 1

    cdef bint looks_ahead(self) except -1:
        return self.inner.looks_ahead()

    cdef prefetch(self, list points):
        self.inner.prefetch(points)

    cdef Numbers residuals_at(self, Numbers x):
        if not x.equals(self.latest):
            self.residuals = self.inner.values(x)
            self.latest = x
        return self.residuals

    cpdef Numbers values(self, Numbers x):
        return times([self.residuals_at(x)], self.residuals_at(x))

    cdef Numbers finest(self, Numbers x):
        cdef Numbers residuals = self.inner.finest(x)
        return None if residuals is None else times([residuals], residuals)

    cpdef list columns(self, Numbers x):
        return cut_up(self.inner.gradient(x, self.residuals_at(x) * 2.0), self.dims)

    cpdef Numbers gradient(self, Numbers x, Numbers weights):
        return self.inner.gradient(x, self.residuals_at(x) * 2.0) * weights.get(0)

    cpdef list hessian(self, Numbers x, Numbers weights, list free):
        columns, rows = self.inner.columns(x), self.inner.hessian(x, self.residuals_at(x), free)
        return [(row + times(columns, column)) * (2 * weights.get(0))
                for row, column in zip(rows, columns)]


@cython.final
cdef class Rows(Functions):
    """Row i is signs[i]·value[places[i]] − offsets[i] + x[lifts[i]], of the values of all `parts`
    in turn. A place or a lift of −1 leaves its term out. `offsets_at(bits)` gives the offsets."""

    cdef list parts, places, lifts, signs
    cdef object offsets_at
    cdef public object floors_at  # if set, it gives pairs: a row, and the size that counts as 0
    cdef dict known
    cdef Py_ssize_t total

    def __init__(
        self, list parts, Py_ssize_t dims, list places, list signs, offsets_at, list lifts
    ):
        self.parts, self.dims, self.count, self.known = parts, dims, len(places), {}
        self.total = sum([(<Functions>part).count for part in parts])
        self.places = [self.total if place < 0 else place for place in places]
        self.signs, self.offsets_at = signs, offsets_at
        self.lifts = [(i, d) for i, d in enumerate(lifts) if d >= 0]

    cdef bint looks_ahead(self) except -1:
        return any([(<Functions>part).looks_ahead() for part in self.parts])

    cdef prefetch(self, list points):
        for part in self.parts:
            (<Functions>part).prefetch(points)

    cdef Numbers picked(self, list pieces, long precision):
        if precision not in self.known:
            offsets = self.offsets_at(bits_of(precision))
            signs = numbers_of(self.signs, precision)
            self.known[precision] = signs, numbers_of(offsets, precision)
        cdef Numbers values = joined([*pieces, zeros(1, precision)], precision)
        return values.take(self.places) * self.known[precision][0]

    cpdef Numbers values(self, Numbers x):
        cdef Numbers rows = self.picked([part.values(x) for part in self.parts], x.precision)
        rows = rows - self.known[x.precision][1]
        for i, d in self.lifts:
            rows.set(i, rows.get(i) + x.get(d))
        for i, floor in self.floors_at(bits_of(x.precision)) if self.floors_at else ():
            if abs(rows.get(i)) <= floor:
                rows.set(i, 0.0)
        return rows

    cdef Numbers finest(self, Numbers x):
        """Of row 0 alone."""
        cdef Numbers values = (<Functions>self.parts[0]).finest(x)
        is_first = self.places[0] == 0 and values is not None
        return values.part(0, 1) * self.signs[0] if is_first else None

    cpdef list columns(self, Numbers x):
        cdef Functions part
        cdef list each = [part.columns(x) for part in self.parts], columns = []
        cdef Py_ssize_t j
        for j in range(self.dims):
            pieces = [
                own[j] if j < part.dims else zeros(part.count, x.precision)
                for part, own in zip(self.parts, each)
            ]
            columns.append(self.picked(pieces, x.precision))
        for i, d in self.lifts:
            (<Numbers>columns[d]).set(i, (<Numbers>columns[d]).get(i) + 1)
        return columns

    cdef list shares(self, Numbers weights):
        """The parts that have any weight, each with its own."""
        cdef Numbers gathered = zeros(self.total + 1, weights.precision), own
        cdef Functions part
        cdef Py_ssize_t i, start = 0
        cdef list shares = []
        for i in range(self.count):
            if weights.sign(i):
                place = self.places[i]
                gathered.set(place, gathered.get(place) + self.signs[i] * weights.get(i))
        for part in self.parts:
            own, start = gathered.part(start, start + part.count), start + part.count
            if own.largest() != 0:
                shares.append((part, own))
        return shares

    cpdef Numbers gradient(self, Numbers x, Numbers weights):
        cdef Numbers made = zeros(self.dims, x.precision)
        cdef Functions part
        for part, own in self.shares(weights):
            made.part(0, part.dims).add_times(1.0, part.gradient(x, own))
        for i, d in self.lifts:
            made.set(d, made.get(d) + weights.get(i))
        return made

    cpdef list hessian(self, Numbers x, Numbers weights, list free):
        cdef list rows = cut_up(zeros(self.dims * self.dims, x.precision), self.dims)
        cdef Functions part
        cdef Numbers row
        for part, own in self.shares(weights):
            for row, more in zip(rows, part.hessian(x, own, [d for d in free if d < part.dims])):
                row.part(0, part.dims).add_times(1.0, more)
        return rows
