# Spells a program's array steps out into steps of one number, for a tape.

from libc.stdint cimport uint32_t

cdef struct Node:
    const Operation* op  # NULL for a coordinate or a constant
    int32_t[3] operands
    int32_t depth, register
    uint32_t form  # a hash of the operations that lead to it, whichever numbers they start from


@cython.final
cdef class Unrolled:
    """Only what the output needs, with equal steps merged and the work on constants done."""

    cdef Arena arena
    cdef Node* nodes
    cdef int32_t* node_of  # for each slot, 1 + its node, or 0 until it has one
    cdef Py_ssize_t dims, length, count
    cdef list constants
    cdef dict known
    cdef MpfrReader folded

    def __init__(self, Program program, long precision):
        self.arena, self.dims, self.length = Arena(), program.dims, program.dims
        self.nodes = <Node*>self.arena.untouched(program.slots + 1, sizeof(Node))
        self.node_of = <int32_t*>self.arena.untouched(program.slots, sizeof(int32_t))
        self.constants, self.known, self.folded = [], {}, MpfrReader(program, precision)
        cdef uint8_t* needed = <uint8_t*>self.arena.untouched(program.slots, 1)
        cdef Py_ssize_t i, j, output = place(&program.outputs, 0)
        cdef const Step* step
        cdef int32_t[3] operands
        cdef int k
        needed[output] = True
        for i in reversed(range(program.length)):
            step = program.steps + i
            for j in reversed(range(step.size)):
                for k in range(step.arity if needed[step.first + j] else 0):
                    needed[place(step.operands + k, j)] = True
        for i in range(self.dims):
            self.node_of[i], self.nodes[i].register = i + 1, i
        for i in range(program.length):
            step = program.steps + i
            for j in range(step.size if step.level != CONSTANT else 0):
                if needed[step.first + j]:
                    for k in range(3):
                        operands[k] = self.node(place(step.operands + k, j))
                    self.node_of[step.first + j] = 1 + self.step(step, j, operands)
                    pause(&self.arena.pace, 256)
        operands[0] = operands[1] = operands[2] = self.node(output)
        if not self.count:
            self.add(operation_named("set"), operands)

    cdef int32_t node(self, Py_ssize_t slot) except -1:
        """A slot that no step has filled holds a constant."""
        cdef mpfr_ptr value = <mpfr_ptr>self.folded.values_ + slot
        cdef mpfr number
        if not self.node_of[slot]:
            number = GMPy_MPFR_New(mpfr_get_prec(value), NULL)
            fpso_copy(number.f, value)
            self.node_of[slot] = 1 + self.known.setdefault(
                (number, MPFR_SIGN(value)), self.length
            )
            if self.node_of[slot] > self.length:
                self.nodes[self.length].register = self.dims + len(self.constants)
                self.nodes[self.length].form = 1
                self.constants.append(number)
                self.length += 1
        return self.node_of[slot] - 1

    cdef int32_t step(self, const Step* step, Py_ssize_t j, const int32_t* operands) except -1:
        cdef mpfr_ptr v = <mpfr_ptr>self.folded.values_
        cdef int k
        for k in range(3):
            if operands[k] < self.dims or self.nodes[operands[k]].op != NULL:
                key = <size_t>step.op, operands[0], operands[1], operands[2]
                if self.known.setdefault(key, self.length) == self.length:
                    self.add(step.op, operands)
                return self.known[key]
        # Other numbers of this step depend on x, but this one does not.
        run_in_mpfr(
            step.op, v + step.first + j, v + place(step.operands, j),
            v + place(step.operands + 1, j), v + place(step.operands + 2, j),
        )
        return self.node(step.first + j)

    cdef void add(self, const Operation* op, const int32_t* operands) noexcept:
        cdef Node* node = self.nodes + self.length
        cdef int k
        node.op, node.form = op, 1 + op.filtered.code
        for k in range(3):
            node.operands[k] = operands[k]
            node.depth = max(node.depth, 1 + self.nodes[operands[k]].depth)
            node.form = node.form * 1_000_003u + self.nodes[operands[k]].form  # any large prime
        self.length += 1
        self.count += 1

    cdef write(self, fpso_step* steps, const Operation** operations):
        """By depth, operation and form, since a filter runs like steps side by side.

        The form keeps apart the different sums or products in the body of a loop.
        """
        cdef int64_t[::1] keys = np.zeros(self.length, np.int64)
        cdef Py_ssize_t i, first = self.length - self.count
        cdef Node* node
        cdef dict ranks = {}
        for i in range(self.length):
            node = self.nodes + i
            keys[i] = (<int64_t>node.depth << 8) + ranks.setdefault(<size_t>node.op, len(ranks))
            keys[i] = (keys[i] << 32) + node.form
        cdef int64_t[::1] order = np.argsort(keys, kind="stable")[first:].astype(np.int64)
        for i in range(self.count):
            node = self.nodes + order[i]
            node.register, operations[i], steps[i] = first + i, node.op, node.op.filtered
            steps[i].a = self.nodes[node.operands[0]].register
            steps[i].b = self.nodes[node.operands[1]].register
            steps[i].c = self.nodes[node.operands[2]].register
