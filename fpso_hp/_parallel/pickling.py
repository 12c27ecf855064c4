"""Objects on their way to another process. No file that the package reads holds a pickle."""

import io
import pickle
from typing import Any

from fpso_hp._numbers import is_mpmath, to_mpmath, unrounded


def pack(value: object) -> bytes:
    """Lambdas and closures too, and every bit of mpmath's numbers, which plain pickling rounds."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: object) -> Any:
            if type(value).__name__ == "mpf" and is_mpmath(value):
                return to_mpmath, (unrounded(value),)
            return super().reducer_override(value)

    try:
        Pickler(packed := io.BytesIO()).dump(value)
    except Exception as error:
        raise TypeError(
            f"the objective and its options must be picklable to reach other processes: {error}"
        ) from error
    return packed.getvalue()


def unpack(packed: bytes) -> Any:
    import cloudpickle

    return cloudpickle.loads(packed)


class Packed:
    """Lets any pickler store `value` as `pack` does. It unpickles as `value` itself."""

    def __init__(self, value: object) -> None:
        self._value = value

    def __reduce__(self) -> tuple[object, ...]:
        return pickle.loads, (pack(self._value),)
