"""Our messages speak of a maximum, and users' words stay as they are."""

from dataclasses import dataclass

import pytest

from fpso_hp import maximize, stopping

BOX = [(-1, 1)]


@dataclass
class Mine:
    def next_look(self, nit):
        return nit + 1

    def look(self, swarm, interval, memory):
        return stopping.Verdict("It's below my limit, the lower {minimum} is down at -inf.")


def test_a_criterions_message_stays_as_written():
    result = maximize("-x^2", BOX, stop=Mine(), watch=Mine(), seed=1)
    assert result.message == result.watched[0].message == Mine().look(0, 0, 0).message


def test_a_variables_name_stays_as_written():
    result = maximize("lower", {"lower": (0, 1)}, constraints="lower >= 2", seed=1)
    assert "found no maximum" in result.message
    assert "'lower >= 2'" in result.message


@pytest.mark.parametrize(
    ("fun", "options", "words"),
    [
        ("-x^2", {"digits": 20}, "f falls in each direction"),
        ("x", {"polish": True, "boundary": "none"}, "f has no maximum: it rises without end"),
        (lambda x: float("inf"), {"maxiter": 3}, "returned +inf, so it has no finite maximum"),
        (lambda x: float("nan"), {"maxiter": 3}, "NaN or -inf at every point"),
        ("0*x", {"polish": True}, "a maximum that is not isolated"),
        ("0*x", {"digits": 5}, "the maximum is not isolated"),
        (lambda x: 1, {"stop": stopping.Stall()}, "has not risen"),
        ("-x^2", {"stop": stopping.BestImprovement()}, "The rise of the best value"),
        ("-x^2", {"stop": stopping.SignTest()}, "The best value rose"),
        ("-x^2", {"prove": "global"}, "The global maximum is proved"),
        ("-x^2", {"prove": "local"}, "exactly one local maximiser"),
        ("-abs(x)", {"prove": "local"}, "curve downwards"),
        ("where(x > 0, -x, -1)", {"prove": "global"}, "no value in the box is above"),
    ],
)
def test_our_messages_speak_of_a_maximum(fun, options, words):
    message = maximize(fun, BOX, seed=1, **options).message
    assert words in message
    assert "minim" not in message
    assert "{" not in message
