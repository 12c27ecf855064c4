# Who learns of whose local attractor, and when. The paper's swarm needs none of this.

@cython.final
cdef class Neighbourhood:
    """A *guide* is a row of the engine that serves as G: one for all particles, or one for each.

    `listeners[n]` lists the guides that particle n's L can become. If `deferred`, that happens
    at the end of the iteration.
    """

    cdef Arena arena
    cdef readonly Py_ssize_t guides
    cdef bint deferred
    cdef int64_t* listeners
    cdef int64_t* first  # particle n's listeners are those from first[n] up to first[n + 1]
    cdef int64_t* leaders  # guide g was copied from L[leaders[g]]
    cdef int64_t* waiting  # L[n] has changed, and its listeners do not know

    def __init__(self, guides, listeners, deferred):
        cdef Py_ssize_t i
        self.arena, self.guides, self.deferred = Arena(), guides, deferred
        self.listeners = self.arena.integers(sum(map(len, listeners)))
        self.first = self.arena.integers(len(listeners) + 1)
        self.waiting = self.arena.integers(len(listeners))
        self.leaders = self.arena.integers(guides)
        for n, heard_by in enumerate(listeners):
            self.first[n + 1] = self.first[n] + len(heard_by)
            for i in range(len(heard_by)):
                self.listeners[self.first[n] + i] = heard_by[i]
        for i in range(self.guides):
            self.leaders[i] = i

    cdef inline Py_ssize_t guide_of(self, Py_ssize_t n) noexcept nogil:
        return n if self.guides > 1 else 0
