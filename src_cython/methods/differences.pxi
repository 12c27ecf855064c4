# Functions that can only be called, and their derivatives by finite differences.
#
# Every point lies in the box. A function that takes any number of bits gets a step of half of them,
# so its differences are as good as exact for a method that works in binary64. One in floats gets
# the step that balances noise and truncation (Nocedal and Wright, Numerical Optimization, 8.1).

cdef enum:
    REMEMBERED = 3  # points, since a line search may end at one before its last
    LEAST_STEP_BITS = 11  # binary32 would have longer steps, and leave no room for the check's


@cython.final
cdef class Called(Functions):
    """`reader_at(bits)` gives a function from an array to an array of values, and
    `slopes_at(bits)` one to their Jacobian, column after column, or to None. A call counts as
    `cost` evaluations. The arrays hold floats if `least` is 0, and else mpfr of at least that many
    bits.

    While `ahead.width` is above 1, `ahead(bits, arrays)` learns of the points that come next.
    """

    cdef object reader_at, slopes_at, spend
    cdef public object ahead
    cdef object read  # the latest reader
    cdef long read_precision
    cdef Box box
    cdef Accuracy accuracy
    cdef long least
    cdef int cost
    cdef list remembered
    cdef Numbers latest  # where `latest_columns` were found
    cdef tuple latest_way
    cdef list latest_columns

    def __init__(self, reader_at, slopes_at, dims, Numbers x, box, accuracy, least, spend, cost):
        """It is called at x, to count its values. With None it has one."""
        self.reader_at, self.slopes_at, self.dims = reader_at, slopes_at, dims
        self.box, self.accuracy, self.least = box, accuracy, least
        self.spend, self.cost, self.remembered = spend, cost, []
        self.count = 1 if x is None else self.exactly(x).size

    cdef Numbers inner(self, Numbers x):
        """The point at the precision of the differences."""
        return x if self.accuracy.noise else self.box.carried(x, max(x.precision, self.least))

    cdef inline Numbers as_given(self, Numbers x):
        return self.box.carried(x, self.least) if self.accuracy.noise else x

    cdef bint looks_ahead(self) except -1:
        return self.ahead is not None and self.ahead.width > 1

    cdef prefetch(self, list points):
        cdef list given = [self.own(self.as_given(self.inner(x))) for x in points]
        if given:
            self.ahead((<Numbers>given[0]).precision, [x.array() for x in given])

    cdef Numbers call(self, Numbers x):
        cdef Numbers given = self.as_given(x)
        self.spend(0, self.cost, bits_of(given.precision))
        if self.read is None or given.precision != self.read_precision:
            self.read, self.read_precision = self.reader_at(given.precision), given.precision
        return numbers_of(self.read(self.own(given).array()), x.precision)

    cdef inline Numbers own(self, Numbers x):
        return x if x.size == self.dims else x.part(0, self.dims)

    cdef Numbers finest(self, Numbers x):
        cdef Numbers point
        x = self.own(self.inner(x))
        for point, values in self.remembered:
            if point.equals(x):
                return values
        return None

    cdef Numbers exactly(self, Numbers x):
        cdef Numbers values = self.finest(x)
        if values is None:
            x = self.inner(x)
            values = self.call(x)
            self.remembered.insert(0, (self.own(x), values))
            del self.remembered[REMEMBERED:]
        return values

    cpdef Numbers values(self, Numbers x):
        cdef Numbers values = self.exactly(x)
        return values if values.precision == x.precision else values.at(x.precision)

    cdef Numbers steps(self, Numbers x, int order, int derivative):
        cdef double bits = bits_below_one(self.accuracy.noise) + 1
        bits = bits if self.accuracy.noise else x.precision
        bits = max(bits / (order + derivative), LEAST_STEP_BITS if order + derivative <= 3 else 0)
        share = two_to(-bits, x.precision) * self.accuracy.shortening
        # A box may be so narrow, beside its distance from 0, that a step would not move x.
        return (<Numbers>(self.box.lengths(x) * share)).at_least(
            abs(x) * two_to(2 - bits_of(x.precision), x.precision)
        )

    cdef Numbers moved(self, Numbers x, Py_ssize_t d, step):
        """None if that leaves the box."""
        cdef Numbers low, high, made = x.copy()
        low, high = self.box.walls(x.precision)[:2]
        made.set(d, x.get(d) + step)
        is_inside = low.get(d) <= made.get(d) <= high.get(d)
        return made if is_inside and not made.equals_at(d, x) else None

    cdef Numbers slope(self, Numbers x, Numbers values, Py_ssize_t d, step):
        """Difference quotients on the side that has room and values, extrapolated to a step of 0.

        It is 0 if neither side has.
        """
        cdef Numbers point, slope = zeros(self.count, x.precision)
        cdef list quotients = [], offsets = []
        cdef int order = self.accuracy.order if self.accuracy.noise else 1
        cdef int k, sign, closed = 0
        for k in range(1, order + 1):
            for sign in (1, -1):
                if len(offsets) == order or closed & (1 if sign > 0 else 2):
                    continue
                point = self.moved(x, d, sign * k * step)
                change = None if point is None else self.call(point) - values
                if change is None or not (<Numbers>change).is_finite():
                    closed |= 1 if sign > 0 else 2
                    continue
                offsets.append(point.get(d) - x.get(d))
                quotients.append(change / offsets[len(offsets) - 1])
        if len(offsets) == 1:
            return quotients[0]
        for k in range(len(offsets)):
            weight = 1.0
            for other in offsets[:k] + offsets[k + 1:]:
                weight = weight * over(other, other - offsets[k])
            slope.add_times(weight, quotients[k])
        return slope

    cpdef list slopes(self, Numbers x, Numbers values, list free, steps):
        """In each of those coordinates, with its entry of `steps`."""
        cdef list slopes = []
        for d in free:
            if len(slopes) % MOST_AHEAD == 0 and self.looks_ahead():
                coming = free[len(slopes):len(slopes) + MOST_AHEAD]
                self.prefetch([point for e in coming for point in self.stencil(x, e, steps[e])])
            slopes.append(self.slope(x, values, d, steps[d]))
        return slopes

    cdef list stencil(self, Numbers x, Py_ssize_t d, step):
        """The points that `slope` takes if all values are finite."""
        cdef int order = self.accuracy.order if self.accuracy.noise else 1
        points = [
            self.moved(x, d, sign * k * step) for k in range(1, order + 1) for sign in (1, -1)
        ]
        return [point for point in points if point is not None][:order]

    cdef list given_columns(self, Numbers x):
        """By the user's own function, or None."""
        if self.slopes_at is None or not self.accuracy.uses_jac:
            return None
        cdef Numbers given = self.as_given(x)
        self.spend(0, 0, bits_of(given.precision))
        slopes = self.slopes_at(given.precision)(given.part(0, self.dims).array())
        return None if slopes is None else cut_up(numbers_of(slopes, x.precision), self.dims)

    cpdef Numbers gradient(self, Numbers x, Numbers weights):
        cdef Numbers point = self.inner(x)
        if self.count == 1 and (columns := self.given_columns(point)) is not None:
            return (<Numbers>columns[0]).owner.at(x.precision) * weights.get(0)
        return times(self.columns(x), weights.at(x.precision))

    cpdef list columns(self, Numbers x):
        cdef Numbers point = self.inner(x), values, steps, column
        cdef Accuracy accuracy = self.accuracy
        way = accuracy.order, accuracy.noise, accuracy.shortening, accuracy.uses_jac, self.box.short
        if not (point.equals(self.latest) and way == self.latest_way):
            if (columns := self.given_columns(point)) is None:
                values = self.exactly(point)
                columns = [zeros(self.count, point.precision)] * self.dims
                with working(bits_of(point.precision)):
                    steps = self.steps(point, accuracy.order if accuracy.noise else 1, 1)
                    free = [d for d in self.box.free if d < self.dims]
                    for d, column in zip(free, self.slopes(point, values, free, steps)):
                        columns[d] = column
            self.latest, self.latest_way, self.latest_columns = point, way, columns
        if point.precision == x.precision:
            return list(self.latest_columns)
        return [column.at(x.precision) for column in self.latest_columns]

    cpdef list hessian(self, Numbers x, Numbers weights, list free):
        cdef Numbers point = self.inner(x), row
        with working(bits_of(point.precision)):
            return [row.at(x.precision) for row in self.second_differences(point, weights, free)]

    cdef list second_differences(self, Numbers point, Numbers weights, list free):
        """One-sided. In floats it is the mean of two opposite sides, if there is room for both."""
        cdef Numbers low, high, row
        cdef Numbers steps = self.steps(point, 2 if self.accuracy.noise else 1, 2)
        cdef bint has_room = self.accuracy.noise != 0
        low, high = self.box.walls(point.precision)[:2]
        for d in free:
            step = min(steps.get(d), (high.get(d) - low.get(d)) / 4)
            step = step if point.get(d) + 2 * step <= high.get(d) else -step
            has_room &= step > 0 and point.get(d) - 2 * step >= low.get(d)
            steps.set(d, (point.get(d) + step) - point.get(d))
        weights = weights.at(point.precision)
        rows = self.one_sided(point, weights, free, steps)
        if has_room:
            others = self.one_sided(point, weights, free, -steps)
            rows = [(row + other) * 0.5 for row, other in zip(rows, others)]
        return rows

    cdef list one_sided(self, Numbers x, Numbers weights, list free, Numbers steps):
        cdef list rows = cut_up(zeros(self.dims * self.dims, x.precision), self.dims), rises = []
        cdef Numbers ahead, values
        cdef Py_ssize_t k, m, d, e
        if (columns := self.given_columns(x)) is not None:
            gradient = times(columns, weights)
            for d in free:
                ahead = x.copy()
                ahead.set(d, x.get(d) + steps.get(d))
                rows[d] = (self.gradient(self.box.clip(ahead), weights) - gradient) / steps.get(d)
            others = transposed(rows, self.dims, x.precision)
            return [(row + other) * 0.5 for row, other in zip(rows, others)]
        values = self.exactly(x)
        moves = [(d, *other) for k, d in enumerate(free) for other in [(), *zip(free[:k + 1])]]
        each = iter(self.rises(x, values, weights, steps, moves))
        for k, d in enumerate(free):
            rises.append(next(each))
            for m, e in enumerate(free[:k + 1]):
                bend = next(each) - rises[k] - rises[m]
                (<Numbers>rows[d]).set(e, bend := over(over(bend, steps.get(d)), steps.get(e)))
                (<Numbers>rows[e]).set(d, bend)
        return rows

    cdef list rises(self, Numbers x, Numbers values, Numbers weights, Numbers steps, list moves):
        """After each move, which is a step in each of the coordinates that it lists."""
        cdef list rises = [], points
        while len(rises) < len(moves):
            coming = moves[len(rises):len(rises) + MOST_AHEAD]
            points = [self.stepped(x, steps, move) for move in coming]
            if self.looks_ahead():
                self.prefetch(points)
            rises += [weights.dot(self.call(point) - values) for point in points]
        return rises

    cdef Numbers stepped(self, Numbers x, Numbers steps, tuple move):
        x = x.copy()
        for d in move:
            x.set(d, x.get(d) + steps.get(d))
        return self.box.clip(x)


@cython.final
cdef class FloatCall:
    """A reader for an objective that takes floats. Like a swarm's `PythonObjective`, it leaves the
    first call to `caller`, and any value but a float to `inspector`."""

    cdef object caller, fun, inspector, context
    cdef tuple args

    def __init__(self, caller, tuple args, inspector):
        self.caller, self.args, self.inspector = caller, args, inspector
        self.context = working(inspector.precision)

    def __call__(self, x):
        outer = get_context()
        set_context(self.context.copy())
        try:
            if self.fun is None:
                value, self.fun = self.caller(x), self.caller.shortcut
            else:
                value = self.fun(x, *self.args) if self.args else self.fun(x)
            return [value if isinstance(value, float) else self.inspector.convert(value, x.copy)]
        finally:
            set_context(outer)
