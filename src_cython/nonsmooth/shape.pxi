# What the values of f around a point say about it. No gradient is used here.

cdef enum Shape:  # from the best to the worst
    RISING  # f rises in every direction
    LEVEL  # it falls in none
    FALLING
    BROKEN  # it has a pole or a jump

cdef double LOOK_RATIO = 10000  # between the three distances, so that even x^0.1 changes 2.5-fold
# Steps, in bits below a length, on both sides of binary32's stairs and just above binary64's.
cdef tuple STAIR_BITS = (14, 20, 40, 45, 50)


cdef Shape shape_along(
    FreeFunction function, Point centre, Numbers step, noise, bint in_full
) except *:
    """From f's rise over the step and, in full, over a far longer and a far shorter one.

    Towards a minimum the rise dies away at least as a small power of the distance. Towards a pole
    it does not, and across a jump some of it is left.
    """
    cdef Numbers x = centre.x, far = x + step * LOOK_RATIO
    length = size_of(step / function.box.lengths(x))
    if 2 * function.distance(x, function.box.clip(x + step)) < length:
        return RISING  # the box ends here
    middle = function.moved(centre, step).value - centre.value
    if not abs(middle) < INFINITY:
        return BROKEN if middle == middle else RISING  # at NaN, f's domain ends
    if in_full and abs(middle) > noise:
        near = function.moved(centre, step / LOOK_RATIO).value - centre.value
        if near > max(middle - near, 0) + noise:
            return BROKEN
        if middle - near > noise and function.holds(far):
            if function.at(far).value - centre.value - middle < 2 * (middle - near):
                return BROKEN
    return RISING if middle > noise else FALLING if middle < -noise else LEVEL


cdef Shape shape_at(FreeFunction function, Point centre, radius, list directions, noise) except *:
    """The worst that shows both ways along each axis and each direction, at that distance."""
    cdef Shape shape, worst = RISING
    cdef Numbers lengths = function.box.lengths(centre.x), direction
    cdef Py_ssize_t k, size = function.size
    with working(lengths.precision):
        for k in range(size + len(directions)):
            if k < size:
                direction = lengths.part(k, k + 1).spread([k], size)
            else:
                direction = directions[k - size]
            step = direction.at(lengths.precision) * (radius / size_of(direction / lengths))
            for each in (step, -step):
                shape = shape_along(function, centre, each, noise, k < size)
                if shape == BROKEN:
                    return shape
                worst = shape if shape > worst else worst
    return worst


cdef Point exception_near(FreeFunction function, Point centre, radius, noise):
    """The roundest point within the radius if f leaps there, as where(x == 0, 1, x²) does.

    No step of a search would hit that point. It is None if f's change on the way explains it.
    """
    cdef Numbers x = centre.x.copy(), lengths = function.box.lengths(x), step
    cdef Point roundest
    cdef Py_ssize_t d
    with working(x.precision):
        for d in range(x.size):
            unit = two_to(-bits_below_one(radius * lengths.get(d)) - 2, 64)
            x.set(d, gmpy2.rint(x.get(d) / unit) * unit)
        x = function.box.clip(x)
        roundest, step = centre if x.equals(centre.x) else function.at(x), x - centre.x
        if not (leap := abs(roundest.value - centre.value)) > noise:
            return None
        rises = [function.moved(centre, step * share).value - centre.value for share in (0.5, 0.75)]
        explained = numbers_of(rises, 64).largest() * two_to(FLATTEST_ORDER, 64) + noise
    return roundest if leap > explained else None


cdef bint is_rough_near(FreeFunction function, Numbers x, long finest) except -1:
    """At a random place within 1/128 of the lengths, along a random way."""
    cdef long precision = x.precision
    cdef Numbers signs = function.random_signs(precision), way
    cdef Point centre = function.nearby(
        Point(x, None), signs * function.drawn(0.5, 1, precision) / 128
    )
    way = function.box.lengths(x) * function.drawn(0.5, 1, precision) * signs
    way = function.turned_inward(centre.x, way / 1024) * 1024  # which is beyond the longest step
    steps = [two_to(-bits, precision) for bits in (*STAIR_BITS, finest)]
    slopes = [(function.moved(centre, way * h).value - centre.value) / h for h in steps]
    bends = [(s - t) / (h - k) for s, t, h, k in zip(slopes, slopes[1:], steps, steps[1:])]
    changes = [abs(a - b) for a, b in zip(bends, bends[1:])]
    # f may lose 64 bits, and the last second difference divides that error by its two steps.
    noise = (abs(centre.value) + abs(slopes[0])) * two_to(64 - precision, precision)
    noise = noise / steps.pop() / steps.pop()
    return any([b > a / 4 + noise for a, b in zip(changes, changes[1:])])


def is_rough(evaluator, Numbers x, long bits):
    """Whether second differences near x fail to settle as their step shrinks to 2^−bits.

    A float inside an objective makes it a staircase, which has local minima of its own. They are
    real enough to pass every other check. A kink looks alike, but not at three random places.
    """
    cdef FreeFunction function = FreeFunction(evaluator)
    cdef long finest = max(100, bits)  # which is far below the stairs of any float
    x = function.free_part(x)
    x = function.box.clip(function.box.carried(x, max(x.precision, function.level(finest + 224))))
    with working(x.precision):
        for _ in range(3):
            if not is_rough_near(function, x, finest):
                return False
    return True
