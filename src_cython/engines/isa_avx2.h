/* What kernel_vector.h needs of an instruction set, for AVX2. isa_avx512.h says what each does. */
#include <immintrin.h>

#include "window.h"

#define WIDTH 4
#define ABREAST 4 /* 8% faster than 1 on a Zen 3 */

typedef long long limb __attribute__((vector_size(32)));
typedef limb mask; /* lanes of 0 or −1 */

FPSO_INLINE limb each(int64_t value) { return _mm256_set1_epi64x(value); }
FPSO_INLINE limb fetch(const void *from) { return _mm256_loadu_si256((const __m256i *)from); }
FPSO_INLINE limb add(limb a, limb b) { return _mm256_add_epi64(a, b); }
FPSO_INLINE limb subtract(limb a, limb b) { return _mm256_sub_epi64(a, b); }
FPSO_INLINE limb sign_of(limb a) { return _mm256_cmpgt_epi64(each(0), a); }
FPSO_INLINE limb times32(limb a, limb b) { return _mm256_mul_epu32(a, b); }
FPSO_INLINE limb shifted_down(limb a, limb count) { return _mm256_srlv_epi64(a, count); }
FPSO_INLINE __m256d fused(__m256d a, __m256d b, __m256d c) { return _mm256_fmadd_pd(a, b, c); }
FPSO_INLINE __m256d greater(__m256d a, __m256d b) { return _mm256_max_pd(a, b); }

/* One multiplication of 32-bit lanes gives both products of a low and a high half. */
FPSO_INLINE limb times64(limb a, limb b)
{
    const limb crossed = _mm256_mullo_epi32(a, _mm256_shuffle_epi32(b, 0xb1));
    const limb sum = _mm256_add_epi32(crossed, _mm256_slli_epi64(crossed, 32));
    return add(times32(a, b), sum & each(~(int64_t)UINT32_MAX));
}

/* Each half of a small number compares as the whole does. */
FPSO_INLINE limb larger(limb a, limb b) { return _mm256_max_epi32(a, b); }

/* An integer below 2^52 is the mantissa of 2^52 more than itself. */
FPSO_INLINE __m256d unsigned_real(limb a)
{
    return (__m256d)(a | (limb)_mm256_set1_pd(0x1p52)) - 0x1p52;
}

FPSO_INLINE __m256d signed_real(limb a)
{
    return (__m256d)add(a, (limb)_mm256_set1_pd(0x1.8p52)) - 0x1.8p52;
}

FPSO_INLINE mask disjoint(limb a, limb b) { return _mm256_cmpeq_epi64(a & b, each(0)); }
FPSO_INLINE mask nonzero(limb a) { return ~disjoint(a, a); }
FPSO_INLINE mask less(limb a, limb b) { return _mm256_cmpgt_epi64(b, a); }
FPSO_INLINE mask at_least(__m256d a, __m256d b) { return (mask)_mm256_cmp_pd(a, b, _CMP_GE_OQ); }
FPSO_INLINE mask first_lanes(size_t count) { return less((limb){0, 1, 2, 3}, each((int64_t)count)); }
FPSO_INLINE unsigned as_bits(mask where) { return (unsigned)_mm256_movemask_pd((__m256d)where); }

FPSO_INLINE limb only(mask where, limb a) { return where & a; }
FPSO_INLINE limb subtract_where(mask where, limb a, limb b) { return subtract(a, where & b); }

FPSO_INLINE limb pick(mask where, limb yes, limb no)
{
    return (limb)_mm256_blendv_pd((__m256d)no, (__m256d)yes, (__m256d)where);
}

/* Masked stores are slow on AMD's processors. */
FPSO_INLINE void store_where(void *to, mask where, limb a)
{
    _mm256_store_si256((__m256i *)to, pick(where, a, fetch(to)));
}
