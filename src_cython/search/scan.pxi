# A global search along each axis in turn, which solves a problem whose variables separate.
#
# Each axis gets a grid, and the lowest dips in it are narrowed by successive parabolic
# interpolation. The height never rises.

cdef enum:
    POINTS_FOR_A_DIP = 4  # of the grid, for each dip that is looked into at first
    NARROWINGS = 4  # after each, the higher half of the dips drops out


cdef list heights_along(Landscape land, Numbers place, Py_ssize_t k, list line):
    """Each with its coordinate on axis k."""
    cdef list places = []
    for at in line:
        place.floats[k] = at
        places.append(place.copy())
    return list(zip(land.heights(places), line))


cdef double vertex(tuple dip):
    """A dip holds the height and the coordinate of its middle, its left end and its right end."""
    middle, left, right = dip
    cdef double a = left[1] - middle[1], b = right[1] - middle[1]
    cdef double rise_a = left[0] - middle[0], rise_b = right[0] - middle[0]
    cdef double step = (rise_a * b * b - rise_b * a * a) / (2 * (rise_a * b - rise_b * a))
    if not (a < step < b and fabs(step) > (b - a) / 256):  # it would gain next to nothing
        step = (a if -a > b else b) / 4
    return middle[1] + step


cdef tuple narrowed(tuple dip, tuple new):
    middle, left, right = dip
    if new[0] < middle[0]:
        return (new, middle, right) if new[1] > middle[1] else (new, left, middle)
    return (middle, left, new) if new[1] > middle[1] else (middle, new, right)


def scanned(Landscape land, Numbers start, Py_ssize_t count):
    """The lowest place found, with `count` points on each axis."""
    cdef Numbers place = start.copy()
    cdef Py_ssize_t i, k
    cdef double shift, height = land.height(place)
    for _, k in sorted([(land.uniform(), k) for k in range(land.size)]):
        shift, here = land.uniform(), (height, place.floats[k])
        grid = [0.0, *[(i + shift) / count for i in range(count)], 1.0]
        line = heights_along(land, place, k, grid)
        dips = [
            (line[i], line[i - 1], line[i + 1]) for i in range(1, count + 1)
            if line[i][0] < min(line[i - 1][0], line[i + 1][0])
        ]
        for i in range(NARROWINGS):
            dips = sorted(dips)[:max(2, count // POINTS_FOR_A_DIP >> i)]
            news = heights_along(land, place, k, [vertex(dip) for dip in dips])
            dips = [narrowed(dip, new) for dip, new in zip(dips, news)]
        lowest = min(line + [dip[0] for dip in dips])
        height, place.floats[k] = lowest if lowest[0] < height else here
    return place
