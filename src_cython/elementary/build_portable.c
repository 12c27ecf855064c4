/* The array forms for any 64-bit CPU, all of which have vectors of two numbers or emulate them. */
#define WIDTH 2
#define BUILD fpso_portable_build
#define BUILD_NAME "portable"
#include "build.h"
