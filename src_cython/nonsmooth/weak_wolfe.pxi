# A line search for the weak Wolfe conditions, which only widens and bisects, and so steps across
# kinks (Lewis and Overton 2013).
#
# f falls enough at the multiple `low` of the step, and not at `high`.

cdef enum:
    PLAIN_TRIES = 4  # after these, each try squares the factor by which the step changes

# Across a kink the slope must rise by a good share, so this is below the customary 0.9.
cdef double KINK_CURVATURE = 0.7
cdef double NARROWEST = 2.0**-20  # of its far end: a bracket this narrow holds a jump, not a kink
cdef double LARGEST_FACTOR = 2.0**64  # its square is the most that one search lengthens a step by


@cython.final
cdef class WeakWolfe:
    """Along a step on which f has that slope. It first tries the multiple `t`, and none below
    `least`. The point that it finds may be the start."""

    cdef Point point
    cdef Numbers gradient  # at the point, if it came with the slope
    cdef bint is_wolfe, is_full_step
    cdef bint is_blocked  # by a jump, by rounding or by an undefined region, where f fell steeply
    cdef bint is_too_short  # f still fell steeply at the longest multiple that may be tried
    cdef Numbers undefined  # the nearest point beyond the point, if f is not finite there

    def __init__(self, FreeFunction function, Box box, Point start, Numbers step, slope, t, least):
        cdef Point point
        cdef Numbers x
        cdef Py_ssize_t d, tries = 0
        walls = box.walls(step.precision)
        to_wall = {
            d: (walls[step.sign(d) > 0][d] - start.x.get(d)) / step.get(d)
            for d in range(step.size) if step.sign(d)
        }
        room, low, high = min(to_wall.values()), 0.0, INFINITY
        longest, t, factor = t * LARGEST_FACTOR * LARGEST_FACTOR, min(t, room), 2.0
        self.point = start
        while True:
            x, tries = box.clip(start.x + step * t), tries + 1
            for d in [d for d in to_wall if to_wall[d] == room] if t == room else ():
                x.copy_in(d, walls[step.sign(d) > 0], d)
            point = function.at(x)
            # A step onto a wall may be too short to change f.
            falls = point.value < start.value or (t == room and point.value == start.value)
            if falls:
                function.note(point)
            if point.value == -INFINITY:
                self.point, self.gradient, self.undefined = point, None, None
                return
            if falls and (t == room or point.value - start.value <= slope * t * DECREASE):
                along, self.gradient = function.slope(point, step)
                self.point, low = point, t
                if along >= slope * KINK_CURVATURE:
                    self.is_wolfe, self.is_full_step, self.undefined = True, t == 1, None
                    return
            else:
                high, self.undefined = t, None if point.is_finite() else x
            if tries > PLAIN_TRIES:
                factor = min(factor * factor, LARGEST_FACTOR)
            if low == room or low > longest or high <= least or high - low < high * NARROWEST:
                break
            if high == INFINITY:
                t = min(low * factor, room)
            elif not low:
                t = max(high / factor, least)
            else:
                t = root_of(low * high) if high > 4 * low else (low + high) / 2
        self.is_blocked, self.is_too_short = high < INFINITY, low > longest
