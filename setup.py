"""Builds the kernel. Everything else about the package is in pyproject.toml."""

import os
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gmpy2
import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SOURCE = Path("src_cython")
FLAGS = ["-g0", "-Wall", "-Wextra", "-fvisibility=hidden"]
if "-O" not in os.environ.get("CFLAGS", ""):
    FLAGS.append("-O3")
# These would change results. When linking, some also make the whole process flush tiny floats to
# zero, which no later flag undoes. window.h refuses whatever else has their effect.
UNSAFE_MATH = {
    "-ffast-math", "-funsafe-math-optimizations", "-ffinite-math-only", "-fassociative-math",
    "-freciprocal-math", "-fno-signed-zeros", "-fno-honor-nans", "-fno-honor-infinities",
    "-fapprox-func", "-ffp-model=fast", "-mdaz-ftz",
}  # fmt: skip
AVX512 = ["-mavx512f", "-mavx512dq", "-mavx512cd"]

# A fused product would give other bits, and a square root that sets errno calls the C library.
UNFUSED = ["-ffp-contract=off", "-fno-math-errno"]

# Only the vector builds get an instruction set's flags, and a dispatch.c picks one at run time.
C_FILES = {
    "elementary/build_portable.c": UNFUSED,
    "elementary/build_scalar.c": UNFUSED,
    "elementary/dispatch.c": [],
    "elementary/intervals.c": UNFUSED,
    "elementary/quadrant.c": UNFUSED,
    "engines/dispatch.c": [],
    "engines/kernel_portable.c": [],
    "proofs/in_floats.c": UNFUSED,
    "proofs/memory.c": [],
    "proofs/prover.c": UNFUSED,
    "proofs/tape.c": [],
}
if sysconfig.get_platform().endswith("x86_64"):
    C_FILES = {
        **C_FILES,
        "elementary/build_avx2.c": [*UNFUSED, "-mavx2"],
        "elementary/build_avx512.c": [*UNFUSED, *AVX512],
        "elementary/dispatch.c": ["-DFPSO_WITH_X86_VECTORS"],
        "engines/dispatch.c": ["-DFPSO_WITH_X86_VECTORS"],
        "engines/kernel_avx2.c": ["-mavx2", "-mfma"],
        "engines/kernel_avx512_fma.c": AVX512,
        "engines/kernel_avx512_ifma.c": [*AVX512, "-mavx512ifma"],
    }


class BuildKernel(build_ext):
    """Compiles each C file with flags of its own, which an Extension cannot express."""

    def build_extension(self, ext: Extension) -> None:
        def compile_file(name: str) -> str:
            # Python's -fwrapv would cost speed, and hide signed overflow from UBSan.
            flags = [*FLAGS, "-fno-wrapv", *C_FILES[name]]
            sources = [str(SOURCE / name)]
            return self.compiler.compile(
                sources, self.build_temp, include_dirs=ext.include_dirs, extra_postargs=flags
            )[0]

        for command in (self.compiler.compiler_so, self.compiler.linker_so):
            safe = (flag for flag in command if flag not in UNSAFE_MATH)
            command[:] = ["-O3" if flag == "-Ofast" else flag for flag in safe]
        for name in C_FILES:
            self.mkpath(str(Path(self.build_temp, SOURCE, name).parent))
        with ThreadPoolExecutor() as pool:
            ext.extra_objects = list(pool.map(compile_file, C_FILES))
        super().build_extension(ext)


kernel = Extension(
    "fpso_hp._kernel",
    sources=[str(SOURCE / "_kernel.pyx")],
    depends=sorted(str(path) for path in SOURCE.rglob("*.*")),
    include_dirs=[str(SOURCE), str(Path(gmpy2.__file__).parent), numpy.get_include()],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
    libraries=["dl", "m"],
    extra_compile_args=[
        *FLAGS,
        "-ffp-contract=off",  # a learned frame rounds every product
        "-Wno-missing-field-initializers",  # Cython leaves a new field of Python 3.15's types at 0
    ],
)

setup(
    cmdclass={"build_ext": BuildKernel},
    ext_modules=cythonize(
        kernel,
        build_dir="build",
        include_path=[str(path) for path in (SOURCE, *SOURCE.iterdir()) if path.is_dir()],
        compiler_directives={"language_level": 3, "cdivision": True, "auto_pickle": False},
    ),
)
