/* What kernel_vector.h needs of an instruction set, for AVX-512. */
#include <immintrin.h>

#include "window.h"

#define WIDTH 8
#define ABREAST 1 /* vectors whose moves overlap; 32 registers hold one move without spilling */

typedef long long limb __attribute__((vector_size(64)));
typedef __mmask8 mask; /* a set of lanes; &, | and ~ work on it */

FPSO_INLINE limb each(int64_t value) { return _mm512_set1_epi64(value); }
FPSO_INLINE limb fetch(const void *from) { return _mm512_loadu_si512(from); }
FPSO_INLINE limb add(limb a, limb b) { return _mm512_add_epi64(a, b); }
FPSO_INLINE limb subtract(limb a, limb b) { return _mm512_sub_epi64(a, b); }
FPSO_INLINE limb sign_of(limb a) { return _mm512_srai_epi64(a, 63); }
FPSO_INLINE limb times32(limb a, limb b) { return _mm512_mul_epu32(a, b); }
/* The low 64 bits of a·b. */
FPSO_INLINE limb times64(limb a, limb b) { return _mm512_mullo_epi64(a, b); }
/* 0 for a negative count. */
FPSO_INLINE limb shifted_down(limb a, limb count) { return _mm512_srlv_epi64(a, count); }
/* a·b + c, rounded once. */
FPSO_INLINE __m512d fused(__m512d a, __m512d b, __m512d c) { return _mm512_fmadd_pd(a, b, c); }
FPSO_INLINE __m512d greater(__m512d a, __m512d b) { return _mm512_max_pd(a, b); }
/* Of two counts of bits. */
FPSO_INLINE limb larger(limb a, limb b) { return _mm512_max_epi64(a, b); }
/* Of a top limb that is in its window, and of any other limb. */
FPSO_INLINE __m512d signed_real(limb a) { return _mm512_cvtepi64_pd(a); }
FPSO_INLINE __m512d unsigned_real(limb a) { return _mm512_cvtepi64_pd(a); }

FPSO_INLINE mask disjoint(limb a, limb b) { return _mm512_testn_epi64_mask(a, b); }
FPSO_INLINE mask nonzero(limb a) { return _mm512_test_epi64_mask(a, a); }
FPSO_INLINE mask less(limb a, limb b) { return _mm512_cmplt_epi64_mask(a, b); }
FPSO_INLINE mask at_least(__m512d a, __m512d b) { return _mm512_cmp_pd_mask(a, b, _CMP_GE_OQ); }
FPSO_INLINE mask first_lanes(size_t count) { return count < WIDTH ? (1u << count) - 1 : 0xff; }
FPSO_INLINE unsigned as_bits(mask where) { return where; }

FPSO_INLINE limb pick(mask where, limb yes, limb no) { return _mm512_mask_mov_epi64(no, where, yes); }
FPSO_INLINE limb only(mask where, limb a) { return _mm512_maskz_mov_epi64(where, a); }

FPSO_INLINE limb subtract_where(mask where, limb a, limb b)
{
    return _mm512_mask_sub_epi64(a, where, a, b);
}

FPSO_INLINE void store_where(void *to, mask where, limb a) { _mm512_mask_store_epi64(to, where, a); }
