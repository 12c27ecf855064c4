"""A configuration file, read into the swarm's settings and what else an experiment needs."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, NamedTuple

import numpy as np

import fpso_hp.math as hp
from fpso_hp._hippso.language import (
    SPHERE,
    Expressions,
    Generator,
    Line,
    Term,
    read_generator,
    suggestion,
)
from fpso_hp._numbers import Array, brief, warn
from fpso_hp._problem import MAX_DIMENSIONS, MAX_PARTICLES, MAX_PRECISION
from fpso_hp._swarm import MAX_ITERATIONS

# Each of HiPPSO's words has a short form for the names of files, and a value of our setting.
_BOUNDARIES = {
    "noBounds": ("NoBounds", "none"), "nearest": ("Near", "nearest"), "reflect": ("Ref", "reflect"),
    "absorption": ("Absorb", "absorb"), "randomforth": ("RanForth", "random-forth"),
    "random": ("Rand", "random"), "hyperbolic": ("Hyp", "hyperbolic"), "torus": ("Torus", "torus"),
}  # fmt: skip
_ADJUSTMENTS = {
    "none": ("none", "keep"), "zero": ("zero", "zero"), "mirror": ("DetBack1", "reverse"),
    "adjust": ("Adj", "adjust"), "randomBack": ("RanBack", "random-back"),
}  # fmt: skip
_MARKS = {
    "markAllOutsideBoundsWithoutChange": "outside",
    "markAllOnBoundsAfterChange": "first",
    "markAllOnChange": "all",
}
_WITHOUT_EFFECT = (
    "runcheck", "preservebackup", "debugswarm", "debugswarmXresolution", "debugswarmYresolution",
    "debugswarmShowGlobalAttractor", "debugswarmShowGlobalAttractorTrajectory",
    "debugswarmImageGenerationFrequency", "debugswarmGnuplotTerminal", "debugswarmOutput",
)  # fmt: skip


class Choice(NamedTuple):
    name: str  # for the names of files
    kind: str
    values: tuple[Any, ...] = ()


class Spread(NamedTuple):
    """A line of `initializationinformation`."""

    of: str  # position or velocity
    particles: slice
    dimensions: slice
    kind: str
    values: list[float]


_NO_BOUNDS, _NO_ADJUSTMENT = Choice(*_BOUNDARIES["noBounds"]), Choice(*_ADJUSTMENTS["none"])
_GLOBAL, _CLASSICAL = Choice("gBest", "gBest"), Choice("Default", "default")


@dataclass
class Configuration:
    """What a configuration file sets. The defaults are HiPPSO's."""

    particles: int = 2
    dimensions: int = 2
    steps: int = 2
    chi: float = 0.72984
    c1: float = 1.496172
    c2: float = 1.496172
    function: Term = SPHERE
    outside: str = "normal"
    boundary: Choice = _NO_BOUNDS
    adjustment: Choice = _NO_ADJUSTMENT
    neighbourhood: Choice = _GLOBAL
    updater: Choice = _CLASSICAL
    updating: str = "eachParticle"
    first_velocity: str = "zero"
    generator: Generator = field(default_factory=Generator)
    initial_precision: int = 32
    margin: int = 32
    checks: str = "allExceptStatistics"
    check_probability: float = 1
    digits: int = 5
    prefix: str = ""
    has_time: bool = True
    sides: list[tuple[slice, float, float]] = field(default_factory=list)
    spreads: list[Spread] = field(default_factory=list)
    schedule: list[range] = field(default_factory=list)
    statistics: list[tuple[Line, Term]] = field(default_factory=list)
    lines: dict[str, Line] = field(default_factory=dict)  # the last that set each field

    @property
    def is_adaptive(self) -> bool:
        return self.checks != "never" and self.check_probability > 0

    @property
    def bounds(self) -> Array:
        """A row of lower bounds, and one of upper bounds."""
        bounds = np.array([self.function.bounds] * self.dimensions, dtype=float)
        for dimensions, *pair in self.sides:
            bounds[dimensions] = pair
        return bounds.T.astype(object)

    def objective(self) -> Term:
        """Returns the function, with the values that it is to have outside the bounds."""
        function, (low, high) = self.function, self.bounds

        def value(x: Array) -> Any:
            if len(x) != len(low):
                raise IndexError(f"gives {len(x)} numbers to a function of {len(low)}")
            if self.outside == "infinity":
                return hp.where(np.max(hp.maximum(low - x, x - high)) > 0, inf, function.value(x))
            image = low + (x - low) % (hp.number(high) - low)
            return function.value(hp.where((x < low) | (x > high), image, x))

        is_normal = self.outside == "normal"
        return function if is_normal else replace(function, value=value, builtin=None)


