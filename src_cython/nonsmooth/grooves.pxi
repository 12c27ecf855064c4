# The search for a groove: a way down from a point that is too narrow for a random sample to hit.

from itertools import combinations, islice, product as cartesian
from math import gcd

cdef enum:
    MOST_DIRECTIONS = 1400  # these hold all vectors of whole numbers up to 5 in three dimensions
    LARGEST_ENTRY = 10  # of such a vector
    GROOVE_STEP_BITS = 24  # short enough to stay in the basin, and far above any rounding
    PATH_POINTS = 20  # of a piece's path, about so many are tried on f itself


cdef list simple_directions(Py_ssize_t size):
    """Vectors of small whole numbers, each as its places and their entries. In many dimensions
    they are those that mix two coordinates."""
    cdef long most = 0
    while most < LARGEST_ENTRY and int(2 * most + 3) ** int(min(size, 8)) <= MOST_DIRECTIONS:
        most += 1
    if most:
        vectors = cartesian(range(-most, most + 1), repeat=size)
        return [(range(size), vector) for vector in vectors if gcd(*vector) == 1]
    pairs = islice(combinations(range(size), 2), MOST_DIRECTIONS // 4)
    return list(cartesian(pairs, cartesian((1, -1), repeat=2)))


cdef Point lower_along_simple_directions(FreeFunction function, Point centre, noise):
    """Without a graph, only the directions that people tend to write can be tried."""
    cdef long precision = centre.x.precision
    cdef Point moved
    if not function.size:
        return None
    with working(precision):
        length = min(function.box.lengths(centre.x)) * two_to(-GROOVE_STEP_BITS, precision)
        for places, entries in simple_directions(function.size):
            step = numbers_of(entries, precision).spread(list(places), function.size) * length
            moved = function.moved(centre, step)
            if moved.value < centre.value - noise:
                return moved
    return None


def has_simple_groove(evaluator, Numbers x, value, noise):
    cdef FreeFunction function = FreeFunction(evaluator)
    cdef Point centre = Point(function.free_part(x), value)
    return lower_along_simple_directions(function, centre, noise) is not None


cdef tuple lower_on_pieces(FreeFunction function, Point centre, radius, long bits, noise):
    """Descends on each piece of f's graph that meets others within the radius. It gives a lower
    point or None, and whether there may be one that it has not found."""
    cdef long precision = centre.x.precision
    cdef FreeFunction piece
    cdef NonsmoothBfgs descent
    cdef Point point, start
    pieces, is_possible = function.evaluator.pieces(function.whole(centre.x), radius)
    with working(precision):
        ceiling, away = centre.value - noise, SAFETY * radius
    for evaluator, is_sampled in pieces:
        piece = FreeFunction(evaluator)
        start = piece.nearby(centre, function.drawn(-1, 1, precision) * away)
        descent = NonsmoothBfgs(piece, start, away)
        descent.path = [start, start]
        descent.run(bits)
        lower = [
            point for point in descent.path
            if point.value < ceiling and function.distance(centre.x, point.x) > radius
        ]
        for point in lower[::-1 - len(lower) // PATH_POINTS]:
            point = function.at(function.box.carried(point.x, precision))
            if point.value < ceiling:
                return point, True
        is_possible = is_possible or (lower and not is_sampled)
    return None, bool(is_possible)
