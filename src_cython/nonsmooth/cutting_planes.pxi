# Kelley's cutting planes (1960), which find a sharp minimum where BFGS only creeps towards it.
#
# The linear program is solved as a quadratic one, whose curvature is too slight to hold the step.

cdef double LOOSE = 2.0**24  # the root of that program's inverse curvature, for steps of about 1
cdef double PARALLEL_BITS = 32  # planes whose normals agree in so many bits count as parallel


def lowest_vertex(list planes, list free, Numbers units):
    """The step from the last plane's point to where the planes meet lowest, and how far f would
    fall. None unless they meet in one point.

    A plane is a point and its gradient. Only the `free` coordinates move, by about `units`.
    """
    cdef Point point, last = planes[len(planes) - 1][0]
    cdef long precision = last.x.precision
    cdef Py_ssize_t size = len(free)
    cdef Numbers one = numbers_of([1.0], precision)
    slopes = [(<Numbers>(units * gradient)).take(free) for _, gradient in planes]
    if not (scale := max([size_of(slope) for slope in slopes])):
        return None
    gaps = [
        last.value - point.value - (last.x - point.x).dot(gradient) for point, gradient in planes
    ]
    normals = [joined([slope / -scale, one], precision) for slope in slopes]
    lengths = numbers_of([normal.length() for normal in normals], precision)
    cdef GoldfarbIdnani program = GoldfarbIdnani(
        diagonal_matrix(zeros(size + 1, precision) + LOOSE), one.spread([size], size + 1),
        [normal / length for normal, length in zip(normals, lengths)],
        numbers_of(gaps, precision) / lengths / scale, 0, PARALLEL_BITS,
    )
    if not program.is_feasible or len(program.active) <= size:
        return None
    step = program.step.part(0, size).spread(free, units.size) * units
    return step, -program.step.get(size) * scale
