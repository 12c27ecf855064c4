# A task as the search sees it: one height in binary64 for each place in the unit cube.
#
# The task's own points and values may be in MPFR. Only their differences are rounded to binary64,
# so a narrow box or a huge constant term costs nothing here. Every infeasible place is higher than
# every feasible one, and the less violating of two is the lower (Deb 2000).

from libc.stdlib cimport qsort

cdef double HIGHEST = 2.0**899  # of the feasible heights. Infeasible ones begin at twice this.


cdef struct Height:
    double height, tie
    Py_ssize_t index


cdef int by_height(const void* first, const void* second) noexcept nogil:
    """No two are equal, so the order does not depend on the C library."""
    cdef const Height* a = <const Height*>first
    cdef const Height* b = <const Height*>second
    if a.height != b.height:
        return -1 if a.height < b.height else 1
    if a.tie != b.tie:
        return -1 if a.tie < b.tie else 1
    return -1 if a.index < b.index else 1


@cython.final
cdef class Landscape:
    """The place u stands for low + widths·u, with its `integers` rounded.

    Each row of the task after the first has a weight. A constraint's violation is multiplied by it,
    and an equality holds within `band` after that. The rows with the weight 0, if there are any,
    are residuals, and the largest of them stands for f.
    """

    cdef Task task
    cdef Numbers low, widths, weights
    cdef list free, integers, residuals
    cdef readonly Py_ssize_t size
    cdef public object offset, unit  # a height is (f − offset) / unit
    cdef double band
    cdef uint64_t draws
    cdef double spare_normal

    def __init__(
        self, Task task, Numbers low, Numbers widths, list integers, Numbers weights, double band,
        uint64_t seed,
    ):
        self.task, self.low, self.widths, self.integers = task, low, widths, integers
        self.weights, self.band, self.draws, self.spare_normal = weights, band, seed, NAN
        self.free = [d for d in range(widths.size) if widths.sign(d)]
        self.residuals = [i for i in range(1, weights.size) if not weights.sign(i)]
        self.size, self.offset, self.unit = len(self.free), 0.0, 1.0

    cpdef Numbers point(self, Numbers place):
        cdef Numbers x = self.low.copy()
        cdef Py_ssize_t k, d
        for k, d in enumerate(self.free):
            if x.precision:
                x.set(d, x.get(d) + self.widths.get(d) * place.floats[k])
            else:
                x.floats[d] += self.widths.floats[d] * place.floats[k]
        for d in self.integers:
            x.set(d, round(x.get(d)) + abs(x.get(d)) * 0)
        return self.task.box.clip(x)

    def place(self, Numbers x):
        """Of a point that may lack the task's new coordinates, or have others."""
        shares = (x.take(self.free) - self.low.take(self.free)) / self.widths.take(self.free)
        return shares.at(0)

    cpdef double height_of(self, value) except? -1:
        cdef double height = (value - self.offset) / self.unit if self.low.precision else value
        return INFINITY if not height < INFINITY else max(-HIGHEST, min(height, HIGHEST))

    cdef value_among(self, Numbers values):
        """f, from the task's rows."""
        return (<Numbers>values.take(self.residuals)).largest() if self.residuals else values.get(0)

    def value(self, Numbers place):
        """Feasible or not."""
        return self.value_among(self.task.functions.values(self.point(place)))

    cpdef double height(self, Numbers place) except? -1:
        cdef Numbers x = self.point(place), values = self.task.functions.values(x)
        cdef double violation = 0, miss
        cdef Py_ssize_t i
        for i in range(1, values.size):
            if self.weights.floats[i]:
                miss = -values.get(i) * self.weights.floats[i]
                miss = fabs(miss) - self.band if i <= self.task.equalities else miss
                violation += 0 if miss <= 0 else miss
        if violation != 0:
            return 2 * HIGHEST * (1 + violation) if violation == violation else INFINITY
        value = self.value_among(values)
        if not (self.residuals or self.task.equalities):
            self.task.note(x, value)
        return self.height_of(value)

    cdef list heights(self, list places):
        """Since no place depends on another's height, they can be evaluated together."""
        cdef Functions functions = self.task.functions
        cdef Py_ssize_t k
        cdef list heights = []
        for k in range(len(places)):
            if k % MOST_AHEAD == 0 and functions.looks_ahead():
                functions.prefetch([self.point(place) for place in places[k:k + MOST_AHEAD]])
            heights.append(self.height(places[k]))
        return heights

    cpdef double uniform(self) noexcept:
        return split_mix(&self.draws)

    cdef double normal(self) noexcept:
        """By Marsaglia's polar method, which gives two at a time."""
        cdef double a = 0, b = 0, square = 0, spare = self.spare_normal
        if spare == spare:
            self.spare_normal = NAN
            return spare
        while not 0 < square < 1:
            a = 2 * self.uniform() - 1
            b = 2 * self.uniform() - 1
            square = a * a + b * b
        square = sqrt(-2 * fpso_log(square) / square)
        self.spare_normal = b * square
        return a * square

    cpdef Numbers anywhere(self, double margin=0):
        """A random place, at least `margin` from each wall."""
        cdef Numbers place = zeros(self.size, 0)
        cdef Py_ssize_t k
        for k in range(self.size):
            place.floats[k] = margin + (1 - 2 * margin) * self.uniform()
        return place

    def some_length(self, double longest, double decades):
        """Each of those decades is as likely as the others."""
        return longest * fpso_exp10(-decades * self.uniform())

    def beside(self, Numbers place, double length):
        """After a normal step of that length in each coordinate."""
        cdef Numbers moved = place.copy()
        cdef Py_ssize_t k
        for k in range(self.size):
            moved.floats[k] = max(0, min(1, moved.floats[k] + length * self.normal()))
        return moved

    def mixed(self, Numbers place, Numbers other):
        """With up to three neighbouring coordinates of the other. Such often belong together, as
        those of an atom or of a model's term do."""
        cdef Py_ssize_t count = 1 + <Py_ssize_t>(self.uniform() * min(3, self.size))
        cdef Py_ssize_t start = <Py_ssize_t>(self.uniform() * (self.size - count + 1))
        cdef Numbers made = place.copy()
        made.fill_from(start, other.part(start, start + count))
        return made

    cpdef Numbers by_magnitude(self, Numbers place):
        """Maps the cube onto itself, so that each order of magnitude gets the same room. Near 0,
        the sizes below a hundredth of 1, or of the box, count as one."""
        cdef Numbers made = place.copy()
        cdef double low, width, least, first, last
        cdef Py_ssize_t k
        for k in range(self.size if not self.low.precision else 0):
            low, width = self.low.floats[self.free[k]], self.widths.floats[self.free[k]]
            least = max(max(low, -low - width) / 4, 0) or min(1, width) / 100
            first, last = fpso_asinh(low / least), fpso_asinh((low + width) / least)
            least *= fpso_sinh(first + (last - first) * place.floats[k])
            made.floats[k] = max(0, min(1, (least - low) / width))
        return made
