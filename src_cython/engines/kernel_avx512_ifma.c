/* The `avx512` engine on the 52-bit integer multiplier of Ice Lake, Zen 4 and later. */
#include "isa_avx512.h"

#define KERNEL fpso_avx512_ifma
#define ENGINE "avx512"
#define BUILD "avx512-ifma"
#define VELOCITY "velocity_ifma.h"

#include "kernel_vector.h"
