/* The window engines: the swarm in fixed-point integers. docs/architecture.md has the overview.
 *
 * In dimension d a position is anchor[d] + u·2^e[d] and a velocity is u·2^e[d], where u is an
 * integer of K limbs of B bits. The top limb is signed; the others lie in [0, 2^B). A "unit" is
 * the value of 1 in the lowest limb. The top limb's size stays within FPSO_LIMIT(B).
 * K·B is at least p + `spare_bits`, and less than p + 3·B.
 *
 * Each cell has a shadow: u in binary64, scaled so that 1 in the top limb is 1.0.
 *
 * A kernel does the usual cases and lists the other dimensions in `pending`, for MPFR. */
#ifndef FPSO_WINDOW_H
#define FPSO_WINDOW_H

#include <float.h>
#include <stddef.h>
#include <stdint.h>

/* Every error bound here assumes IEEE 754 arithmetic in binary64, with its NaN and infinities. */
#if defined(__FAST_MATH__) || __FINITE_MATH_ONLY__ || defined(__ASSOCIATIVE_MATH__) ||          \
    defined(__RECIPROCAL_MATH__) || FLT_EVAL_METHOD < 0 || FLT_EVAL_METHOD == 2
#error "fpso-hp would compute other bits with fast or x87 math: take those flags out of CFLAGS"
#endif
_Static_assert(sizeof 0.5 == 8, "fpso-hp cannot be built with -fsingle-precision-constant");

#include "objectives/changes.h"
#include "objectives/filter.h"
#include "numbers/pcg.h"

#define FPSO_UNROLLED_LIMBS 11
#define FPSO_HEAD_BITS 4
#define FPSO_LIMIT(bits) (INT64_C(1) << ((bits) - FPSO_HEAD_BITS))

/* χ, c1 and c2 are below 8 and multiples of 2^-56 (χ: of 2^-60). */
#define FPSO_PARAMETER_LIMIT 8
#define FPSO_CHI_BITS 60
#define FPSO_C_BITS 56

/* Where a cell's value is. */
enum {
    FPSO_IN_WINDOW, /* the limbs are exact, and the MPFR copy is stale */
    FPSO_IN_BOTH,
    FPSO_IN_MPFR /* bits fell off the window: the limbs are less than one unit off */
};

typedef struct {
    size_t particles, dims;
    size_t stride; /* dims, padded to whole vectors of 8 */
    int limbs;
    int noisy; /* a third draw adds (2u − 1) times δ's row, which then holds δ/2 */
    int is_at_attractor; /* if set, the moving particle's X is its L, so that pull is 0 */
    int64_t precision;
    int64_t chi, c1, c2; /* times 2^FPSO_CHI_BITS and 2^FPSO_C_BITS */

    /* The rows are X, V and L of each particle, then the guides, then δ. */
    size_t guide_row, delta_row; /* the guide that is G just now */
    int64_t *cells;  /* [row][d / lanes][limb][d % lanes] */
    double *shadows; /* [row][d] */
    int64_t *places; /* [row][d] */

    /* With an anchor other than 0, the limbs do not tell a position's exponent. The window then
     * spans at most two binades: rounding cuts `cut_below` bits if the top limb is less than
     * `binade_edge`, else `cut_above`. Both are 0 where the anchor is. */
    int64_t *binade_edge, *cut_below, *cut_above;

    /* How many of the latest movers in a row have φ < δ. At N or more, the next move is forced. */
    double *calm_run;
    int64_t *forced;

    double *low_edge, *high_edge; /* shadows of lo + δ and hi − δ; infinite without snapping */
    int64_t *side;

    /* The candidate as the filter sees it: `mid` is shift + shadow·unit, give or take `blur`, or
     * the offset of the bound that it snapped to. */
    double *shift, *unit, *blur, *low_offset, *high_offset;
    double *mid, *radius;

    int64_t *pending;
    int64_t *scratch; /* two cells of 16 lanes, for sizes that are not unrolled */
} fpso_window;

typedef struct {
    const char *engine, *build;
    int bits, lanes, min_limbs;
    int spare_bits; /* the window holds at least this many bits more than p */
    /* Moves particle n and counts its forced updates. Pending coordinates are left unmoved. */
    size_t (*move)(const fpso_window *, size_t n, const uint64_t *words);
    /* After the move: `calm_run`, `side`, `mid` and `radius`. */
    size_t (*survey)(const fpso_window *, size_t n);
    /* After G has changed: `calm_run`, with particle n the next to move. */
    size_t (*recount)(const fpso_window *, size_t n);
    /* For two rows of cells, (a − b)·2^exponents[d] within 2^-52 of itself, or 0 if that is below
     * 2^-400. From 2^1023 up, it is only some number of that size, or infinite. */
    void (*differences)(const fpso_window *, const int64_t *a, const int64_t *b,
                        const int64_t *exponents, double *out);
    fpso_bounds (*enclose)(const fpso_filter *, const double *mid, const double *radius);
    /* For a tape's filter: the coordinates' balls from arrays of whole vectors, and its runs. */
    void (*enter_point)(fpso_ball *, const double *mid, const double *radius, size_t dims);
    fpso_ball_runner *run_balls;
    fpso_change_runner *run_changes;
    /* The next `count` words, a multiple of 8. */
    void (*draw)(fpso_pcg *, uint64_t *words, size_t count);
} fpso_kernel;

/* The i-th fastest kernel that this CPU runs, or NULL. */
const fpso_kernel *fpso_kernel_at(size_t i);

#define FPSO_X(w, n) (n)
#define FPSO_V(w, n) ((w)->particles + (n))
#define FPSO_L(w, n) (2 * (w)->particles + (n))
#define FPSO_G(w) ((w)->guide_row)
#define FPSO_DELTA(w) ((w)->delta_row)

#define FPSO_INLINE static inline __attribute__((always_inline))

/* Returns move(w, n, words, K, noisy), with constants for the usual sizes so that loops unroll. */
#define FPSO_RETURN_BY_LIMBS(move, w, n, words, noisy)                                          \
    switch ((w)->limbs) {                                                                       \
    case 3: return move(w, n, words, 3, noisy);                                                 \
    case 4: return move(w, n, words, 4, noisy);                                                 \
    case 5: return move(w, n, words, 5, noisy);                                                 \
    case 6: return move(w, n, words, 6, noisy);                                                 \
    case 7: return move(w, n, words, 7, noisy);                                                 \
    case 8: return move(w, n, words, 8, noisy);                                                 \
    case 9: return move(w, n, words, 9, noisy);                                                 \
    case 10: return move(w, n, words, 10, noisy);                                               \
    case 11: return move(w, n, words, 11, noisy);                                               \
    default:                                                                                    \
        if ((w)->limbs <= FPSO_UNROLLED_LIMBS)                                                  \
            __builtin_unreachable();                                                            \
        return move(w, n, words, (w)->limbs, noisy);                                            \
    }

/* Defines a kernel's `move` from its `move_with`. */
#define FPSO_DEFINE_MOVE                                                                        \
    __attribute__((noinline)) static size_t move_noisily(const fpso_window *w, size_t n,        \
                                                         const uint64_t *words)                 \
    {                                                                                           \
        FPSO_RETURN_BY_LIMBS(move_with, w, n, words, 1)                                         \
    }                                                                                           \
    static size_t move(const fpso_window *w, size_t n, const uint64_t *words)                   \
    {                                                                                           \
        if (w->noisy)                                                                           \
            return move_noisily(w, n, words);                                                   \
        FPSO_RETURN_BY_LIMBS(move_with, w, n, words, 0)                                         \
    }

#endif
