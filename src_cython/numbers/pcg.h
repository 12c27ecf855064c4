/* NumPy's PCG64DXSM, in eight lanes. Lane i makes words i, i + 8, … of the one stream: the lanes
 * are independent, which lets a kernel make them abreast. */
#ifndef FPSO_PCG_H
#define FPSO_PCG_H

#include <stdint.h>

#define FPSO_PCG_MULTIPLIER UINT64_C(0xda942042e4dd58b5)

typedef struct {
    uint64_t high[8], low[8];                                    /* the lanes' states */
    uint64_t times_high, times_low, plus_high, plus_low;         /* eight steps in one */
    uint64_t increment_high, increment_low;                      /* one step */
} fpso_pcg;

#endif
