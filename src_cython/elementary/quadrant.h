/* Large angles, reduced by the method of Payne and Hanek (SIGNUM Newsletter 18, 1983). */
#ifndef FPSO_QUADRANT_H
#define FPSO_QUADRANT_H

#include <stdint.h>

/* The angle is turns·π/2 + high + low, up to whole circles, with |high + low| ≤ π/4. */
typedef struct {
    uint64_t turns;
    double high, low;
} fpso_quadrant;

/* For x ≥ 1. The rest is within 2^-61 relatively, and NaN if x is infinite. */
fpso_quadrant fpso_quadrant_of(double x);

#endif
