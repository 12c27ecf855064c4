"""The choice of an engine."""

import fpso_hp._kernel as _kernel
from fpso_hp._problem import EngineName, Problem, Settings
from fpso_hp._swarm.variants import varied_parts

# The fastest build of each window engine. `avx512` has one with IFMA and one without.
BUILDS: dict[EngineName, str] = {}
for _build, _engine in _kernel.window_builds().items():
    BUILDS.setdefault(_engine, _build)

MOST_LEARNED_DIMENSIONS = 1000


def engines() -> list[EngineName]:
    """List the engines that this CPU can run.

    An engine is an implementation of the swarm's arithmetic. All of them give the same bits, so the
    setting `engine` changes only the speed.

    Returns
    -------
    list of str
        The names, fastest first: `"avx512"` and `"avx2"` if the CPU has those instructions, and
        then `"portable"` and `"mpfr"`.

    Examples
    --------
    >>> from fpso_hp import engines
    >>> engines()[-2:]
    ['portable', 'mpfr']
    """
    return [*BUILDS, "mpfr"]


def _obstacle(problem: Problem, settings: Settings) -> str | None:
    """Why the window engines cannot serve, if they cannot."""
    if problem.precision < (least := _kernel.LEAST_WINDOW_PRECISION):
        return f"takes a precision of at least {least} bits, got {problem.precision}"
    if settings.bends_moves:
        return 'runs no rule, and no boundary="hyperbolic" or "torus"'
    if not _kernel.window_takes(*settings.parameters(0)):
        return (
            "takes chi of 0 or from 1/256, and c1 and c2 of 0 or from 1/16, all below 8, got "
            f"chi={settings.chi}, c1={settings.c1}, c2={settings.c2}"
        )
    return None


def _fastest(problem: Problem, objective: _kernel.Objective) -> EngineName:
    # The CPUs that need this build lower their clock for 512-bit instructions. That costs more
    # than the vectors save where most of the time goes to the objective.
    small_tape = (
        isinstance(objective, _kernel.Tape | _kernel.FeasibleFirst) and len(problem.free) < 8
    )
    if BUILDS.get("avx512") == "avx512-fma" and (small_tape or not objective.compiled):
        return "portable"
    # An empty lane costs as much as a full one, but two dimensions already make up for that.
    return engines()[0] if len(problem.free) > 1 else "portable"


def build_engine(
    problem: Problem, objective: _kernel.Objective
) -> tuple[EngineName, _kernel.Engine]:
    """The engine's name, and the engine."""
    settings = problem.settings
    name = settings.engine
    obstacle = _obstacle(problem, settings)
    if name == "auto":
        name = "mpfr" if obstacle else _fastest(problem, objective)
    if name not in engines():
        raise ValueError(
            f"engine must be one that this CPU runs ({', '.join(engines())}), got {name!r}"
        )
    if settings.frame == "learned":  # it has one move, on MPFR's numbers
        name = "mpfr"
        if len(problem.free) > MOST_LEARNED_DIMENSIONS:
            raise ValueError(
                f'frame="learned" takes at most {MOST_LEARNED_DIMENSIONS:,} free dimensions, got '
                f"{len(problem.free):,}"
            )
    if name != "mpfr" and obstacle:
        raise ValueError(f"engine {name!r} {obstacle}; use engine='auto' or 'mpfr'")
    low, high, delta = map(problem.only_free, (*problem.flight_walls, problem.delta))
    parameters = settings.parameters(0)
    parts = varied_parts(settings)
    arguments = (settings.particles, problem.precision, low, high, delta, *parameters, *parts)
    if name == "mpfr":
        kind = _kernel.FrameEngine if settings.frame == "learned" else _kernel.Engine
        return name, kind(*arguments)
    return name, _kernel.WindowEngine(BUILDS[name], *arguments)
