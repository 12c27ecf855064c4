/* The prover, as prover.pxi sees it.
 *
 * It minimizes the first output of a graph in a box, where each other output, a *row*, must be 0 or
 * at least 0. For roots the first output is the constant 0. Numbers come and go as MPFR's. */
#ifndef FPSO_PROVER_H
#define FPSO_PROVER_H

#include <gmp.h>
#include <mpfr.h>
#include <stddef.h>
#include <stdint.h>

enum { FPSO_REAL, FPSO_INTEGER, FPSO_FIXED };                  /* what a coordinate is */
enum { FPSO_MINIMISERS, FPSO_VALUE, FPSO_ROOTS, FPSO_A_ROOT }; /* what is sought */

/* Each returns −1 if Python raised. */
typedef struct {
    void *owner;
    int (*attend)(void *owner);
    /* Takes one interval of an answer, or some bytes of a saved state. */
    int (*emit)(void *owner, mpfr_ptr low, mpfr_ptr high);
    int (*write)(void *owner, const char *bytes, size_t size);
    /* Encloses an operation that only Arb has, in place. It returns the flags of intervals.h. */
    int (*special)(void *owner, int name, long bits, mpfr_ptr low, mpfr_ptr high);
    /* Whether rational arithmetic shows that a row holds at a point. */
    int (*holds)(void *owner, long row, mpfr_ptr *point);
} fpso_callbacks;

/* A slot's operation as an index of `names`, or −1. Absent operands and partials are −1 too. */
typedef struct {
    int32_t name, operands[3], partials[3];
} fpso_slot;

typedef struct {
    const char *library; /* the path of gmpy2's module, which has MPFR */
    long dimensions, rows, slot_count, name_count;
    const char **names;
    const fpso_slot *slots;
    mpfr_ptr *constants;    /* for each slot, or NULL */
    const int32_t *outputs; /* 1 + rows */
    const uint8_t *kinds, *equalities;
    mpfr_ptr *walls; /* for each coordinate, the ends of intervals around its two bounds */
    long precision, digits;
    int goal;
    size_t most_bytes; /* for the boxes that wait */
    fpso_callbacks callbacks;
} fpso_statement;

typedef enum {
    FPSO_SET_UP,
    FPSO_START,    /* offers the point `numbers`, and tries to prove a basin there */
    FPSO_RUN,      /* until `boxes`, `effort` or `seconds` is reached */
    FPSO_BOUNDS,   /* emits (floor, ceiling), and the box that holds the ceiling's point */
    FPSO_BASINS,   /* emits each one's record: see settling.h */
    FPSO_COVER,    /* emits boxes that cover all that is undecided */
    FPSO_STEADY,   /* whether f is free of jumps and poles around the ceiling's point */
    FPSO_VALUES,   /* emits the outputs at the point `numbers` */
    FPSO_ENCLOSE,  /* on the box `numbers`: the outputs, their flags, slopes, and f's Hessian */
    FPSO_CONTRACT, /* emits what one pass leaves of the box `numbers`, under a last number */
    FPSO_SAVE,
    FPSO_LOAD,
} fpso_task;

typedef struct {
    fpso_task task;
    const fpso_statement *statement;
    mpfr_ptr *numbers;
    int in_mpfr;
    int64_t boxes, effort;
    double seconds;
    const char *bytes;
    size_t size;
} fpso_request;

enum { FPSO_RAISED = -1, FPSO_NO_MEMORY = -2, FPSO_DAMAGED = -3 };
enum { FPSO_PAUSED, FPSO_OVER, FPSO_FULL }; /* how a run ends */

typedef struct {
    int64_t boxes, effort; /* a box in MPFR takes more effort than one in binary64, which takes 1 */
    double volume;         /* the share of the whole box that still waits */
} fpso_tally;

typedef struct fpso_prover fpso_prover;

fpso_prover *fpso_prover_new(void);
void fpso_prover_free(fpso_prover *prover);
fpso_tally fpso_prover_tally(const fpso_prover *prover);
/* A negative answer is an error. All that was proved before one stays true. */
int fpso_prover_do(fpso_prover *prover, const fpso_request *request);

#endif
