"""The outcomes of trials and restarts, as a checkpoint holds them."""

from typing import Any

from fpso_hp._numbers import object_array
from fpso_hp._objective import floats_from_plain, floats_to_plain
from fpso_hp._refine import End, Mark, Outcome, Scale
from fpso_hp._storage import Document, decode, encode
from fpso_hp._swarm import Rank


def mark_to_plain(mark: Mark) -> list[Any]:
    return [floats_to_plain(mark.place), mark.rank.tier, *encode(mark.rank.value)["mpfr"]]


def mark_from_plain(plain: list[Any], origin: Mark | None = None) -> Mark:
    rank = Rank(int(plain[1]), decode({"mpfr": plain[2:4]}))
    return Mark(floats_from_plain(plain[0]), rank, origin)


def outcome_to_plain(outcome: Outcome) -> Document:
    """Many descents set out from one end, so the origins are listed apart."""
    origins = {id(mark.origin): mark.origin for mark in outcome.marks if mark.origin}
    places = {key: place for place, key in enumerate(origins)}
    best = outcome.best
    return {
        "origins": list(map(mark_to_plain, origins.values())),
        "marks": [[*mark_to_plain(mark), places.get(id(mark.origin))] for mark in outcome.marks],
        "best": best and encode([list(best.x), best.value, best.precision, best.is_infeasible]),
        "scale": outcome.scale and encode(list(outcome.scale)),
        "counts": [outcome.nfev, outcome.samples, outcome.was_cut],
    }


def outcome_from_plain(plain: Document) -> Outcome:
    origins, best = list(map(mark_from_plain, plain["origins"])), None
    marks = [mark_from_plain(m, None if m[4] is None else origins[m[4]]) for m in plain["marks"]]
    if plain["best"]:
        x, value, precision, is_infeasible = decode(plain["best"])
        best = End(object_array(x), value, precision, is_infeasible=is_infeasible)
    scale = plain["scale"] and Scale(*decode(plain["scale"]))
    nfev, samples, was_cut = plain["counts"]
    return Outcome(marks, best, nfev, samples, scale, was_cut)
