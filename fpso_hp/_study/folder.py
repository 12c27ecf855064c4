"""A study's output folder: `study.json`, and one file for each finished run."""

import json
import os
from pathlib import Path

from fpso_hp._numbers import brief, non_negative_float
from fpso_hp._problem import require_same
from fpso_hp._run import Result
from fpso_hp._storage import Document, read_document, write_atomically

_FORMAT, _VERSION = "fpso-hp study", 1


class Folder:
    def __init__(self, path: object) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"out must be a path, got {brief(path)}")
        self.path = Path(path).expanduser()
        if self.path.exists() and not self.path.is_dir():
            raise ValueError(f"out must be a folder, got the file '{self.path}'")
        self._index = self.path / "study.json"
        self.identity: Document | None = None
        if self._index.exists():
            self.identity = read_document(self._index, _FORMAT, _VERSION).get("identity")
            if not isinstance(self.identity, dict) or "seed" not in self.identity:
                raise ValueError(f"'{self._index}' is damaged: it does not describe a study")
            if "timeout" in self.identity:  # it may be spelt as the user gave it
                self.identity["timeout"] = str(
                    non_negative_float(self.identity["timeout"], "timeout")
                )
        elif any(self.path.glob("run-*.json")):
            raise ValueError(f"'{self.path}' holds runs, but no study.json that describes them")

    def claim(self, identity: Document) -> None:
        """Makes this the folder of that study, unless it is another's."""
        if self.identity is not None:
            require_same(self.identity, identity, f"the study in '{self.path}'")
            return
        self.path.mkdir(parents=True, exist_ok=True)
        document = {"format": _FORMAT, "version": _VERSION, "identity": identity}
        write_atomically(self._index, json.dumps(document))

    def _file(self, index: int) -> Path:
        return self.path / f"run-{index:06}.json"

    def store(self, index: int, result: Result, cpu_seconds: float) -> None:
        plain = json.loads(result.to_json()) | {"cpu_seconds": cpu_seconds}
        write_atomically(self._file(index), json.dumps(plain))

    def stored(self, runs: int) -> dict[int, tuple[Result, float]]:
        found = {}
        for index in range(runs):
            if (file := self._file(index)).exists():
                data = file.read_bytes()
                try:
                    found[index] = Result.from_json(data), float(json.loads(data)["cpu_seconds"])
                except (ValueError, TypeError, KeyError) as error:
                    raise ValueError(
                        f"'{file}' is damaged; delete it to redo the run: {error}"
                    ) from None
        return found
