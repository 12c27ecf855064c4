/* The array forms for AVX-512. */
#include <immintrin.h>

#define WIDTH 8
#define BUILD fpso_avx512_build
#define BUILD_NAME "avx512"
#include "build.h"
