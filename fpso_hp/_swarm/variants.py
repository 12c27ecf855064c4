"""The options beyond the paper's f-PSO, as the kernel's parts."""

from gmpy2 import mpfr, mpq

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import rounded
from fpso_hp._problem import Problem, Settings

_WALLS = {
    "nearest": _kernel.Nearest,
    "reflect": _kernel.Reflect,
    "periodic": _kernel.Periodic,
    "random": _kernel.Random,
    "infinity": _kernel.Walls,
}
_REBOUNDS = {"keep": 1, "zero": 0, "reverse": -1}


def varied_parts(settings: Settings) -> tuple[int, str, _kernel.Walls | None, int, float]:
    """The last arguments of an engine."""
    walls = _WALLS[settings.boundary]() if settings.boundary in _WALLS else None
    rebound = _REBOUNDS[settings.on_boundary]
    return guides(settings), settings.variant, walls, rebound, settings.delta_decay


def guides(settings: Settings) -> int:
    return 1 if settings.topology == "global" else settings.particles


def _neighbours(n: int, settings: Settings) -> set[int]:
    """Knowing is mutual in each of these topologies."""
    count = settings.particles
    if isinstance(settings.topology, tuple):
        rows, columns = settings.topology
        row, column = divmod(n, columns)
        steps = ((0, 0), (0, 1), (0, -1), (1, 0), (-1, 0))
        return {(row + down) % rows * columns + (column + right) % columns for down, right in steps}
    if settings.topology == "ring":
        return {(n - 1) % count, n, (n + 1) % count}
    return {0, n} if n else set(range(count))  # a wheel


def neighbourhood(settings: Settings) -> _kernel.Neighbourhood | None:
    deferred, particles = settings.updating == "deferred", range(settings.particles)
    if settings.topology != "global":
        listeners = [sorted(_neighbours(n, settings)) for n in particles]
        return _kernel.Neighbourhood(guides(settings), listeners, deferred)
    return _kernel.Neighbourhood(1, [[0] for _ in particles], deferred) if deferred else None


def starting_velocities(
    problem: Problem, engine: _kernel.Engine, draws: _kernel.Draws
) -> list[list[mpfr]]:
    """The free coordinates of the first particles' velocities. The rest are zero."""
    settings = problem.settings
    if not isinstance(settings.v0, str) or settings.v0 == "zero":
        return [problem.only_free(velocity) for velocity in problem.velocities]
    sides = [(mpq(problem.low[d]), mpq(problem.high[d])) for d in problem.free]
    rows = []
    for position in engine.positions():
        row = []
        for x, (low, high), word in zip(position, sides, draws.next_words(len(sides)), strict=True):
            origin = (low + high) / 2 if settings.v0 == "random" else mpq(x)
            way = low + mpq(word, 2**64) * (high - low) - origin
            row.append(rounded(way if settings.v0 == "random" else way / 2, problem.precision))
        rows.append(row)
    return rows


def starting_draws(problem: Problem) -> int:
    """How many words a swarm takes before its first move."""
    rounds = 2 if problem.settings.v0 in ("random", "half-way") else 1
    return rounds * problem.settings.particles * len(problem.free)
