/* The array forms for AVX2. */
#include <immintrin.h>

#define WIDTH 4
#define BUILD fpso_avx2_build
#define BUILD_NAME "avx2"
#include "build.h"
