import gmpy2
from gmpy2 import mpfr

from fpso_hp._objective.graph import bytes_of


def test_a_key_does_not_depend_on_what_was_in_memory():
    texts, keys = ["0", "-0", "inf", "-inf", "nan"], set()
    for litter in range(256):
        for text in texts:
            number = mpfr(text)
            # This leaves the litter in a buffer that gmpy2 gets again.
            gmpy2.to_binary(gmpy2.mpz(litter * 0x010101010101))
            keys.add(bytes_of(number))
    assert len(keys) == len(texts)
