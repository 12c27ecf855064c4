/* The `avx2` engine, for AVX2 with FMA. */
#include "isa_avx2.h"

#define KERNEL fpso_avx2
#define ENGINE "avx2"
#define BUILD "avx2"
#define VELOCITY "velocity_fma.h"

#include "kernel_vector.h"
