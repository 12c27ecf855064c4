# The fallback for an objective that has only the 53 bits of a float. It claims no digits, but two
# searches from points nearby must come back to its value.

cdef enum:
    MOST_FLOAT_SEARCHES = 10  # for two to agree, where each may find lower ground instead
    WIDE_BOX = 1000  # lengths. In such a box, x may say nothing of f's scale.

# The least steps of differences, in bits below a length. A short one stays on its side of a kink,
# and a long one sees through cancellation, so each is tried in turn.
cdef tuple FLOAT_STEP_BITS = (36, 26, 17, 43, 49)
cdef double FLOAT_AWAY = 1e-4  # where those searches start: a smooth f rises by 1e-8 of itself
cdef double FLOAT_RADIUS = 1e-8  # of the look for a pole: a smooth f is about level within it
cdef double FLOAT_NOISE = 2.0**-45  # of a value, which may have lost 8 bits
# Of the rise at a search's start: the share within which two ends agree, and that which the look
# for a pole takes for noise.
cdef double AGREEMENT = 1e-7, LOOK_NOISE = 1e-6


@cython.final
cdef class FloatBfgs(NonsmoothBfgs):
    """Its precision never rises, and floats lack the bits for a Hessian at a flat minimum."""

    cdef bint rise_to(self, long _precision, bint _at_once=False) except -1:
        return False

    cdef offer(self):
        pass

    cdef shortest(self):
        return two_to(-54, 64)

    cdef double progress(self, _fall) except? -1:
        """Differences cannot guide steps that are far shorter than their own."""
        return min(1, bits_below_one(self.step_length) / self.bits)

    cdef long patience(self) noexcept:
        return 1000 + 100 * self.function.size


cdef tuple float_descent(FloatFunction function, Point start, double step_length):
    """Its end, and whether f is unbounded."""
    cdef FloatBfgs descent = FloatBfgs(function, start, step_length)
    is_wide = size_of(function.widths / function.box.lengths(start.x)) > WIDE_BOX
    descent.most_failures = 1  # the next length of differences is the better remedy
    ways = [(True, 26)] * is_wide + [(False, bits) for bits in FLOAT_STEP_BITS]
    for function.uses_widths, function.step_bits in ways:
        descent.gradient = None
        if descent.run(function.step_bits + 4) == "unbounded":
            return descent.point, True
    return descent.point, False


def polish_in_floats(evaluator, Numbers x, bint takes_floats):
    """The lowest point, and None or a reason for failure: "unbounded", "broken" or "noisy"."""
    cdef FloatFunction function = FloatFunction(evaluator, takes_floats)
    cdef Point best, end, start = function.at(
        function.box.carried(function.free_part(x), FLOAT_WORK_BITS)
    )
    cdef int agreeing = 0
    with working(FLOAT_WORK_BITS):
        best, is_unbounded = float_descent(function, start, FIRST_LENGTH)
        for _ in range(MOST_FLOAT_SEARCHES):
            if is_unbounded or agreeing == 2:
                break
            start = function.nearby(best, function.drawn(-1, 1, 64) * FLOAT_AWAY)
            end, is_unbounded = float_descent(function, start, FLOAT_AWAY)
            allowed = abs(best.value) * FLOAT_NOISE + AGREEMENT * abs(start.value - best.value)
            if abs(end.value - best.value) <= allowed:
                agreeing += 1
            elif end.value < best.value:
                agreeing = 0
            best = end if end.value < best.value else best
        noise = 2 * abs(best.value) * FLOAT_NOISE + LOOK_NOISE * abs(start.value - best.value)
        if is_unbounded:
            failure = "unbounded"
        elif shape_at(function, best, FLOAT_RADIUS, [], noise) == BROKEN:
            failure = "broken"
        else:
            failure = None if agreeing == 2 else "noisy"
    return function.whole(best.x), failure
