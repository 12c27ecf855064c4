# Goldfarb and Idnani's dual method for a strictly convex quadratic program (1983).
#
# The step is always the minimum on the active rows, whose multipliers have the right signs. Each
# round adds a violated row, and drops those that it makes needless.

@cython.final
cdef class GoldfarbIdnani:
    """Minimizes gradient·d + ½ dᵀBd, where normals[i]·d + values[i] is 0 for the first `equalities`
    rows and at least 0 for the rest. The normals have the length 1 or 0.

    B⁻¹ is the sum of each of `factors` times itself. They are turned, which keeps that sum. A row
    counts as dependent within 2^−bits. Those in `likely` are tried first.
    """

    cdef readonly Numbers step, multipliers
    cdef readonly list active
    cdef readonly bint is_feasible
    cdef list factors, normals
    cdef list triangle  # for each active row, its products with the factors
    cdef list forces  # and its multiplier
    cdef Numbers gradient, values
    cdef Py_ssize_t equalities
    cdef object tolerance

    def __init__(
        self, list factors, Numbers gradient, list normals, Numbers values, Py_ssize_t equalities,
        double bits, list likely=None,
    ):
        cdef long precision = gradient.precision
        cdef Py_ssize_t i
        self.factors, self.gradient, self.normals, self.values = factors, gradient, normals, values
        self.equalities, self.tolerance = equalities, two_to(-bits, precision)
        self.active, self.triangle, self.forces = [], [], []
        with working(bits_of(precision)):
            self.settle()
            self.is_feasible = all([self.add(i) for i in range(equalities)]) and self.solve(likely)
        self.multipliers = numbers_of(self.forces, precision).spread(self.active, values.size)

    cdef slack(self, Py_ssize_t i):
        return self.values.get(i) + self.step.dot(self.normals[i])

    cdef bint solve(self, list likely) except -1:
        cdef Py_ssize_t i, worst
        rounding = two_to(6 - bits_of(self.step.precision), self.step.precision)
        everything, settled = range(self.equalities, self.values.size), set()
        likely = [i for i in likely or () if i >= self.equalities]
        # The method is finite, and in practice takes a round or two for each active row.
        for _ in range(10 * (self.step.size + 10) + len(everything)):
            worst, lowest = -1, -rounding * self.step.largest()
            for rows in (likely, everything):
                for i in rows:
                    if i not in settled and (slack := self.slack(i)) < lowest:
                        worst, lowest = i, slack
                if worst >= 0:
                    break
            if worst < 0:
                return self.step.is_finite()
            count = len(self.active)
            if not self.add(worst):
                return False
            settled = {*self.active, worst, *(settled if len(self.active) == count else ())}
        return False

    cdef bint add(self, Py_ssize_t row) except -1:
        """Whether the row can be met together with the active ones."""
        cdef Numbers normal = self.normals[row], products, shares
        cdef Py_ssize_t k, blocking
        slack, force = self.slack(row), 0.0
        while True:
            products = times(self.factors, normal)
            shares, curvature = self.shares(products), products.dot(products, len(self.active))
            is_dependent = not curvature > self.tolerance * self.tolerance * products.dot(products)
            if is_dependent and not force and abs(slack) <= self.noise(row):
                return True
            length, blocking = INFINITY if is_dependent else over(-slack, curvature), -1
            for k in range(len(self.active) if row >= self.equalities else 0):
                if self.active[k] >= self.equalities and shares.sign(k) > 0:
                    if (limit := over(max(0.0, self.forces[k]), shares.get(k))) < length:
                        length, blocking = limit, k
            if not abs(length) < INFINITY:
                return False
            self.forces = [each - length * shares.get(k) for k, each in enumerate(self.forces)]
            force, slack = force + length, slack + (0 if is_dependent else length * curvature)
            if blocking < 0:
                self.take_in(row, products, force)
                return True
            self.drop(blocking)

    cdef noise(self, Py_ssize_t row):
        """What a dependent row may miss by. An equality may repeat another but for the rounding of
        floats, which is for the caller to judge."""
        cdef long precision = self.step.precision
        rounding = two_to(8 - bits_of(0 if row < self.equalities else precision), precision)
        return rounding + self.tolerance * self.step.largest()

    cdef Numbers shares(self, Numbers products):
        """Of each active normal in a new one."""
        cdef Numbers rest = products.part(0, len(self.active)).copy(), column
        cdef Numbers shares = zeros(rest.size, rest.precision)
        cdef Py_ssize_t k
        for k in reversed(range(rest.size)):
            column = self.triangle[k]
            shares.set(k, share := over(rest.get(k), column.get(k)))
            rest.part(0, k).add_times(-share, column.part(0, k))
        return shares

    cdef take_in(self, Py_ssize_t row, Numbers products, force):
        """One reflection leaves the new row a product with only one of the remaining factors."""
        cdef Py_ssize_t k, count = len(self.active), size = products.size
        cdef Numbers mirror
        mirror, diagonal = mirror_for(products, count)
        cdef Numbers image = combined(self.factors[count:], mirror.part(count, size), size)
        for k in range(count, size):
            (<Numbers>self.factors[k]).add_times(-mirror.get(k), image)
            products.set(k, diagonal if k == count else 0.0)
        self.active.append(row)
        self.triangle.append(products)
        self.forces.append(force)
        self.settle()

    cdef drop(self, Py_ssize_t place):
        """Givens rotations make the triangle whole again."""
        cdef Numbers column
        cdef Py_ssize_t k
        del self.active[place], self.triangle[place], self.forces[place]
        for k in range(place, len(self.active)):
            column = self.triangle[k]
            length = column.part(k, k + 2).length()
            cosine, sine = over(column.get(k), length), over(column.get(k + 1), length)
            for column in self.triangle[k:]:
                a, b = column.get(k), column.get(k + 1)
                column.set(k, cosine * a + sine * b)
                column.set(k + 1, cosine * b - sine * a)
            a, b = self.factors[k], self.factors[k + 1]
            self.factors[k], self.factors[k + 1] = a * cosine + b * sine, b * cosine - a * sine

    cdef settle(self):
        """The step, anew from the active rows. Adding to it would lose the digits of a short step
        after a long one, as when the program is nearly linear."""
        cdef Numbers weights = zeros(self.gradient.size, self.gradient.precision), column
        cdef Py_ssize_t k
        for k, column in enumerate(self.triangle):
            missing = -self.values.get(self.active[k]) - weights.part(0, k).dot(column.part(0, k))
            weights.set(k, over(missing, column.get(k)))
        for k in range(len(self.active), weights.size):
            weights.set(k, -self.gradient.dot(self.factors[k]))
        self.step = combined(self.factors, weights, weights.size)
