"""A result as JSON, as a pickle and as text."""

import copy
import json
import math
import pickle

import gmpy2
import numpy as np
import pytest

from fpso_hp import Result, minimize, stopping

from support import fractions

BOX = [(-5, 5)] * 2
KINDS = ["mpfr", "mpmath", "float"]


def bowl(x):
    return sum((3 * x - 1) ** 2)


@pytest.mark.parametrize("numbers", KINDS)
@pytest.mark.parametrize(
    "carry",
    [
        copy.deepcopy,
        lambda r: pickle.loads(pickle.dumps(r)),
        lambda r: Result.from_json(r.to_json()),
    ],
)
def test_every_bit_survives(carry, numbers):
    seed = np.random.SeedSequence([2**70, 5], spawn_key=(3,))
    result = minimize(bowl, [*BOX, ("0.1", "0.1")], numbers=numbers, precision=301, seed=seed)
    carried = carry(result)
    assert carried == result
    assert fractions([*carried.x, carried.fun]) == fractions([*result.x, result.fun])
    assert (type(carried.x[0]), type(carried.fun)) == (type(result.x[0]), type(result.fun))
    assert carried.seed.generate_state(2).tolist() == seed.generate_state(2).tolist()


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf, gmpy2.mpfr("1e9999999", 128)])
def test_extreme_values_survive_json(value):
    result = minimize(lambda x: value, BOX, maxiter=0)
    assert str(Result.from_json(result.to_json()).fun) == str(result.fun) == str(value)
    assert "fun: " in str(result)


@pytest.mark.parametrize(
    "change",
    [{"format": 99}, {"x": [0.1, 0.2]}, {"x": ["1"]}, {"fun": "1+1"}, {"precision": 10**9},
     {"success": "yes"}, {"seed": {}}, {"forced": [1, -1]}, {"message": None}],
)  # fmt: skip
def test_damaged_json_is_refused(change):
    plain = json.loads(minimize(bowl, BOX, maxiter=1).to_json())
    with pytest.raises(ValueError, match="no result of fpso-hp"):
        Result.from_json(json.dumps(plain | change))


def test_cut_off_json_is_refused_and_other_encodings_are_read():
    result = minimize(bowl, BOX, maxiter=1)
    text = result.to_json()
    for end in range(len(text)):
        with pytest.raises(ValueError, match="no result of fpso-hp"):
            Result.from_json(text[:end])
    for form in ("\ufeff" + text, text.encode("utf-8-sig"), text.encode("utf-16")):
        assert Result.from_json(form) == result


@pytest.mark.parametrize("places", [7, 40])
def test_print_shows_the_digits_that_delta_warrants(places):
    result = minimize(bowl, BOX[:1], delta=f"1e-{places}", seed=1)
    for shown in (str(result), result._repr_html_()):
        assert "0." + "3" * places in shown
        assert "3" * (places + 3) not in shown


def test_a_notebook_gets_escaped_html():
    class Marked:
        next_look = stopping.Stall().next_look

        def look(self, *_):
            return stopping.Verdict("<b>")

    assert "&lt;b&gt;" in minimize(bowl, BOX, stop=Marked())._repr_html_()


def test_a_notebook_takes_no_name_for_mathematics():
    shown = minimize(bowl, {"cost_$_per_$": (0, 1)}, maxiter=1)._repr_html_()
    assert shown.startswith('<table class="tex2jax_ignore mathjax_ignore">')
    assert "cost_$_per_$ = " in shown
