/* Eight lanes of PCG64DXSM abreast. */

typedef uint64_t words8 __attribute__((vector_size(64)));

FPSO_INLINE words8 times32(words8 a, words8 b)
{
    return (words8)_mm512_mul_epu32((__m512i)a, (__m512i)b);
}

typedef struct {
    words8 high, low;
} wide;

/* a·b + c in full, from halves of 32 bits. No sum overflows. */
FPSO_INLINE wide multiply_wide(words8 a, words8 b, words8 c)
{
    const words8 first = times32(a, b) + (c & UINT32_MAX);
    const words8 second = times32(a >> 32, b) + (first >> 32) + (c >> 32);
    const words8 third = times32(a, b >> 32) + (second & UINT32_MAX);
    return (wide){times32(a >> 32, b >> 32) + (second >> 32) + (third >> 32),
                  third << 32 | (first & UINT32_MAX)};
}

static void draw(fpso_pcg *pcg, uint64_t *words, size_t count)
{
    const words8 zero = {0}, times_low = zero + pcg->times_low, times_high = zero + pcg->times_high;
    const words8 plus_low = zero + pcg->plus_low, plus_high = zero + pcg->plus_high;
    words8 high = (words8)_mm512_loadu_si512(pcg->high), low = (words8)_mm512_loadu_si512(pcg->low);
    for (size_t i = 0; i < count; i += 8) {
        const words8 mixed = (high ^ high >> 32) * FPSO_PCG_MULTIPLIER;
        _mm512_storeu_si512(words + i, (__m512i)((mixed ^ mixed >> 48) * (low | 1)));

        const wide product = multiply_wide(low, times_low, plus_low);
        high = product.high + plus_high + low * times_high + high * times_low;
        low = product.low;
    }
    _mm512_storeu_si512(pcg->high, (__m512i)high);
    _mm512_storeu_si512(pcg->low, (__m512i)low);
}
