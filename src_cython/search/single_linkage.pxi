# The starts of Rinnooy Kan and Timmer's multi level single linkage (1987).
#
# A place of a random sample is a start unless a lower one lies within a critical distance. So a
# narrow basin gets a start as soon as the sample has touched it, however deep the wide ones are.

cdef double critical_distance(Py_ssize_t count, Py_ssize_t size) noexcept:
    """The radius of a ball that holds about 2·log(count) places of the sample."""
    cdef double log_volume = fpso_log(2) * (size % 2)  # of the unit ball
    cdef Py_ssize_t k
    for k in range(2 + size % 2, size + 1, 2):
        log_volume += fpso_log(6.283185307179586 / k)
    return fpso_exp((fpso_log(2 * fpso_log(count + 2) / count) - log_volume) / size)


def linkage_starts(Landscape land, Py_ssize_t count, Py_ssize_t most, bint by_magnitude):
    """The lowest `most` starts among `count` places."""
    cdef Arena arena = Arena()
    cdef Height* order = <Height*>arena.untouched(count, sizeof(Height))
    cdef double* sample = <double*>arena.untouched(count * land.size, sizeof(double))
    cdef double radius = critical_distance(count, land.size)
    cdef Py_ssize_t i, j, size = land.size
    cdef list places = [], starts = []
    cdef Numbers place
    for i in range(count):
        place = land.anywhere()
        memcpy(sample + i * size, place.floats, size * sizeof(double))
        places.append(land.by_magnitude(place) if by_magnitude else place)
    for i, height in enumerate(land.heights(places)):
        order[i] = Height(height, 0, i)
    qsort(order, count, sizeof(Height), by_height)
    for i in range(count):
        if len(starts) == most or order[i].height == INFINITY:
            break
        pause(&algebra_pace, i * size)
        for j in reversed(range(i)):  # a neighbour is likely to have about the same height
            if is_within(
                sample + order[i].index * size, sample + order[j].index * size, size, radius
            ):
                break
        else:
            starts.append(places[order[i].index])
    return starts


cdef inline bint is_within(
    const double* a, const double* b, Py_ssize_t size, double radius
) noexcept:
    cdef double square = 0
    cdef Py_ssize_t k
    for k in range(size):
        square += (a[k] - b[k]) * (a[k] - b[k])
    return square < radius * radius
