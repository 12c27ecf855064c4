/* Full products of 64-bit words, lane by lane. An instruction set's header comes first. */
#ifndef FPSO_WIDE_H
#define FPSO_WIDE_H

typedef uint64_t unsigneds __attribute__((vector_size(8 * WIDTH)));

FPSO_INLINE unsigneds halves(unsigneds a, unsigneds b) { return (unsigneds)times32((limb)a, (limb)b); }

typedef struct {
    unsigneds high, low;
} wide;

/* a·b + c in full, from halves of 32 bits. No sum overflows. */
FPSO_INLINE wide multiply_wide(unsigneds a, unsigneds b, unsigneds c)
{
    const unsigneds first = halves(a, b) + (c & UINT32_MAX);
    const unsigneds second = halves(a >> 32, b) + (first >> 32) + (c >> 32);
    const unsigneds third = halves(a, b >> 32) + (second & UINT32_MAX);
    return (wide){halves(a >> 32, b >> 32) + (second >> 32) + (third >> 32),
                  third << 32 | (first & UINT32_MAX)};
}

#endif
