/* The `avx2` engine, for AVX2 with FMA. Two fused multiply-adds give a 104-bit product exactly. */
#include "isa_avx2.h"

#define KERNEL fpso_avx2
#define ENGINE "avx2"
#define BUILD "avx2"

typedef __m256d factor;

FPSO_INLINE factor as_factor(limb a) { return unsigned_real(a & ((INT64_C(1) << 52) - 1)); }

/* The last place of 2^104 + a·b is 2^52, so its mantissa is the high half, rounded to nearest. What
 * that left out is exact and within ±2^51: the low half has a sign, and is no larger for it.
 * 1.5·2^52 is taken off it, which fixes its exponent. That offset is exact too, as the high half is
 * at most 2^52 − 2. */
FPSO_INLINE void multiply_add(limb *low, limb *high, factor a, factor b)
{
    typedef uint64_t bits __attribute__((vector_size(32)));
    const __m256d high_bias = _mm256_set1_pd(0x1p104), low_bias = _mm256_set1_pd(-0x1.8p52);
    const __m256d upper = _mm256_fmadd_pd(a, b, high_bias);
    const __m256d lower = _mm256_fmadd_pd(a, b, (high_bias + low_bias) - upper);
    *low = (limb)((bits)*low - (bits)lower + (bits)low_bias);
    *high = (limb)((bits)*high + (bits)upper - (bits)high_bias);
}

#include "numbers/pcg_scalar.h"

#include "kernel_vector.h"
