"""A swarm's state in a file, and back. docs/formats.md describes the format."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import get_args

from fpso_hp._numbers import from_text, one_of, to_text, whole_number, working
from fpso_hp._objective import Objective, require_same_objective, sample_points
from fpso_hp._problem import (
    EngineName,
    describe_problem,
    described_arguments,
    read_settings,
    require_same,
    resolve,
    seed_from_plain,
    seed_to_plain,
)
from fpso_hp._storage import Document, decode, encode, read_document, write_atomically
from fpso_hp._swarm.core import Core, Told, require_fixed_precision

_FORMAT, _VERSION = "fpso-hp checkpoint", 2
_SINCE_VERSION_2 = {"call", "later", "told"}  # a file without them still has version 1


def _checksum(content: object) -> str:
    """Hashes one canonical spelling, so that line ends, encodings and indentation do not matter."""
    canonical = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(canonical.encode()).hexdigest()


def write_checkpoint(path: Path, content: Document) -> None:
    plain = json.loads(json.dumps(content, default=int))
    version = 1 if _SINCE_VERSION_2.isdisjoint(content) else _VERSION
    document = {"format": _FORMAT, "version": version, "sha256": _checksum(plain), "content": plain}
    write_atomically(path, json.dumps(document))


def read_checkpoint(path: Path) -> Document:
    document = read_document(path, _FORMAT, _VERSION)
    content = document.get("content")
    if not isinstance(content, dict) or document.get("sha256") != _checksum(content):
        raise ValueError(f"'{path}' is damaged: its checksum does not match its content")
    return content


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """Turns content that has a valid checksum but the wrong shape into a clear error."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise ValueError(f"'{path}' holds no state that this release can use: {error!r}") from None


def _numbers(core: Core) -> dict[str, list[str]]:
    with working(core.precision):
        return {name: list(map(to_text, each)) for name, each in core.loop.numbers().items()}


def identity_of(core: Core, *, with_values: bool = True) -> Document:
    """What a file knows its problem by. Values of the objective cost some calls, once."""
    has_values = with_values and not core.told
    return {
        "settings": describe_problem(core.problem),
        "seed": seed_to_plain(core.seed),
        "objective": core.fingerprint if has_values else core.objective.describe(),
    }


def state_of(core: Core, *, with_values: bool = True) -> Document:
    with core.lock:
        hooks = {"told": core.told, "rule": core.rule}
        return {
            **identity_of(core, with_values=with_values),
            "precision": core.precision,
            "generator": encode(core.stream.state()),
            "counters": core.loop.counters(),
            "numbers": _numbers(core),
            **{name: hook.state() for name, hook in hooks.items() if hook},
        }


def require_identity(core: Core, content: Document, path: Path, *, compare_seed: bool) -> None:
    """Checks that a file is of the core's problem. The core then takes the stored seed."""
    given = describe_problem(core.problem)
    with parsing(path):
        stored, seed = dict(content["settings"]), seed_from_plain(content["seed"])
    if compare_seed:
        stored["seed"], given["seed"] = seed_to_plain(seed), seed_to_plain(core.seed)
    if stored.get("numbers") == "float" != given.get("numbers"):
        for point in sample_points(core.problem):
            core.try_point(point)  # raises `NeedsFloats` if the objective takes only floats
    require_same(stored, given, f"'{path}'")
    if (known := content.get("objective")) and not core.told:
        present = core.fingerprint if "values" in known else core.objective.describe()
        require_same_objective(known, present, f"'{path}'")
    core.seed = seed


def restore(core: Core, content: Document, path: Path, *, compare_seed: bool) -> None:
    """Puts a swarm that has not run into the state that the file at `path` held."""
    require_identity(core, content, path, compare_seed=compare_seed)
    with parsing(path):
        first, cap = core.precision, max(core.precision, core.problem.settings.max_precision)
        precision = whole_number(content.get("precision", first), "precision", first, cap)
    if precision != first:
        core.rise(precision)
    with parsing(path):
        numbers = {
            name: [from_text(text, name, core.precision) for text in texts]
            for name, texts in content["numbers"].items()
        }
        core.stream.restore(decode(content["generator"]))
        core.loop.restore(content["counters"], numbers, core.stream.draws)
        if core.rule:
            core.rule.restore(content["rule"])
        values = content["numbers"]["values"]
        if told := core.told:
            if len(values) != core.loop.started:
                raise ValueError("the values do not fit the swarm")
            told.stored = iter(numbers["values"])
            if "told" in content:
                told.restore(content["told"], core)
    if _numbers(core)["values"] != values:
        raise ValueError(
            f"'{path}' was made with another objective, or other args: its values at the stored "
            "points differ"
        )


def load_core(
    path: Path, objective: Objective, engine: EngineName, own: Mapping[str, object]
) -> Core:
    """Builds the swarm that a file describes. `own` has the settings that are functions."""
    content = read_checkpoint(path)
    if "call" in content:
        raise ValueError(
            f"'{path}' holds restarts or a local method, and no single swarm: pass it as "
            "checkpoint to the call that made it"
        )
    with parsing(path):
        box, stored = described_arguments(content["settings"])
        needed = {
            key for key, value in stored.items() if isinstance(value, dict) and "function" in value
        }
    if needed != own.keys():
        raise ValueError(
            f"a checkpoint holds no code, so load must be given just those functions that '{path}' "
            f"was made with: {', '.join(sorted(needed)) or 'none'}"
        )
    with parsing(path):
        settings = read_settings(stored | dict(own))
    problem = resolve(box, replace(settings, engine=one_of(engine, "engine", get_args(EngineName))))
    if isinstance(objective.fun, Told):
        require_fixed_precision(problem)
    objective.cache.samples = partial(sample_points, problem)
    core = Core(objective, problem)
    restore(core, content, path, compare_seed=False)
    return core
