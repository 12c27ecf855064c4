# A recorded graph in the form in which every arithmetic reads it.
#
# Each number of a graph has a slot. The coordinates come first, and a constant or a step fills one
# slot, or a row of them. A step reads earlier slots only. So it may read its own earlier ones, as a
# running sum does; such a step is a scan.

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memchr, memcpy

cdef struct Places:  # the slots that an operand stands for
    Py_ssize_t start, stride
    const int32_t* index  # if not NULL, it lists them instead

cdef enum:  # what a step is needed for. Each level comes with those before it.
    CONSTANT, VALUES, SLOPES, CURVATURES, UNUSED

cdef struct Step:
    const Operation* op
    Py_ssize_t first, size
    Places[3] operands  # the first fills the places of those that the operation lacks
    Places[3] partials  # the step's derivative in each operand that has a slope
    uint8_t arity, level
    uint8_t sloped  # a bit for each operand that has a slope in some coordinate
    bint is_scan  # then it is the first operand that reads the step's own slots


cdef inline Py_ssize_t place(const Places* places, Py_ssize_t i) noexcept nogil:
    return places.index[i] if places.index != NULL else places.start + i * places.stride


cdef inline Places row_from(Py_ssize_t start, Py_ssize_t stride=1) noexcept nogil:
    cdef Places places
    places.start, places.stride, places.index = start, stride, NULL
    return places


cdef inline bint any_marked(const uint8_t* marks, const Places* at, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    if at.index == NULL and (at.stride == 0 or size == 1):
        return marks[at.start]
    if at.index == NULL and at.stride == 1:
        return memchr(marks + at.start, 1, size) != NULL
    for i in range(size):
        if marks[place(at, i)]:
            return True
    return False


cdef inline void mark(uint8_t* marks, const Places* at, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    if at.index == NULL and at.stride == 1:
        memset(marks + at.start, 1, size)
        return
    for i in range(size if at.index != NULL or at.stride else min(size, 1)):
        marks[place(at, i)] = 1


cdef inline void mark_own(uint8_t* marks, const Step* step, bint value) noexcept nogil:
    if step.size == 1:
        marks[step.first] = value
    else:
        memset(marks + step.first, value, step.size)


@cython.final
cdef class Program:
    """The steps of `recording` that `count` outputs need, and their derivatives up to `order`.

    An operand is one slot, a range of them, or the bytes of a list of 32-bit slots. `partials` maps
    a step's first slot to an operand, or None, for each of its own. A program never changes, so
    threads can share it.
    """

    cdef Arena arena
    cdef Step* steps
    cdef Py_ssize_t length
    cdef Places outputs
    cdef list kept  # the bytes that `Places` point into
    cdef list constants  # of the needed ones, the first slot and the exact value or values
    cdef readonly Py_ssize_t dims, slots, count
    cdef readonly Py_ssize_t work  # the operations that the values take at each point
    cdef readonly int order

    def __init__(self, recording, outputs, Py_ssize_t count, dict partials=None, int order=0):
        self.arena, self.kept = Arena(), []
        self.dims, self.slots = recording.dimensions, recording.slots
        self.outputs, self.count, self.order = self.places(outputs), count, order
        self.read_steps(recording.steps, recording.sizes, partials or {})
        cdef Arena scratch = Arena()
        cdef uint8_t* needed = <uint8_t*>scratch.untouched(self.slots, 1)
        self.find_levels(needed)
        self.follow_coordinates(
            <uint8_t*>scratch.untouched(self.slots, 1), <uint8_t*>scratch.untouched(self.slots, 1)
        )
        self.constants = [
            (first, value)
            for first, value in recording.constants.items()
            if memchr(needed + <Py_ssize_t>first, 1, recording.sizes.get(first, 1)) != NULL
        ]

    cdef Places places(self, operand) except *:
        if type(operand) is range:
            return row_from(operand.start, operand.step)
        if type(operand) is not bytes:
            return row_from(operand, 0)
        cdef Places places = row_from(0, 0)
        self.kept.append(operand)
        places.index = <const int32_t*><const char*><bytes>operand
        return places

    cdef read_steps(self, dict steps, dict sizes, dict partials):
        self.steps = <Step*>self.arena.zeros(len(steps), sizeof(Step))
        cdef Step* step
        cdef tuple operands
        cdef int k
        for first, (name, operands) in steps.items():
            step = self.steps + self.length
            self.length += 1
            step.op, step.first, step.size = operation_named(name), first, sizes.get(first, 1)
            step.arity, step.level = len(operands), UNUSED
            step.operands[0] = self.places(operands[0] if operands else first)
            for k in range(1, 3):
                step.operands[k] = self.places(operands[k]) if k < step.arity else step.operands[0]
            step.is_scan = step.size > 1 and place(step.operands, step.size - 1) >= step.first
            for k, partial in enumerate(partials.get(first, ())):
                if partial is not None:
                    step.partials[k] = self.places(partial)
                    step.sloped |= 1 << k
            pause(&self.arena.pace, 64)

    cdef void find_levels(self, uint8_t* needed) noexcept:
        """Each pass marks what the partial derivatives of the passes before it need."""
        cdef Step* step
        cdef Places own
        cdef Py_ssize_t i
        cdef int level, k
        mark(needed, &self.outputs, self.count)
        for level in range(VALUES, VALUES + self.order + 1):
            for i in range(self.length):
                step = self.steps + i
                for k in range(3 if step.level == level - 1 else 0):
                    if step.sloped >> k & 1:
                        mark(needed, step.partials + k, step.size)
            for i in reversed(range(self.length)):
                step = self.steps + i
                own = row_from(step.first)
                if step.level == UNUSED and any_marked(needed, &own, step.size):
                    step.level = level
                    for k in range(step.arity):
                        mark(needed, step.operands + k, step.size)

    cdef void follow_coordinates(self, uint8_t* varies, uint8_t* sloped) noexcept:
        """Drops the steps that nothing needs, and notes which depend on x and which have slopes."""
        cdef Step* step
        cdef Py_ssize_t i, length = 0
        cdef bint is_varying
        cdef int k
        memset(varies, 1, self.dims)
        memset(sloped, 1, self.dims)
        for i in range(self.length):
            if self.steps[i].level == UNUSED:
                continue
            self.steps[length] = self.steps[i]
            step = self.steps + length
            length += 1
            is_varying, step.sloped = False, 0
            for k in range(step.arity):
                is_varying |= any_marked(varies, step.operands + k, step.size)
                if not step.op.is_flat and (k or step.op.filtered.code != FPSO_WHERE):
                    step.sloped |= any_marked(sloped, step.operands + k, step.size) << k
            step.sloped |= step.is_scan and step.sloped != 0
            mark_own(varies, step, is_varying)
            mark_own(sloped, step, step.sloped != 0)
            if not is_varying:
                step.level = CONSTANT
            elif step.level == VALUES:
                self.work += step.size
        self.length = length

    def sloped_steps(self):
        """Each one's first slot, with a bit for each operand that has a slope."""
        cdef Py_ssize_t i
        return {
            self.steps[i].first: self.steps[i].sloped
            for i in range(self.length)
            if self.steps[i].sloped
        }
