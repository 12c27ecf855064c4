"""What is timed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from fpso_hp import functions

ENGINES = ("avx512", "avx2", "portable", "mpfr")
WINDOWS = ENGINES[:-1]


@dataclass(frozen=True)
class Size:
    rounds: int
    share: float  # of each case's iterations
    target_share: float  # likewise for the targets, which name their own length


SIZES = {"full": Size(7, 1, 1), "quick": Size(3, 0.1, 1), "tiny": Size(1, 0.0005, 0.0005)}


@dataclass(frozen=True)
class Case:
    group: str
    label: str
    contenders: tuple[str, ...]  # ratios are to the first one that can run
    function: str = "rosenbrock"
    particles: int = 5
    dimensions: int = 15
    precision: int = 128
    iterations: int = 60_000
    jit: bool = False
    pulsating: bool = False  # the swarm starts at the optimum


def _all() -> Iterator[Case]:
    ours, fast = ("pygmo", *ENGINES), ("pygmo", *WINDOWS)
    for function in ("rosenbrock", "rastrigin"):
        for bits in (128, 512):
            everyone = (*ours, "pyswarms", "gmpy2", "hippso")
            yield Case("targets", f"{function}, {bits} bits", everyone, function, precision=bits)
    yield Case("targets", "rosenbrock through jit, 128 bits", fast, jit=True)

    for function in functions.__all__:
        yield Case("approach", function, ENGINES, function, iterations=2000)
        yield Case("pulsation", function, ENGINES, function, iterations=20_000, pulsating=True)
    for bits in (53, 128, 256, 1024, 2048, 4096, 16_384):
        yield Case("bits", str(bits), ours, precision=bits, iterations=20_000)
    for count in (2, 8, 100, 1000):
        yield Case("dimensions", str(count), ours, dimensions=count, iterations=600_000 // count)
    for count in (2, 20, 100):
        yield Case("particles", str(count), ours, particles=count, iterations=200_000 // count)


def cases(size: Size) -> Iterator[Case]:
    for case in _all():
        share = size.target_share if case.group == "targets" else size.share
        if case.group == "approach":  # shorter, it would be all set-up
            share = size.target_share
        yield replace(case, iterations=max(2, round(case.iterations * share)))
