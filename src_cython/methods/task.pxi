# What a local method works on: a box, some functions, and an account of the work.

@cython.final
cdef class Box:
    """`walls_at(precision)` gives the two rows of bounds, which may be infinite or equal.

    A coordinate is measured on its own size, but on no less than its entry of `short`, and on no
    more than the room between its walls.
    """

    cdef object walls_at
    cdef dict known
    cdef readonly Numbers short
    cdef readonly list free

    def __init__(self, walls_at, Numbers short):
        self.walls_at = walls_at
        self.extend(short)

    def extend(self, Numbers short):
        """For more coordinates, or other lengths."""
        self.short, self.known = short, {}
        self.free = [d for d in range(short.size) if short.sign(d)]

    cpdef tuple walls(self, long precision):
        """The lower and the upper ones, the room between them, and `short`."""
        if precision not in self.known:
            low, high = [numbers_of(side, precision) for side in self.walls_at(bits_of(precision))]
            self.known[precision] = low, high, high - low, self.short.at(precision)
        return self.known[precision]

    cpdef Numbers clip(self, Numbers x):
        cdef Numbers low, high, made
        cdef Py_ssize_t d
        low, high, _, _ = self.walls(x.precision)
        if x.precision or x.size != low.size:
            return x.at_least(low).at_most(high)
        made = zeros(x.size, 0)
        for d in range(x.size):
            made.floats[d] = one_float(LARGER, x.floats[d], low.floats[d])
            made.floats[d] = one_float(SMALLER, made.floats[d], high.floats[d])
        return made

    cdef list sides(self, Numbers x):
        """For each coordinate −1 on its lower wall, 1 on its upper one, and else 0."""
        cdef Numbers low, high
        low, high = self.walls(x.precision)[:2]
        return [-1 if x.equals_at(d, low) else int(x.equals_at(d, high)) for d in range(x.size)]

    def on_walls(self, Numbers x):
        """The free coordinates that are on one."""
        cdef list sides = self.sides(x)
        return [d for d in self.free if sides[d]]

    cpdef Numbers carried(self, Numbers x, long precision):
        """To another precision. A coordinate on a wall stays on it."""
        cdef Numbers made
        if precision == x.precision:
            return x
        made, walls = self.clip(x.at(precision)), self.walls(precision)
        for d, side in enumerate(self.sides(x)):
            if side:
                made.copy_in(d, walls[side > 0], d)
        return made

    cpdef Numbers lengths(self, Numbers x):
        """A fixed coordinate gets 1."""
        cdef Numbers made = (<Numbers>abs(x)).at_most(self.walls(x.precision)[2])
        cdef Py_ssize_t d
        made = made.at_least(self.walls(x.precision)[3])
        for d in range(x.size if len(self.free) < x.size else 0):
            if not self.short.sign(d):
                made.set(d, 1.0)
        return made


cdef enum:
    MOST_AHEAD = 256  # points, which bounds the memory that they take


cdef class Functions:
    """`count` functions of the first `dims` coordinates. Each answer has the precision of x."""

    cdef readonly Py_ssize_t dims, count

    cpdef Numbers values(self, Numbers x):
        raise NotImplementedError

    cdef bint looks_ahead(self) except -1:
        """Whether it is worth telling `prefetch` of the points whose values are needed next."""
        return False

    cdef prefetch(self, list _points):
        pass

    cdef Numbers finest(self, Numbers x):
        """The values at a point just evaluated, with all the bits that they came with."""
        return None

    cpdef list columns(self, Numbers x):
        """The Jacobian: the derivatives of all functions in each coordinate."""
        raise NotImplementedError

    cpdef Numbers gradient(self, Numbers x, Numbers weights):
        """Of the sum of the functions, each times its weight."""
        return times(self.columns(x), weights)

    cpdef list hessian(self, Numbers x, Numbers weights, list free):
        """Likewise. Only the entries of the `free` coordinates count."""
        raise NotImplementedError


@cython.final
cdef class Accuracy:
    """How the functions of one task get the derivatives that no graph gives."""

    cdef public double noise  # the relative error of values in floats, or 0 if they have any bits
    cdef public int order  # of the differences: 1, 2 or 4
    cdef public double shortening  # of their steps in floats
    cdef public bint uses_jac  # the user's own derivatives, where there are any

    def __init__(self, double noise=0):
        self.noise, self.order, self.shortening, self.uses_jac = noise, 1, 1, True


@cython.final
cdef class Task:
    """Minimize function 0, where the next `equalities` are 0 and the rest are at least 0.

    For Levenberg and Marquardt's method, and for a root, all functions are equations instead.
    `spend(iterations, evaluations, bits)` books work before it is done, and raises to forbid it.
    """

    cdef readonly Functions functions
    cdef readonly Box box
    cdef readonly Accuracy accuracy
    cdef readonly Py_ssize_t equalities
    cdef readonly bint is_exact  # every derivative comes from a graph
    cdef object spend
    cdef readonly Numbers best  # the lowest feasible point so far
    cdef readonly object best_value  # with all the bits that it came with
    cdef object lowest
    cdef uint64_t draws

    def __init__(self, functions, box, accuracy, equalities, is_exact, spend):
        self.functions, self.box, self.accuracy, self.spend = functions, box, accuracy, spend
        self.equalities, self.is_exact, self.lowest = equalities, is_exact, INFINITY

    def forget_best(self):
        self.best, self.lowest = None, INFINITY

    cpdef note(self, Numbers x, value, bint is_of_squares=False):
        """Of function 0, or of the squares of all. Of two values that differ by the rounding of
        binary64, that with more bits counts."""
        cdef Numbers values
        if value <= self.lowest or (
            x.precision and type(self.lowest) is float and float(value) <= self.lowest
        ):
            values = self.functions.finest(x)
            self.best, self.lowest = x, value
            self.best_value = value
            if values is not None:
                with working(bits_of(values.precision)):
                    self.best_value = values.dot(values) if is_of_squares else values.get(0)

    def agrees_with_values(self, Numbers x, Numbers gradient):
        """Whether a central difference along the gradient bears it out, in floats."""
        cdef Numbers lengths = self.box.lengths(x), way = gradient * lengths
        way = way * lengths * over(2.0**-17, way.largest() or 1.0)
        ahead, behind = self.box.clip(x + way), self.box.clip(x - way)
        values = [self.functions.values(each)[0] for each in (ahead, behind)]
        expected = gradient.dot(ahead - behind)
        allowed = abs(expected) / 8 + abs(values[0]) * 2.0**-44
        return abs(values[0] - values[1] - expected) <= allowed

    cdef Numbers offsets(self, Py_ssize_t size, long precision):
        """Random ones of either sign, each between 1/2 and 1 in size. They need no seed."""
        shares = [split_mix(&self.draws) - 0.5 for _ in range(size)]
        return numbers_of([s + (0.5 if s > 0 else -0.5) for s in shares], precision)

    cdef double slope_bits(self, long precision) noexcept:
        """How many bits of a first derivative can be trusted."""
        if self.is_exact:
            return bits_of(precision)
        if self.accuracy.noise:
            return bits_below_one(self.accuracy.noise) * self.accuracy.order / (
                self.accuracy.order + 1.0
            )
        return precision / 2.0 if precision else 53


cdef inline double split_mix(uint64_t* state) noexcept:
    """A random number from [0, 1), by Steele, Lea and Flood's SplitMix64."""
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t z = (state[0] ^ (state[0] >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return <double>((z ^ (z >> 31)) >> 11) * 2.0**-53
