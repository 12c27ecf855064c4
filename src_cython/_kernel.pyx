"""The f-PSO loop, its engines and the compiled objectives. Private to fpso_hp.

The parts are compiled as one module, so that they share one table of MPFR's functions.
Arguments are checked by the Python layer.
"""

import os

import gmpy2
import numpy as np

cimport cython
cimport numpy as cnp
from gmpy2.gmpy2 cimport (
    MPFR_RNDD, MPFR_RNDN, MPFR_RNDU, GMPy_MPFR_New, __mpfr_struct, import_gmpy2, mpfr, mpfr_ptr,
    mpfr_rnd_t, MPFR_RNDZ,
)
from libc.limits cimport LONG_MAX
from libc.math cimport NAN
from libc.stdint cimport int64_t, uint64_t

from mpfr_api cimport *
from window cimport *


cdef borrow_mpfr():
    import_gmpy2()
    path = os.fsencode(gmpy2.gmpy2.__file__)
    cdef const char* missing = fpso_mpfr_resolve(path)
    if missing != NULL:
        raise ImportError(
            f"fpso_hp needs a gmpy2 built on MPFR 4.2 or later: cannot find {os.fsdecode(missing)}"
        )


borrow_mpfr()
cnp.import_array()

include "numbers/attention.pxi"
include "numbers/storage.pxi"
include "numbers/draws.pxi"
include "elementary/elementary.pxi"
include "engines/engine.pxi"
include "engines/window_engine.pxi"
include "engines/frame.pxi"
include "engines/walls.pxi"
include "engines/rehearsal.pxi"
include "loop/neighbourhood.pxi"
include "loop/adaptive.pxi"
include "numbers/wrapped.pxi"
include "numbers/arrays.pxi"
include "objectives/objective.pxi"
include "objectives/builtins.pxi"
include "graphs/operations.pxi"
include "graphs/program.pxi"
include "graphs/reader.pxi"
include "graphs/in_mpfr.pxi"
include "graphs/in_floats.pxi"
include "graphs/in_intervals.pxi"
include "algebra/numbers.pxi"
include "algebra/householder.pxi"
include "algebra/cholesky.pxi"
include "methods/meter.pxi"
include "methods/task.pxi"
include "methods/functions.pxi"
include "methods/differences.pxi"
include "methods/bfgs.pxi"
include "methods/levenberg_marquardt.pxi"
include "methods/goldfarb_idnani.pxi"
include "methods/sqp.pxi"
include "methods/newton.pxi"
include "methods/check.pxi"
include "nonsmooth/function.pxi"
include "nonsmooth/weak_wolfe.pxi"
include "nonsmooth/cutting_planes.pxi"
include "nonsmooth/bfgs.pxi"
include "nonsmooth/shape.pxi"
include "nonsmooth/grooves.pxi"
include "nonsmooth/check.pxi"
include "nonsmooth/in_floats.pxi"
include "search/landscape.pxi"
include "search/single_linkage.pxi"
include "search/scan.pxi"
include "search/cma_es.pxi"
include "proofs/prover.pxi"
include "objectives/unrolled.pxi"
include "objectives/long_graph.pxi"
include "objectives/tape.pxi"
include "objectives/centred_tape.pxi"
include "objectives/lens.pxi"
include "objectives/screen.pxi"
include "loop/feasible_first.pxi"
include "loop/loop.pxi"
