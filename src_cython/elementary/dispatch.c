/* Which builds this CPU runs. This file is compiled without any instruction set's flags. */
#include <string.h>

#include "elementary.h"

extern const fpso_build fpso_scalar_build, fpso_portable_build, fpso_avx2_build, fpso_avx512_build;

const fpso_build *fpso_build_at(size_t i)
{
    const fpso_build *builds[4];
    size_t count = 0;
#ifdef FPSO_WITH_X86_VECTORS
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512cd"))
        builds[count++] = &fpso_avx512_build;
    if (__builtin_cpu_supports("avx2"))
        builds[count++] = &fpso_avx2_build;
#endif
    builds[count++] = &fpso_portable_build;
    builds[count++] = &fpso_scalar_build;
    return i < count ? builds[i] : NULL;
}

/* If there is none, the entry that ends the list, whose maps are NULL. */
static const fpso_function *function_named(const char *name)
{
    const fpso_function *function = fpso_build_at(0)->functions;
    while (function->name && strcmp(function->name, name))
        function++;
    return function;
}

fpso_map fpso_map_named(const char *name) { return function_named(name)->map; }
fpso_map2 fpso_map2_named(const char *name) { return function_named(name)->map2; }
