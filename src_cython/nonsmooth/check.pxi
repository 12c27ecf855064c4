# The fallback's check of `digits` and `fun_digits`, which docs/digits.md describes.
#
# It shares nothing with the first search but its end. A reason for failure is one of "unbounded",
# "broken", "not isolated", "apart" and "groove", which the Python layer puts into words.

from libc.math cimport ceil

cdef enum:
    LEAST_DIGITS = 14  # so that the searches must come back from far beyond the claim
    SPARE_DIGITS = 6  # by which a search passes the claim
    SAFETY = 100  # the claim is two digits fewer than the searches agree on
    MOST_ESCAPES = 6  # a descent that finds lower ground so often is creeping along a ridge
    RETRIES = 2  # where the searches nearly agree, since one may have stalled by chance
    NOISE_BITS = 32  # that an evaluation of f may lose

cdef double FIRST_LENGTH = 1e-3  # of the first step, which keeps to the basin
cdef double AWAY = 1e-6  # where the other searches start: eight digits beyond the least claim
cdef double RETURNED = 1e-8  # of that distance, within which they have come back to one point


cpdef long bits_for(long digits) noexcept:
    """To which x must converge for a claim of that many digits."""
    return <long>ceil((max(digits, LEAST_DIGITS) + SPARE_DIGITS) * 3.321928094887362)  # log2(10)


cpdef long digits_within(error, long most) except -1:
    """The largest n, up to `most`, with error ≤ 10^−n."""
    if not abs(error) < INFINITY:
        return 0
    with working(64):
        return max(0, min(most, int(gmpy2.floor(-gmpy2.log10(error))))) if error else most


cpdef noise_of(size, long precision):
    """What rounding may do to a value of f whose terms have that size."""
    return abs(size) * two_to(NOISE_BITS - precision, 64)


cdef noise_at(Point point, steepest):
    return noise_of(abs(point.value) + steepest, point.x.precision)


@cython.final
cdef class ThreeSearches:
    """Two more searches, from opposite sides and with more bits, must come back to the first.

    Its own arithmetic on values needs only a context of 64 bits.
    """

    cdef FreeFunction function
    cdef list searches, starts
    cdef long aim, bits, digits
    cdef object away
    cdef object spread, gap  # of the ends from the first, in x and in the value
    cdef NonsmoothBfgs lowest
    cdef Point first, best  # the ends, at one precision

    def __init__(self, NonsmoothBfgs first, long digits, away):
        cdef FreeFunction function = first.function
        cdef Numbers offsets = function.random_signs(64) * function.drawn(0.5, 1.5, 64) * away
        self.function, self.searches, self.starts, self.away = function, [first], [], away
        self.aim, self.bits = max(digits, LEAST_DIGITS), bits_for(digits)
        for sign, spare in ((1, 64), (-1, 128)):
            precision = function.level(bits_below_one(away) + 128 + spare)
            x = function.box.carried(first.point.x, precision)
            self.starts.append(start := function.nearby(Point(x, None), offsets * sign))
            self.searches.append(NonsmoothBfgs(function, start, away, spare))

    cdef set run(self, long order):
        """Their endings. Of ends with one value, that of the search with more bits is the best."""
        cdef NonsmoothBfgs search
        cdef Point end
        endings = {search.run(self.bits, order) for search in self.searches}
        precision = max([search.precision() for search in self.searches])
        ends = [self.function.lifted(search.point, precision) for search in self.searches]
        self.first = self.best = ends[0]
        for search, end in zip(self.searches, ends):
            if end.value <= self.best.value or self.best.value != self.best.value:
                self.lowest, self.best = search, end
        self.spread = max([self.function.distance(self.first.x, end.x) for end in ends[1:]])
        self.gap = numbers_of([self.first.value - end.value for end in ends[1:]], 64).largest()
        self.digits = digits_within(SAFETY * self.spread, self.aim)
        return endings

    cdef bint is_isolated(self) except -1:
        return self.digits == self.aim or self.spread <= self.away * RETURNED

    cdef bint is_level(self) except -1:
        """Whether the ends differ in value by far less than the starts lie above them."""
        slope = max([start.value - self.best.value for start in self.starts]) / self.away
        is_slight = self.gap / self.spread <= slope * gmpy2.exp10(-self.aim)
        return is_slight or self.gap <= noise_at(self.best, 0)

    cdef bint has_escaped(self) except -1:
        """Whether a search has found lower ground well away."""
        is_far = self.function.distance(self.first.x, self.best.x) > SAFETY * self.away
        return is_far and not self.is_level()

    cdef value_error(self):
        """Searches that end apart only show a slope, which may go on across the box."""
        if self.digits == self.aim:
            return SAFETY * self.gap
        width = size_of(self.function.widths / self.function.box.lengths(self.best.x))
        return SAFETY * self.gap * width / self.spread

    cdef list directions(self):
        """Random ones, and those in which f curves independently, as far as BFGS has learnt."""
        cdef Numbers x = self.lowest.point.x, lengths = self.function.box.lengths(x)
        cdef Cholesky factors = None
        if x.size < 2:
            return []
        if self.lowest.inverse is not None:
            with working(x.precision):
                factors = positive_definite(self.lowest.inverse, x.precision)
        draws = self.function.random.normal(size=(4 * x.size, x.size))
        directions = [lengths * numbers_of(row, x.precision) for row in draws]
        return directions if factors is None else directions + factors.factors

    cdef Point onto_walls(self, Point point):
        """A wall at which the slope is zero is only approached."""
        cdef Numbers x = point.x.copy(), gaps
        cdef Numbers allowed = self.function.box.lengths(x) * two_to(-self.bits, 64)
        cdef Point moved
        cdef Py_ssize_t d
        for wall in self.function.box.walls(x.precision)[:2]:
            gaps = abs(x - wall) - allowed
            for d in range(x.size):
                if gaps.get(d) <= 0:
                    x.copy_in(d, wall, d)
        moved = point if x.equals(point.x) else self.function.at(x)
        return moved if moved.value <= point.value else point

    cdef tuple conclude(self, long asked):
        """Looks at f around the best end. It gives a point, its two counts of digits, and a reason
        for failure or None. For lower ground to go on from, that reason is "lower"."""
        cdef FreeFunction function = self.function
        cdef bint is_isolated = self.is_isolated()
        cdef long digits = self.digits if is_isolated else self.aim
        cdef Point lower, point = self.best
        cdef Shape shape = RISING
        if not (is_isolated or self.is_level()):
            return unchecked(function, point)
        radius, directions = gmpy2.exp10(-digits), self.directions()
        least = max(point.x.precision, function.level(2 * self.bits + ROOM_BITS))
        for precision in (least, function.level(3 * least)):  # f may be too flat for the first
            point = self.onto_walls(function.lifted(point, precision))
            noise = noise_at(point, (<NonsmoothBfgs>self.searches[0]).steepest)
            shape = shape_at(function, point, radius, directions, noise)
            if shape == RISING or (shape == LEVEL and not is_isolated):
                break
        if shape == BROKEN:
            return point, 0, 0, "broken"
        if is_isolated and (other := exception_near(function, point, radius, noise)) is not None:
            return other if other.value < point.value else point, 0, 0, "broken"
        if shape != RISING and is_isolated:
            return point, 0, 0, "not isolated" if shape == LEVEL else "apart"
        lower, is_possible = lower_on_pieces(function, point, radius, self.bits, noise)
        if is_isolated and not function.is_exact(point.x.precision):
            lower, is_possible = lower_along_simple_directions(function, point, noise), False
        if lower is not None:
            return lower, 0, 0, "lower"
        if is_possible:
            return point, 0, 0, "groove"
        fun_digits = digits_within((self.value_error() + noise) / max(1, abs(point.value)), asked)
        if not is_isolated:
            return point, 0, fun_digits, "not isolated"
        return point, min(digits, asked), fun_digits, "apart" if digits < asked else None


