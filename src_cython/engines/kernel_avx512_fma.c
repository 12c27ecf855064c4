/* The `avx512` engine where IFMA is missing, as on Skylake and Cascade Lake. */
#include "isa_avx512.h"

#define KERNEL fpso_avx512_fma
#define ENGINE "avx512"
#define BUILD "avx512-fma"
#define VELOCITY "velocity_fma.h"

#include "kernel_vector.h"
