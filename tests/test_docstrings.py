"""Runs the examples in the docstrings, and checks that `help` describes everything public."""

import dataclasses
import doctest
import inspect
import pydoc
import re
import typing

import pytest
from matplotlib import pyplot

import fpso_hp
from fpso_hp import functions, math, plots, stopping

# Users get objects of these classes, but do not make them.
ONLY_RETURNED = [fpso_hp.Sample, fpso_hp.Statistics, fpso_hp.Summary, type(functions.sphere)]
EXPORTED = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (fpso_hp, stopping, plots, functions, math)
    for name in module.__all__
    if name != "__version__"
} | {"fpso_hp": fpso_hp, "fpso_hp.math.round": math.round}
CLASSES = [*filter(inspect.isclass, EXPORTED.values()), *ONLY_RETURNED]
MEMBERS = {
    f"{owner.__name__}.{name}": getattr(owner, name)
    for cls in CLASSES
    for owner in cls.__mro__
    if owner.__module__.startswith("fpso_hp")
    for name, member in vars(owner).items()
    if name[0] != "_" and (inspect.isroutine(member) or isinstance(member, property))
}
PUBLIC = EXPORTED | {cls.__name__: cls for cls in ONLY_RETURNED} | MEMBERS
FUNCTIONS = {name: each for name, each in EXPORTED.items() if inspect.isfunction(each)}


def own_docstring(public):
    """It is empty if the text is only that of the object's class, or one made for a dataclass."""
    text = public.__doc__ or ""
    is_generated = inspect.isclass(public) and text.startswith(f"{public.__name__}(")
    return "" if is_generated or text == type(public).__doc__ else inspect.cleandoc(text)


def entries(public, heading):
    """The names that a section of the docstring describes."""
    section = re.search(rf"^{heading}\n-+\n(.*?)(\n\n|\Z)", own_docstring(public), re.M | re.S)
    return re.findall(r"^\**(\w+)", section[1], re.M) if section else []


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in own_docstring(PUBLIC[name])])
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    examples = doctest.DocTestParser().get_doctest(own_docstring(PUBLIC[name]), {}, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(examples, out=report.append)
    pyplot.close("all")
    assert outcome.attempted
    assert not outcome.failed, "".join(report)


def test_everything_public_has_a_docstring():
    assert {"Swarm.step", "Swarm.load", "Study.best", "Benchmark.gradient"} <= MEMBERS.keys()
    assert [name for name, public in PUBLIC.items() if not own_docstring(public)] == []


def test_everything_that_users_call_has_an_example():
    called = {name: public for name, public in EXPORTED.items() if callable(public)}
    assert [
        name for name in called if "Examples\n--------" not in own_docstring(called[name])
    ] == []


def test_functions_describe_their_parameters_in_order_and_what_they_return():
    for name, function in FUNCTIONS.items():
        assert entries(function, "Parameters") == list(inspect.signature(function).parameters), name
        assert entries(function, "Returns"), name


def test_classes_describe_their_fields():
    for cls in filter(dataclasses.is_dataclass, CLASSES):
        if cls is not type(functions.sphere):
            described = entries(cls, "Parameters") + entries(cls, "Attributes")
            assert sorted(described) == sorted(f.name for f in dataclasses.fields(cls)), cls


def test_minimize_describes_each_of_its_further_keywords_once():
    (options,) = typing.get_args(typing.get_type_hints(fpso_hp.minimize)["options"])
    assert sorted(entries(fpso_hp.minimize, "Other Parameters")) == sorted(options.__annotations__)


def test_the_page_of_math_names_every_function():
    assert set(math.__all__) <= set(re.findall(r"`(\w+)", math.__doc__))


def test_help_shows_short_signatures():
    for name, public in EXPORTED.items():
        if callable(public):
            assert max(map(len, pydoc.plain(pydoc.render_doc(public)).splitlines())) < 400, name
    # Newer Pythons give each parameter a line of its own.
    shown = "".join(pydoc.plain(pydoc.render_doc(fpso_hp.minimize)).split())
    assert "minimize(fun,bounds=None,*,args=()," in shown
