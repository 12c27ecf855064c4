# The prover of prover.h, from Python. It works without the GIL, except in its callbacks.

cdef extern from "proofs/prover.h" nogil:
    ctypedef struct fpso_callbacks:
        void* owner
        int (*attend)(void*) except -1 nogil
        int (*emit)(void*, mpfr_ptr, mpfr_ptr) except -1 nogil
        int (*write)(void*, const char*, size_t) except -1 nogil
        int (*special)(void*, int, long, mpfr_ptr, mpfr_ptr) except -1 nogil
        int (*holds)(void*, long, mpfr_ptr*) except -1 nogil

    ctypedef struct fpso_slot:
        pass

    ctypedef struct fpso_statement:
        const char* library
        long dimensions, rows, slot_count, name_count
        const char** names
        const fpso_slot* slots
        mpfr_ptr* constants
        const int32_t* outputs
        const uint8_t* kinds
        const uint8_t* equalities
        mpfr_ptr* walls
        long precision, digits
        int goal
        size_t most_bytes
        fpso_callbacks callbacks

    ctypedef enum fpso_task:
        FPSO_SET_UP, FPSO_START, FPSO_RUN, FPSO_BOUNDS, FPSO_BASINS, FPSO_COVER, FPSO_STEADY,
        FPSO_VALUES, FPSO_ENCLOSE, FPSO_CONTRACT, FPSO_SAVE, FPSO_LOAD

    ctypedef struct fpso_request:
        fpso_task task
        const fpso_statement* statement
        mpfr_ptr* numbers
        bint in_mpfr
        int64_t boxes, effort
        double seconds
        const char* bytes
        size_t size

    enum:
        FPSO_RAISED, FPSO_NO_MEMORY, FPSO_DAMAGED

    ctypedef struct fpso_tally:
        int64_t boxes, effort
        double volume

    ctypedef struct fpso_prover:
        pass

    fpso_prover* fpso_prover_new()
    void fpso_prover_free(fpso_prover* prover)
    fpso_tally fpso_prover_tally(const fpso_prover* prover)
    int fpso_prover_do(fpso_prover* prover, const fpso_request* request) except -1


cdef mpfr_ptr* addresses(Arena arena, list numbers) except NULL:
    """NULL stands for None."""
    cdef mpfr_ptr* row = <mpfr_ptr*>arena.zeros(len(numbers) + 1, sizeof(mpfr_ptr))
    cdef Py_ssize_t i
    for i, number in enumerate(numbers):
        if number is not None:
            row[i] = &(<mpfr?>number).f[0]
    return row


cdef mpfr own_copy(mpfr_ptr x):
    cdef mpfr number = GMPy_MPFR_New(mpfr_get_prec(x), NULL)
    mpfr_set(number.f, x, MPFR_RNDN)
    return number


cdef int prover_attends(void* owner) except -1 nogil:
    return pause(&(<Prover>owner).pace, BITS_PER_LOOK)


cdef int prover_emits(void* owner, mpfr_ptr low, mpfr_ptr high) except -1 with gil:
    (<Prover>owner).answer.append((own_copy(low), own_copy(high)))
    return 0


cdef int prover_writes(void* owner, const char* data, size_t size) except -1 with gil:
    (<Prover>owner).answer.append(data[:size])
    return 0


cdef int prover_asks_arb(
    void* owner, int name, long bits, mpfr_ptr low, mpfr_ptr high
) except -1 with gil:
    cdef Prover prover = <Prover>owner
    first, last, flags = prover.special(prover.names[name], own_copy(low), own_copy(high), bits)
    mpfr_set(low, (<mpfr?>first).f, MPFR_RNDD)
    mpfr_set(high, (<mpfr?>last).f, MPFR_RNDU)
    return flags


cdef int prover_asks_fractions(void* owner, long row, mpfr_ptr* x) except -1 with gil:
    cdef Prover prover = <Prover>owner
    cdef Py_ssize_t d
    return bool(prover.holds(row, [own_copy(x[d]) for d in range(prover.dims)]))