def _span(line: Line) -> slice:
    first, last = line.whole(), line.whole()
    return slice(max(0, first), max(0, last + 1))


def _sides(line: Line) -> tuple[slice, float, float]:
    dimensions, low, high = _span(line), line.real(), line.real()
    if low >= high:
        line.fail(f"needs a lower bound below the upper one, got {low:g} and {high:g}")
    return dimensions, low, high


def _spread(line: Line) -> Spread:
    of, particles, dimensions = line.choice(("position", "velocity")), _span(line), _span(line)
    counts = {"bounds": 2, "centerandrange": 2, "randomcenterandrange": 3, "scale": 1}
    if (kind := line.choice((*counts, "powerscale"))) == "powerscale":
        return Spread(of, particles, dimensions, kind, [line.whole(-MAX_PRECISION, MAX_PRECISION)])
    return Spread(of, particles, dimensions, kind, [line.real() for _ in range(counts[kind])])


def _boundary(line: Line) -> Choice:
    name, kind = _BOUNDARIES[line.choice(_BOUNDARIES)]
    if kind in ("absorb", "random-forth"):
        return Choice(name, kind, (_MARKS[line.choice(_MARKS)],))
    if kind == "random" and line.choice(("resetAll", "resetViolated")) == "resetAll":
        return Choice(name, "reset-all")
    return Choice(name, kind)


def _adjustment(line: Line) -> Choice:
    if (word := line.choice((*_ADJUSTMENTS, "deterministicBack"))) in _ADJUSTMENTS:
        return Choice(*_ADJUSTMENTS[word])
    share = line.real(0)
    return Choice(f"DetBack{share:g}", "back", (share,))