cdef tuple unchecked(FreeFunction function, Point point):
    """The searches have got nowhere. If there is a pole or a jump, that is the likelier cause."""
    shape = shape_at(function, point, gmpy2.exp10(-LEAST_DIGITS), [], noise_at(point, 0))
    return point, 0, 0, "broken" if shape == BROKEN else "apart"


cdef tuple searched(FreeFunction function, Point start, long digits, offer_to):
    """It goes on from any lower ground that the check comes upon."""
    cdef NonsmoothBfgs descent = NonsmoothBfgs(function, start, FIRST_LENGTH)
    cdef ThreeSearches three
    away, account, retries = AWAY, function.evaluator.account, RETRIES
    for _ in range(MOST_ESCAPES):
        account.phase, descent.offer_to = "refining", offer_to
        ending = descent.run(bits_for(digits))
        if ending == "unbounded":
            return descent.point, 0, 0, ending
        if ending == "slow":
            break
        account.phase, three = "checking", ThreeSearches(descent, digits, away)
        for order in (2, 4, 8):  # of the flattest minimum that the searches allow for
            endings = three.run(order)
            if three.digits == three.aim or three.has_escaped() or endings & {"unbounded", "slow"}:
                break
            if order > 2 and three.is_level():
                break
        is_apart = three.digits < three.aim and not three.is_level() and "slow" not in endings
        if three.has_escaped() or "unbounded" in endings:
            descent = three.lowest
        elif is_apart and away == AWAY:  # there may be other minima within that distance
            descent, away = three.lowest, gmpy2.exp10(4 - three.aim)
        elif three.digits < three.aim and three.is_isolated() and retries:
            descent, retries = three.lowest, retries - 1
        elif (verdict := three.conclude(digits))[3] == "lower":
            descent, away = NonsmoothBfgs(function, verdict[0], AWAY), AWAY
        else:
            return verdict
    return unchecked(function, descent.point)


def check_by_searches(evaluator, Numbers x, value, long digits, offer_to):
    """Descends from x, and checks the end. It gives the point, its value, the digits of each, and
    the reason if these are fewer than asked.

    `offer_to(x, value)` gets each point at which f looks smooth, and may raise to end the work.
    """
    cdef FreeFunction function = FreeFunction(evaluator)
    with working(64):
        end, *verdict = searched(function, Point(function.free_part(x), value), digits, offer_to)
    return function.whole(end.x), end.value, *verdict
