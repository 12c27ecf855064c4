# The stream of 64-bit words. A draw is a word divided by 2^64.

import copy

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.string cimport memmove
from numpy.random cimport bitgen_t

cdef enum:
    READ_AHEAD = 512


cdef inline int64_t centred(uint64_t word) noexcept nogil:
    """word − 2^63."""
    return <int64_t>(word ^ (<uint64_t>1 << 63))


cdef class Draws:
    cdef Arena arena
    cdef uint64_t* words
    cdef readonly uint64_t taken

    cdef reserve(self, Py_ssize_t most):
        """Makes room to take `most` words at once. Vectors read up to 8 past their end."""
        if self.arena is None:
            self.arena = Arena()
            self.words = <uint64_t*>self.arena.integers(most + READ_AHEAD + 16)

    def next_words(self, Py_ssize_t count):
        cdef Py_ssize_t _
        return [self.take(1)[0] for _ in range(count)]

    cdef const uint64_t* take(self, Py_ssize_t _count) noexcept nogil:
        """The next words, valid until the next call."""
        return NULL

    cdef Draws twin(self, Py_ssize_t _most):
        """Other draws with the same words to come, or None if they cannot be foreseen."""
        return None


@cython.final
cdef class OwnDraws(Draws):
    """A private PCG64DXSM with the given 128-bit state and increment."""

    cdef fpso_pcg pcg
    cdef const fpso_kernel* kernel
    cdef Py_ssize_t start, end
    cdef OwnDraws spare

    def __init__(self, build, state, increment):
        self.kernel = kernel_named(build)
        word, times, plus = 1 << 64, 1, 0
        for lane in range(8):
            self.pcg.high[lane], self.pcg.low[lane] = divmod((times * state + plus) % word**2, word)
            times, plus = times * FPSO_PCG_MULTIPLIER, plus * FPSO_PCG_MULTIPLIER + increment
        self.pcg.times_high, self.pcg.times_low = divmod(times % word**2, word)
        self.pcg.plus_high, self.pcg.plus_low = divmod(plus % word**2, word)
        self.pcg.increment_high, self.pcg.increment_low = divmod(increment, word)

    cdef const uint64_t* take(self, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t left = self.end - self.start, fresh
        if left < count:
            fresh = padded(max(count - left, READ_AHEAD))
            memmove(self.words, self.words + self.start, 8 * left)
            self.kernel.draw(&self.pcg, self.words + left, fresh)
            self.start, self.end = 0, left + fresh
        self.start += count
        self.taken += count
        return self.words + self.start - count

    cdef Draws twin(self, Py_ssize_t most):
        if self.spare is None:
            self.spare = OwnDraws.__new__(OwnDraws)
        cdef OwnDraws twin = self.spare
        twin.reserve(most)
        twin.pcg, twin.kernel = self.pcg, self.kernel
        twin.start, twin.end = 0, self.end - self.start
        memmove(twin.words, self.words + self.start, 8 * twin.end)
        return twin


@cython.final
cdef class CongruentialDraws(Draws):
    """Each word is `multiplier` times the last `word`, plus `increment`, modulo 2^64."""

    cdef uint64_t multiplier, increment
    cdef public uint64_t word

    def __init__(self, multiplier, increment):
        self.multiplier, self.increment = multiplier, increment

    cdef reserve(self, Py_ssize_t most):
        Draws.reserve(self, 2 * most)  # `follow_hippso` comes later, and takes half as many more

    cdef const uint64_t* take(self, Py_ssize_t count) noexcept nogil:
        cdef uint64_t word = self.word, multiplier = self.multiplier, increment = self.increment
        cdef Py_ssize_t i
        for i in range(count):
            word = word * multiplier + increment
            self.words[i] = word
        self.word = word
        self.taken += count
        return self.words


@cython.final
cdef class BorrowedDraws(Draws):
    """The words of any numpy.random.BitGenerator, which is advanced by just those taken.

    It takes the generator's lock each time, unless the caller says that it is `locked` already.
    """

    cdef object generator  # keeps `bitgen` alive
    cdef bitgen_t* bitgen
    cdef public bint locked
    cdef public object interruption  # what a signal raised during the wait for the lock

    def __init__(self, generator):
        self.generator = generator
        self.bitgen = <bitgen_t*>PyCapsule_GetPointer(generator.capsule, "BitGenerator")

    cdef const uint64_t* take(self, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i
        if not self.locked:
            self.acquire()
        for i in range(count):
            self.words[i] = self.bitgen.next_uint64(self.bitgen.state)
        if not self.locked:
            with gil:
                self.generator.lock.release()
        return self.words

    cdef Draws twin(self, Py_ssize_t most):
        cdef BorrowedDraws twin
        try:
            twin = BorrowedDraws(copy.deepcopy(self.generator))
        except TypeError:  # a generator from outside NumPy
            return None
        twin.locked = True
        twin.reserve(most)
        return twin

    cdef void acquire(self) noexcept with gil:
        while True:
            try:
                self.generator.lock.acquire()
                return
            except BaseException as error:  # a move cannot be left half done
                self.interruption = error
