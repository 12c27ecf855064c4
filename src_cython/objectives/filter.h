/* What a built-in's filter knows about f around an origin a.
 *
 * Points are y = a + σ·u with σ a power of two, and a filter bounds (f(y) − f(a)) / σ². Working
 * in differences keeps the bounds sharp however small δ is, and scaling keeps them in range. */
#ifndef FPSO_FILTER_H
#define FPSO_FILTER_H

#include <stddef.h>

/* No radius is smaller. It covers underflow, and keeps slow subnormal numbers out. */
#define FPSO_LEAST_RADIUS 0x1p-300

typedef enum { FPSO_WEIGHTED, FPSO_SCHWEFEL, FPSO_RASTRIGIN, FPSO_ROSENBROCK } fpso_shape;

/* Arrays are padded with zeros to whole vectors, and one vector more. */
typedef struct {
    fpso_shape shape;
    size_t dims;
    double sigma;      /* σ, or 0 if it is below 2^-400 */
    double inverse;    /* 1 / σ, or 0 likewise */
    double rounding;   /* at least 2^(2−p)·f(a) / σ²: covers the rounding of f to p bits */
    double *slope;     /* ∇f(a) / σ */
    double *curvature; /* see each filter */
    double *first, *second, *third;
} fpso_filter;

/* Bounds that decide nothing are NaN, with which every comparison is false. */
typedef struct {
    double low, high;
} fpso_bounds;

#endif
