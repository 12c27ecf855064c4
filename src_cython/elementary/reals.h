/* What the elementary functions are written in: WIDTH numbers at a time, which the includer defines.
 *
 * A lane's result never depends on the other lanes. A test with `any` only skips work that no lane
 * needs, so every WIDTH gives the same bits. The build forbids fused products.
 *
 * In the derivations u is 2^-53, and an error of "3u" is relative unless it says otherwise. One
 * rounding costs at most 1u, or half an ulp. A value within e·u before its last rounding is within
 * e + 1/2 ulps after it, or (e + 1)·u. Each sum of errors is rounded up, which covers the products
 * of errors. The errors of the polynomials are in constants.h. */
#include <string.h>

#include "engines/window.h"

#if WIDTH == 1
typedef double reals;
typedef uint64_t words;
typedef int64_t masks; /* 0 or not */
#define LANE(vector, i) (vector)
#define choose(where, yes, no) ((where) ? (yes) : (no))
FPSO_INLINE reals all(double value) { return value; }
FPSO_INLINE reals size_of(reals value) { return __builtin_fabs(value); }
FPSO_INLINE int any(masks where) { return where != 0; }
FPSO_INLINE reals load(const double *from) { return *from; }
FPSO_INLINE void store(double *to, reals value) { *to = value; }
#else
#include "engines/lanes.h"
typedef uint64_t words __attribute__((vector_size(8 * WIDTH)));
#define LANE(vector, i) (vector)[i]
#endif

#include "constants.h"

#define INFINITE __builtin_inf()
#define NOT_A_NUMBER __builtin_nan("")
#define SIGN_BIT (UINT64_C(1) << 63)
#define FRACTION_BITS ((UINT64_C(1) << 52) - 1)
/* A sum with this is rounded to a whole number, which its low bits hold in two's complement. */
#define SHIFTER 0x1.8p52
#define SHIFTER_BITS UINT64_C(0x4338000000000000)

typedef union {
    reals number;
    words bits;
} either;

FPSO_INLINE words bits_of(reals x) { return (either){.number = x}.bits; }
FPSO_INLINE reals from_bits(words bits) { return (either){.bits = bits}.number; }
FPSO_INLINE masks is_odd(words n) { return -(masks)(n & 1); }
FPSO_INLINE masks is_negative(reals x) { return is_odd(bits_of(x) >> 63); }

/* x, negated where the top bit of `sign` is set. */
FPSO_INLINE reals flipped(reals x, words sign) { return from_bits(bits_of(x) ^ (sign & SIGN_BIT)); }
FPSO_INLINE reals with_sign_of(reals x, reals other) { return flipped(size_of(x), bits_of(other)); }

/* A NaN passes through these. */
FPSO_INLINE reals at_most(reals x, double limit) { return choose(x > limit, all(limit), x); }
FPSO_INLINE reals at_least(reals x, double limit) { return choose(x < limit, all(limit), x); }
FPSO_INLINE reals clamped(reals x, double limit) { return at_least(at_most(x, limit), -limit); }

/* The first 26 bits. The rest has at most 27, so a head times a head or a rest is exact. */
FPSO_INLINE reals head_of(reals x) { return from_bits(bits_of(x) >> 27 << 27); }

/* The unevaluated sum of two numbers. */
typedef struct {
    reals high, low;
} pair;

/* a + b exactly, if a is a multiple of b's last place, as when |a| ≥ |b| (Dekker 1971). */
FPSO_INLINE pair fast_two_sum(reals a, reals b)
{
    const reals sum = a + b;
    return (pair){sum, (a - sum) + b};
}

/* a + b exactly (Knuth, The Art of Computer Programming, volume 2, section 4.2.2). */
FPSO_INLINE pair two_sum(reals a, reals b)
{
    const reals sum = a + b, part = sum - a;
    return (pair){sum, (a - (sum - part)) + (b - part)};
}

FPSO_INLINE reals entry(const double *table, words index)
{
    reals value = all(0);
    for (int i = 0; i < WIDTH; i++)
        LANE(value, i) = table[LANE(index, i)];
    return value;
}

/* By the last four bits of the index. With AVX-512, such a table fits in two registers. */
FPSO_INLINE reals entry_of_16(const double *table, words index)
{
#if WIDTH == 8
    return _mm512_permutex2var_pd(load(table), (__m512i)index, load(table + 8));
#else
    return entry(table, index & 15);
#endif
}

/* Each lane's coefficients start at its `row`. Horner's rule takes them in pairs, which halves its
 * chain of dependent operations. derive_constants.py counts the roundings of this very order. */
FPSO_INLINE reals polynomial(const double *c, words row, int count, reals x)
{
    const reals square = x * x;
    int i = count - 1 - count % 2;
    reals sum = count % 2 ? entry(c + i, row) + entry(c + i + 1, row) * x : entry(c + i, row);
#pragma GCC unroll 8
    for (i -= 2; i > 0; i -= 2)
        sum = (entry(c + i, row) + entry(c + i + 1, row) * x) + square * sum;
    return entry(c, row) + x * sum;
}

#define POLYNOMIAL(table, x) polynomial(table, (words){0}, sizeof table / sizeof *table, x)
