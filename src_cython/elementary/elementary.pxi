# Shows the binary64 functions and intervals to the tests and the benchmarks.

from libc.string cimport strcmp

from elementary cimport *
from intervals cimport *


def elementary_builds():
    """The names of the builds that this CPU runs, fastest first."""
    names = []
    while fpso_build_at(len(names)) != NULL:
        names.append(fpso_build_at(len(names)).name.decode())
    return names


def elementary_ulps():
    """Each function's name, with the bound on its error."""
    cdef const fpso_function* function = fpso_build_at(0).functions
    bounds = {}
    while function.name != NULL:
        bounds[function.name.decode()] = function.ulps
        function += 1
    return bounds


def elementary_map(
    str name, double[::1] out, const double[::1] x, const double[::1] y=None, *, build=None
):
    """Writes the function's values to `out`, by the fastest build unless one is named."""
    cdef bytes key = name.encode()
    cdef fpso_map of_one = fpso_map_named(key)
    cdef fpso_map2 of_two = fpso_map2_named(key)
    cdef const fpso_function* function
    if (of_one == NULL if y is None else of_two == NULL):
        raise ValueError(f"no binary64 function {name} takes that many arguments")
    if len(x) != len(out) or (y is not None and len(y) != len(out)):
        raise ValueError("the arrays must have the same length")
    if build is not None:
        function = fpso_build_at(elementary_builds().index(build)).functions
        while strcmp(function.name, key):
            function += 1
        of_one, of_two = function.map, function.map2
    if len(out) and y is None:
        of_one(&out[0], &x[0], len(out))
    elif len(out):
        of_two(&out[0], &x[0], &y[0], len(out))


def interval_map(
    str name, double[:, ::1] out, const double[:, :, ::1] operands, unsigned[::1] flags
):
    """A row of `operands` is three intervals, and a row of `out` one. Each row has its flags."""
    cdef fpso_interval_op operation = fpso_interval_named(name.encode())
    cdef const fpso_interval* row
    cdef fpso_interval result
    cdef Py_ssize_t i, count = len(flags)
    if operation == NULL:
        raise ValueError(f"no interval operation is named {name}")
    if (len(out), out.shape[1]) != (count, 2) or (
        (len(operands), operands.shape[1], operands.shape[2]) != (count, 3, 2)
    ):
        raise ValueError("the shapes must be (n, 2), (n, 3, 2) and (n,)")
    for i in range(count):
        row = <const fpso_interval*>&operands[i, 0, 0]
        result = operation(row[0], row[1], row[2], &flags[i])
        out[i, 0], out[i, 1] = result.low, result.high