def _neighbourhood(line: Line) -> Choice:
    match kind := line.choice(("gBest", "wheel", "ring", "lBest", "grid")):
        case "lBest":
            if (count := line.whole(2)) % 2:
                line.fail(f"needs an even number of neighbours, got {count}")
            return Choice(f"Lbest{count}", "ring", (count // 2,))
        case "grid":
            rows, columns = line.whole(1), line.whole(1)
            return Choice(f"Gr{rows}.{columns}", kind, (rows, columns))
    return Choice(kind if kind == "gBest" else kind.title(), kind, (1,))


def _updater(line: Line) -> Choice:
    kinds = ("default", "testing", "delta", "deltatcs", "orientationChange", "dimensionindependent")
    match kind := line.choice(kinds):
        case "delta" | "deltatcs":
            delta, decay = line.real(), line.real() if line.rest else 1
            if delta <= 0 or not 0 < decay <= 1:
                line.fail("cannot be honoured: delta must be above 0, and gamma in (0, 1]")
            name = f"Delta{'TCS' * (kind != 'delta')}{delta:g}" + f"g{decay:g}" * (decay != 1)
            return Choice(name, "forced-particle" if kind == "delta" else "forced", (delta, decay))
        case "orientationChange":
            limit = line.real()
            return Choice(f"OC{limit:g}", kind, (limit,))
        case "dimensionindependent":
            tilt, directions = line.real(), line.whole(1)
            return Choice(f"DimIndep{tilt:g}_{directions}", kind, (tilt, directions))
    return Choice(kind.title(), "default")


def _schedule(line: Line) -> range:
    first, last = line.whole(), line.whole()
    return range(first, last + 1, line.whole(1))


def _one_of(*choices: str) -> Callable[[Line], str]:
    return lambda line: line.choice(choices)


# Each key has the field that it sets or adds to, and a function that reads its value.
_KEYS: dict[str, tuple[str, Callable[[Line], Any]]] = {
    "particles": ("particles", lambda line: line.whole(1, MAX_PARTICLES)),
    "dimensions": ("dimensions", lambda line: line.whole(1, MAX_DIMENSIONS)),
    "steps": ("steps", lambda line: line.whole(0, MAX_ITERATIONS)),
    "parameterChi": ("chi", lambda line: line.real(0)),
    "parameterCoefficientLocalAttractor": ("c1", lambda line: line.real(0)),
    "parameterCoefficientGlobalAttractor": ("c2", lambda line: line.real(0)),
    "function": ("function", lambda line: Expressions(line).function()),
    "functionbounds": ("sides", _sides),
    "functionBehaviorOutsideOfBounds": ("outside", _one_of("normal", "infinity", "periodic")),
    "boundhandling": ("boundary", _boundary),
    "velocityAdjustment": ("adjustment", _adjustment),
    "neighborhood": ("neighbourhood", _neighbourhood),
    "positionAndVelocityUpdater": ("updater", _updater),
    "updateGlobalAttractor": ("updating", _one_of("eachParticle", "eachIteration")),
    "initializeVelocity": ("first_velocity", _one_of("zero", "halfDiff", "random")),
    "initializationinformation": ("spreads", _spread),
    "srand": ("generator", lambda line: read_generator(line, for_draws=True)),
    "initialprecision": ("initial_precision", lambda line: line.whole(1, MAX_PRECISION // 2)),
    "precision": ("margin", lambda line: line.whole(1, MAX_PRECISION // 2)),
    "checkprecision": ("checks", _one_of("all", "allExceptStatistics", "never")),
    "checkprecisionprobability": ("check_probability", Line.real),
    "outputPrecision": ("digits", lambda line: line.whole(-1, MAX_PRECISION)),
    "fileprefix": ("prefix", lambda line: line.word("a name")),
    "includeSystemTimeInFilename": ("has_time", lambda x: x.choice(("true", "false")) == "true"),
    "showStatistics": ("schedule", _schedule),
}
_STATISTICS = ("showStatistic", "showNamedStatistic")
_SPELLINGS = {key.lower(): key for key in (*_KEYS, *_STATISTICS, *_WITHOUT_EFFECT)}


def _lines(text: str) -> list[Line]:
    lines = []
    for number, content in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        before, is_comment, _ = content.partition("#")
        if not before.split():
            continue
        line = Line(number, before)
        if (key := _SPELLINGS.get(line.key.lower())) and is_comment:
            warn(f"line {number}: {key} is skipped, as HiPPSO skips each line with a # anywhere")
        elif key:
            line.key = key
            lines.append(line)
        elif not is_comment:
            hint = suggestion(line.key, _SPELLINGS.values())
            raise ValueError(f"line {number}: {brief(line.key)} is no key of HiPPSO's{hint}")
    return lines


def _read_all(line: Line, read: Callable[[Line], Any]) -> Any:
    with line.blamed():
        value = read(line)
    if line.rest:
        line.fail(f"has words left over, from {brief(line.rest[-1])} on")
    return value


def _add_statistic(line: Line, config: Configuration) -> None:
    name = line.word("a name") if line.key == "showNamedStatistic" else None
    term = _read_all(line, lambda _: Expressions(line, config.objective()).statistic())
    term = replace(term, name=name or term.name)
    for earlier, other in config.statistics:
        if other.name == term.name:
            line.fail(f"has the name {brief(term.name)}, as line {earlier.number} has")
    config.statistics.append((line, term))


def _check_combinations(config: Configuration) -> None:
    if config.is_adaptive and config.check_probability < 1:
        config.lines["check_probability"].fail(
            "cannot be honoured between 0 and 1: HiPPSO then takes a draw from the swarm's "
            "generator for each of its own additions. With 1, both programs give the same run"
        )
    _, kind, sides = config.neighbourhood
    if kind == "grid" and sides[0] * sides[1] != config.particles:
        config.lines["neighbourhood"].fail(f"needs rows × columns = {config.particles} particles")
    _, kind, values = config.updater
    if kind == "dimensionindependent" and values[1] > config.dimensions:
        config.lines["updater"].fail(f"can have at most {config.dimensions} directions")
    if kind == "dimensionindependent" and config.generator.multiplier % 2 == 0:
        config.lines["generator"].fail(f"cannot be honoured: {kind} needs an odd multiplier")


def read_configuration(text: str) -> Configuration:
    config, lines = Configuration(), _lines(text)
    if not lines:
        raise ValueError("the file sets nothing")
    for line in lines:
        if line.key in _KEYS:
            name, read = _KEYS[line.key]
            value = _read_all(line, read)
            if isinstance(earlier := getattr(config, name), list):
                earlier.append(value)
            else:
                setattr(config, name, value)
            # The first line with either precision sets both.
            if name in (both := {"initial_precision", "margin"}) and both.isdisjoint(config.lines):
                config.initial_precision = config.margin = value
            config.lines[name] = line
    for line in lines:  # they need the last function and its bounds
        if line.key in _STATISTICS:
            _add_statistic(line, config)
    _check_combinations(config)
    if idle := [f"{x.key} (line {x.number})" for x in lines if x.key in _WITHOUT_EFFECT]:
        warn(f"these keys change no number, and are not acted on: {', '.join(idle)}")
    return config