@cython.final
cdef class Prover:
    """The arguments are the fields of `fpso_statement`. An interval is a pair of mpfr."""

    cdef fpso_prover* prover
    cdef Pace pace
    cdef list answer, names
    cdef object special, holds
    cdef Py_ssize_t dims
    cdef bint is_busy

    def __cinit__(
        self, list names, const int32_t[:, ::1] slots, list constants, const int32_t[::1] outputs,
        bytes kinds, bytes equalities, list walls, long precision, long digits, int goal,
        size_t most_bytes, special, holds,
    ):
        self.names, self.special, self.holds, self.dims = names, special, holds, len(kinds)
        lengths = slots.shape[1], len(constants), len(outputs), len(walls), precision % 64
        if lengths != (7, slots.shape[0], 1 + len(equalities), 4 * self.dims, 0):
            raise ValueError("the parts of the statement do not fit together")
        require_room(16 * len(constants), precision)
        self.prover = fpso_prover_new()
        if self.prover == NULL:
            raise MemoryError
        cdef Arena arena = Arena()
        cdef fpso_statement given
        cdef bytes library = os.fsencode(gmpy2.gmpy2.__file__)
        cdef list keys = [name.encode() for name in names]
        given.names = <const char**>arena.zeros(len(keys) + 1, sizeof(char*))
        for k in range(len(keys)):
            given.names[k] = <bytes>keys[k]
        given.library, given.name_count, given.slot_count = library, len(keys), len(constants)
        given.dimensions, given.rows = self.dims, len(equalities)
        given.slots, given.outputs = <const fpso_slot*>&slots[0, 0], &outputs[0]
        given.constants, given.walls = addresses(arena, constants), addresses(arena, walls)
        given.kinds, given.equalities = kinds, equalities
        given.precision, given.digits, given.goal = precision, digits, goal
        given.most_bytes = most_bytes
        given.callbacks = fpso_callbacks(
            <void*>self, prover_attends, prover_emits, prover_writes, prover_asks_arb,
            prover_asks_fractions,
        )
        cdef fpso_request request
        request.task, request.statement = FPSO_SET_UP, &given
        self.serve(&request)

    def __dealloc__(self):
        fpso_prover_free(self.prover)

    cdef int serve(self, const fpso_request* request) except -1:
        cdef int answer
        if self.is_busy:
            raise RuntimeError("a prover serves one request at a time")
        self.answer, self.is_busy = [], True
        try:
            with nogil:
                answer = fpso_prover_do(self.prover, request)
        finally:
            self.is_busy = False
        if answer == FPSO_NO_MEMORY:
            raise MemoryError("there is not enough memory for the proof")
        if answer == FPSO_DAMAGED:
            raise ValueError("the saved state of the proof is damaged")
        return answer

    cdef list ask(self, fpso_task task, numbers=(), Py_ssize_t count=0, bint in_mpfr=True):
        cdef fpso_request request
        cdef Arena arena = Arena()
        cdef list given = list(numbers)
        if len(given) != count or not all([type(c) is mpfr and c == c for c in given]):
            raise ValueError(f"expected {count} mpfr that are not NaN")
        request.task, request.numbers, request.in_mpfr = task, addresses(arena, given), in_mpfr
        self.serve(&request)
        return self.answer

    @property
    def tally(self):
        """The boxes so far, their effort, and the share of the volume that waits."""
        cdef fpso_tally tally = fpso_prover_tally(self.prover)
        return tally.boxes, tally.effort, tally.volume

    def start(self, x):
        self.ask(FPSO_START, x, self.dims)

    def run(self, int64_t boxes, int64_t effort, double seconds):
        """Up to those totals. It gives 0 for a pause, 1 at the end, and 2 if memory is full."""
        cdef fpso_request request
        request.task, request.seconds = FPSO_RUN, seconds
        request.boxes, request.effort = boxes, effort
        return self.serve(&request)

    def bounds(self):
        return self.ask(FPSO_BOUNDS)

    def basins(self):
        return self.ask(FPSO_BASINS)

    def cover(self):
        return self.ask(FPSO_COVER)

    def is_steady(self):
        cdef fpso_request request
        request.task = FPSO_STEADY
        return bool(self.serve(&request))

    def values(self, x):
        return self.ask(FPSO_VALUES, x, self.dims)

    def enclose(self, ends, bint in_mpfr):
        return self.ask(FPSO_ENCLOSE, ends, 2 * self.dims, in_mpfr)

    def contract(self, ends, ceiling, bint in_mpfr):
        return self.ask(FPSO_CONTRACT, [*ends, ceiling], 2 * self.dims + 1, in_mpfr)

    def save(self):
        data, self.answer = b"".join(self.ask(FPSO_SAVE)), []
        return data

    def load(self, bytes data):
        cdef fpso_request request
        request.task, request.bytes, request.size = FPSO_LOAD, data, len(data)
        self.serve(&request)
