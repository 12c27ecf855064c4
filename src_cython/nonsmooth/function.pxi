# The objective as the fallback sees it: a function of the free coordinates, in any precision.
#
# The fallback serves where Newton's method cannot, at a kink or at a flat minimum. All its rows are
# in MPFR, and a point has the precision of its row. Distances are on the coordinates' scales, which
# `Box.lengths` gives.

cdef enum:
    FLOAT_WORK_BITS = 128  # of the method's own arithmetic, where f has only floats
    # The slope on a wall is taken so many bits above the last place inside, which is a step that no
    # rounding in f can undo.
    INWARD_BITS = 24

# The share of a length beyond which a central difference in floats has more truncation error than
# rounding error: about the cube root of 2^−52.
cdef double LONGEST_DIFFERENCE = 2.0**-17


@cython.final
cdef class Point:
    """A point of the free coordinates, and the value of f there."""

    cdef readonly Numbers x
    cdef readonly object value

    def __init__(self, Numbers x, value):
        self.x, self.value = x, value

    cdef inline bint is_finite(self) except -1:
        return -INFINITY < self.value < INFINITY


cdef object size_of(Numbers v):
    """The largest absolute value, which is an mpfr for an empty row too."""
    return v.largest() if v.size else gmpy2.mpfr(0)


