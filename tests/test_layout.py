"""The rules of docs/architecture.md that import-linter cannot state."""

import ast
import inspect
import pydoc
from pathlib import Path

import pytest

import fpso_hp
from fpso_hp import Swarm, functions, minimize, repeat, stopping
from fpso_hp._problem.settings import SETTINGS, SwarmOptions

PACKAGE = Path(fpso_hp.__file__).parent
INNER = sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"})


def nodes(kind):
    for file in INNER:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, kind):
                yield file.relative_to(PACKAGE).parts[0], node


def test_a_folder_is_entered_through_its_init_and_the_package_never():
    imported = [(folder, node.module) for folder, node in nodes(ast.ImportFrom)]
    imported += [(folder, a.name) for folder, node in nodes(ast.Import) for a in node.names]
    ours = [(folder, name.split(".")) for folder, name in imported if name.startswith("fpso_hp")]
    assert len(ours) > 200
    wrong = {(f, ".".join(p)) for f, p in ours if len(p) == 1 or (len(p) > 2 and p[1] != f)}
    assert wrong == {("math.py", "fpso_hp._objective.library")}  # which it only publishes


def test_only_its_own_folder_touches_a_swarms_private_attributes():
    private = {name for name in dir(Swarm(functions.sphere, [(0, 1)])) if name[0] == "_" != name[1]}
    touching = {
        folder
        for folder, node in nodes(ast.Attribute)
        if node.attr in private and ast.unparse(node.value) != "self"
    }
    assert touching == {"_swarm"}


@pytest.mark.parametrize("module", [fpso_hp, stopping])
def test_public_objects_report_the_public_module(module):
    members = [getattr(module, name) for name in module.__all__]
    assert {m.__module__ for m in members if callable(m)} == {module.__name__}


def test_type_checkers_know_every_setting():
    assert SwarmOptions.__optional_keys__ == SETTINGS.keys()


@pytest.mark.parametrize("entry", [minimize, repeat, Swarm])
def test_help_lists_every_setting(entry):
    lines = [line.strip(" |") for line in pydoc.plain(pydoc.render_doc(entry)).splitlines()]
    assert SETTINGS.keys() <= {line.split(" ")[0] for line in lines}
    assert "reflect" in inspect.getdoc(entry)
