"""Seeded properties of reading and writing numbers."""

import random
from decimal import Decimal
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pytest

from fpso_hp._numbers import exact, rounded, to_text

from reference import fraction, round_to


def test_text_is_rounded_once_and_written_back_with_every_bit():
    choose = random.Random(1)
    for _ in range(2000):
        digits = choose.choice([1, 5, 60])
        text = f"{choose.randint(-(10**digits), 10**digits)}e{choose.randint(-70, 10)}"
        precision = choose.randint(2, 300)
        number = rounded(exact(text, "x"), precision)
        assert fraction(number) == round_to(Fraction(text), precision)
        assert round_to(Fraction(to_text(number)), precision) == fraction(number)


def test_random_text_is_read_as_python_reads_it_or_refused():
    choose, read = random.Random(2), 0
    for _ in range(5000):
        text = "".join(choose.choices("0123456789" * 2 + ".-+e/ xpn", k=choose.randint(0, 6)))
        try:
            number = exact(text, "x")
        except ValueError:
            continue
        read += 1
        sides = [Fraction(float.fromhex(s) if "x" in s else s) for s in [*text.split("/"), "1"]]
        assert fraction(number) == sides[0] / sides[1]
    assert read > 1000


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (" 1_000.5 ", Fraction(2001, 2)),
        ("-0x1ap-3", Fraction(-13, 4)),
        (Decimal("0.1"), Fraction(1, 10)),
        (0.1, Fraction(0.1)),
        (np.float32(0.1), Fraction(13421773, 2**27)),
        (np.uint64(2**64 - 1), 2**64 - 1),
        (np.array(2.5), 2.5),
        (10**400 + 1, 10**400 + 1),
        (gmpy2.mpq(1, 3), Fraction(1, 3)),
        (gmpy2.mpz(7), 7),
        (gmpy2.mpfr(2**99 + 1, 100), 2**99 + 1),
        (mpmath.mpf(-(2**99) - 1, prec=100), -(2**99) - 1),
    ],
)
def test_every_kind_of_number_keeps_its_exact_value(value, expected):
    assert fraction(exact(value, "x")) == expected


@pytest.mark.parametrize("value", ["1e999999999", "0x1p-9999999", mpmath.mpf(2) ** 10**8, "1/0"])
def test_absurd_numbers_are_refused_at_once(value):
    with pytest.raises(ValueError, match="must be"):
        exact(value, "x")