cdef class FreeFunction:
    """`evaluator` is the Python layer's `Evaluator`, whose points have all coordinates."""

    cdef object evaluator, random, spend
    cdef Box box, outer
    cdef Numbers widths  # of the box in which the swarm starts
    cdef Py_ssize_t size
    cdef Called called

    def __init__(self, evaluator, Accuracy accuracy=None, long least=0):
        self.evaluator, self.random, self.outer = evaluator, evaluator.random, evaluator.box
        self.spend, self.size = evaluator.account.spend, len(self.outer.free)
        self.widths = self.free_part(evaluator.widths)
        self.box = Box(self.walls_at, self.free_part(self.outer.short))
        self.called = Called(
            lambda bits: lambda x: [self.at(numbers_of(x, bits)).value],
            lambda bits: lambda x: self.exact_gradient(numbers_of(x, bits)),
            self.size, None, self.box, accuracy or Accuracy(), least, self.spend, 0,
        )
        self.called.ahead = evaluator.ahead(
            lambda bits: lambda x: evaluator.value(self.whole(numbers_of(x, bits)))
        )

    def walls_at(self, long precision):
        return [self.free_part(side) for side in self.outer.walls(precision)[:2]]

    cdef Numbers free_part(self, Numbers x):
        return x if x.size == self.size else x.take(self.outer.free)

    cdef Numbers whole(self, Numbers x):
        """With the fixed coordinates."""
        cdef Numbers made
        cdef Py_ssize_t k
        if self.size == self.outer.short.size:
            return x
        made = (<Numbers>self.outer.walls(x.precision)[0]).copy()
        for k in range(self.size):
            made.copy_in(self.outer.free[k], x, k)
        return made

    cdef long level(self, double bits) except -1:
        return self.evaluator.precision_level(bits)

    cdef bint is_exact(self, long precision) except -1:
        """Whether the gradient comes without differences."""
        return self.evaluator.has_gradient(precision)

    cdef note(self, Point point):
        """Offers it as the point to report if the run ends early."""
        self.evaluator.note(self.whole(point.x), point.value)

    cdef Point at(self, Numbers x):
        return Point(x, self.evaluator.at(self.whole(x)))

    cdef Point moved(self, Point point, Numbers step):
        """The step is clipped to the box."""
        return self.at(self.box.clip(point.x + step))

    cdef Point shifted(self, Point point, Py_ssize_t d, step):
        """After a step in one coordinate, or None if that leaves the box."""
        cdef Numbers x = point.x.copy()
        x.set(d, x.get(d) + step)
        return self.at(x) if self.holds(x) else None

    cdef bint holds(self, Numbers x) except -1:
        return self.box.clip(x).equals(x)

    cdef Point lifted(self, Point point, long precision):
        """The same point with another precision. A coordinate on a wall stays on it."""
        if precision == point.x.precision:
            return point
        return self.at(self.box.carried(point.x, precision))

    cdef Numbers drawn(self, double low, double high, long precision):
        return numbers_of(self.random.uniform(low, high, self.size), precision)

    cdef Numbers random_signs(self, long precision):
        return numbers_of(self.random.choice([-1, 1], self.size), precision)

    cdef distance(self, Numbers a, Numbers b):
        """The largest in one coordinate."""
        return size_of((a - b) / self.box.lengths(a))

    cdef Numbers turned_inward(self, Numbers x, Numbers step):
        """The step, with the other sign in each coordinate in which it would leave the box."""
        cdef Numbers ahead = x + step, clipped = self.box.clip(ahead)
        cdef Py_ssize_t d
        signs = [1.0 if clipped.equals_at(d, ahead) else -1.0 for d in range(self.size)]
        return step * numbers_of(signs, x.precision)

    cdef Point nearby(self, Point point, Numbers offsets):
        """At these offsets, or on the other side where they leave the box or f's domain."""
        cdef Numbers step = self.turned_inward(point.x, self.box.lengths(point.x) * offsets)
        cdef Point other, moved = self.moved(point, step)
        cdef Py_ssize_t d
        if moved.is_finite():
            return moved
        with working(point.x.precision):
            for d in range(self.size):
                other = self.shifted(point, d, step.get(d))
                if other is None or not other.is_finite():
                    step.set(d, -step.get(d))
        return self.moved(point, step)

    cdef Numbers difference_steps(self, Point point):
        """For a one-sided difference, half the bits go to the step and half to the result."""
        cdef long precision = point.x.precision
        return self.box.lengths(point.x) * two_to(-(precision // 2), precision)

    cdef Numbers exact_gradient(self, Numbers x):
        """None if there is none. On a wall f may have a kink, so the slope inside counts."""
        if not self.is_exact(x.precision):
            return None
        if any(sides := self.box.sides(x)):
            inward = (<Numbers>abs(x)).at_least(self.box.short) * numbers_of(sides, x.precision)
            x = x - inward * two_to(INWARD_BITS - x.precision, x.precision)
        return self.free_part(numbers_of(self.evaluator.gradient(self.whole(x)), x.precision))

    cdef Numbers gradient(self, Point point):
        """Differences take the place of each slope that is not exact or not finite."""
        cdef long precision = point.x.precision
        cdef Numbers slopes = self.exact_gradient(point.x)
        if slopes is not None and slopes.is_finite():
            return slopes
        if slopes is None:
            slopes = zeros(self.size, precision) * NAN
        with working(precision):
            missing = [d for d in range(self.size) if not abs(slopes.get(d)) < INFINITY]
            value, steps = numbers_of([point.value], precision), self.difference_steps(point)
            for d, slope in zip(missing, self.called.slopes(point.x, value, missing, steps)):
                slopes.copy_in(d, slope, 0)
        return slopes

    cdef tuple slope(self, Point point, Numbers direction):
        """Along a direction with room behind the point, and the gradient if it came with that."""
        cdef Point behind
        if self.size > 1 and not self.is_exact(point.x.precision):
            share = 1 / size_of(direction / self.difference_steps(point))
            behind = self.moved(point, direction * -share)
            if behind.is_finite():
                return (point.value - behind.value) / share, None
        gradient = self.gradient(point)
        return gradient.dot(direction), gradient

    cdef list hessian(self, Numbers x):
        return self.called.hessian(x, numbers_of([1.0], x.precision), list(range(self.size)))


@cython.final
cdef class FloatFunction(FreeFunction):
    """One that has only the 53 bits of a float. Its slopes are central differences.

    If it `takes_floats`, the walls are floats too. If not, it loses its digits inside.
    """

    cdef bint takes_floats
    cdef int step_bits  # a difference's step is at least so many bits below a length
    cdef bint uses_widths  # the steps follow the box, for when x says nothing of f's scale
    cdef object steepness  # of the latest gradient

    def __init__(self, evaluator, bint takes_floats):
        cdef Accuracy accuracy = Accuracy(2.0**-52)
        accuracy.order, self.takes_floats, self.steepness = 2, takes_floats, INFINITY
        FreeFunction.__init__(self, evaluator, accuracy, FLOAT_WORK_BITS)

    def walls_at(self, long precision):
        return FreeFunction.walls_at(self, 53 if self.takes_floats else precision)

    cdef bint is_exact(self, long _precision) except -1:
        return False

    cdef note(self, Point point):
        if self.takes_floats:  # otherwise `at` has cut the value short
            FreeFunction.note(self, point)

    cdef Point at(self, Numbers x):
        """The point and the value are rounded to 53 bits, since the rest is no progress."""
        cdef Point point = FreeFunction.at(self, self.box.clip(x.at(53).at(x.precision)))
        return Point(point.x, numbers_of([point.value], 53).get(0))

    cdef Numbers difference_steps(self, Point point):
        """Long enough for the latest slope to change the last 12 bits of the value."""
        cdef Numbers sizes = abs(point.x), steps = self.box.lengths(point.x)
        needed = abs(point.value) * 2.0**-41 / self.steepness if self.steepness else INFINITY
        share = max(ldexp(1, -self.step_bits), min(needed, LONGEST_DIFFERENCE))
        steps = (self.widths.at(steps.precision) if self.uses_widths else steps) * share
        steps = steps.at_least(sizes * 2.0**-51)
        return (sizes + steps).at(53).at(steps.precision) - sizes  # each step ends on a float

    cdef Numbers gradient(self, Point point):
        cdef Numbers gradient = FreeFunction.gradient(self, point)
        cdef Numbers scaled = gradient * self.box.lengths(point.x)
        inside = [d for d, side in enumerate(self.box.sides(point.x)) if not side]
        self.steepness = size_of(scaled.take(inside))
        return gradient

    cdef tuple slope(self, Point point, Numbers direction):
        gradient = self.gradient(point)
        return gradient.dot(direction), gradient
