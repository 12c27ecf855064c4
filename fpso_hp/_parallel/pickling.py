"""Objects on their way to another process. No file that the package reads holds a pickle."""

import importlib
import io
import pickle
import sys
from collections.abc import Callable
from typing import Any, NoReturn, TypeAlias

Reduced: TypeAlias = tuple[object, ...]


class _Expression:
    """Unpickles as `function(*arguments)`."""

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self._reduced = function, arguments

    def __reduce__(self) -> Reduced:
        return self._reduced

    def __call__(self) -> NoReturn:  # pickle wants a callable in a function's place
        raise NotImplementedError


class _MpmathReducer:
    """mpmath's parts travel by name, and its numbers as raw bits, which pickle would round."""

    def __init__(self, mpmath: Any) -> None:
        self._mpmath = mpmath
        self._contexts = {id(getattr(mpmath, name)): name for name in ("mp", "iv", "fp")}
        self._members = {
            id(member): (context, name)
            for context in (mpmath.fp, mpmath.iv, mpmath.mp)
            for name, member in vars(context).items()
            if callable(member)
        }

    def __call__(self, value: Any) -> Reduced | None:
        mpmath = self._mpmath
        if value is mpmath:
            return importlib.import_module, ("mpmath",)
        if name := self._contexts.get(id(value)):
            return getattr, (mpmath, name)
        if isinstance(value, mpmath.MPContext):  # a clone, with classes of its own
            return _Expression(getattr, mpmath.mp, "clone"), (), (None, {"prec": value.prec})
        kind = type(value)
        if id(value) in self._members and getattr(value, "__module__", "").startswith("mpmath"):
            return getattr, self._members[id(value)]
        if not kind.__module__.startswith("mpmath."):
            return None
        for raw, make in (("_mpi_", "mpf"), ("_mpci_", "mpc"), ("_mpf_", "mpf"), ("_mpc_", "mpc")):
            if hasattr(value, raw) and not callable(value):
                context = getattr(kind, "context", None) or value.ctx
                return _Expression(getattr, context, f"make_{make}"), (getattr(value, raw),)
        return None


def pack(value: object) -> bytes:
    """Lambdas and closures too, and whatever they hold of mpmath."""
    import cloudpickle

    mpmath = sys.modules.get("mpmath")
    reduce = _MpmathReducer(mpmath) if mpmath else lambda _: None

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: object) -> object:
            return reduce(value) or super().reducer_override(value)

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
        self.value = value

    def __reduce__(self) -> Reduced:
        return pickle.loads, (pack(self.value),)
