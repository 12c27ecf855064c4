/* What kernel_vector.h needs of an instruction set, for AVX2. isa_avx512.h says what each does. */
#include <immintrin.h>

#include "window.h"

#define WIDTH 4

typedef long long limb __attribute__((vector_size(32)));
typedef limb mask; /* lanes of 0 or −1 */

FPSO_INLINE limb each(int64_t value) { return _mm256_set1_epi64x(value); }
FPSO_INLINE limb fetch(const void *from) { return _mm256_loadu_si256((const __m256i *)from); }
FPSO_INLINE limb add(limb a, limb b) { return _mm256_add_epi64(a, b); }
FPSO_INLINE limb subtract(limb a, limb b) { return _mm256_sub_epi64(a, b); }
FPSO_INLINE limb sign_of(limb a) { return _mm256_cmpgt_epi64(each(0), a); }
FPSO_INLINE limb times32(limb a, limb b) { return _mm256_mul_epu32(a, b); }
FPSO_INLINE limb shifted_up(limb a, limb count) { return _mm256_sllv_epi64(a, count); }

/* There is no signed shift of 64 bits, so the sign is put back from bit 11. */
FPSO_INLINE limb carry_of(limb a)
{
    return subtract(_mm256_srli_epi64(a, 52) ^ each(1 << 11), each(1 << 11));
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

/* From the exponent, which is 1022 more than the count of bits, and 0 for 0. */
FPSO_INLINE limb leading_zeros(limb a)
{
    const limb exponent = _mm256_srli_epi64((limb)unsigned_real(a), 52);
    return subtract(each(64 + 1022), only(disjoint(a, each(-(INT64_C(1) << 52))), exponent));
}

/* Masked stores are slow on AMD's processors. */
FPSO_INLINE void store_where(void *to, mask where, limb a)
{
    _mm256_store_si256((__m256i *)to, pick(where, a, fetch(to)));
}
