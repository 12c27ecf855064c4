import shlex
import signal
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import pytest

from fpso_hp import _kernel
from fpso_hp._cli import main
from fpso_hp._swarm import parts

BUILDS = _kernel.window_builds()


def pytest_addoption(parser):
    parser.addoption("--every", type=int, default=1, help="run only every n-th seeded random case")


def pytest_configure():
    # A shell's background job ignores Ctrl-C, and the tests that send it would wait for ever.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(config, items):
    def number(item):
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        case = parameters.get("index", parameters.get("seed"))
        return case if isinstance(case, int) else 0

    items[:] = [item for item in items if number(item) % config.getoption("every") == 0]


@pytest.fixture(params=list(BUILDS))
def window_engine(request, monkeypatch):
    """The name of a window engine, once for each of its builds that this CPU runs."""
    monkeypatch.setitem(parts.BUILDS, BUILDS[request.param], request.param)
    return BUILDS[request.param]


@pytest.fixture(params=[*BUILDS, "mpfr"])
def engine(request, monkeypatch):
    """The same, and `mpfr`."""
    if request.param in BUILDS:
        monkeypatch.setitem(parts.BUILDS, BUILDS[request.param], request.param)
    return BUILDS.get(request.param, "mpfr")


@pytest.fixture
def by_value(request):
    """Workers cannot import a module of tests, so its functions travel to them whole."""
    cloudpickle.register_pickle_by_value(request.module)
    yield
    cloudpickle.unregister_pickle_by_value(request.module)


@pytest.fixture
def cli(capsys):
    """Runs a command line that must succeed quietly, and returns what it printed."""

    def run(line):
        status = main(shlex.split(line))
        out, err = capsys.readouterr()
        assert (status, err) == (0, "")
        return out

    return run


@pytest.fixture
def cli_error(capsys):
    """Runs a command line that must be refused in one line, and returns that line."""

    def run(line):
        status = main(shlex.split(line))
        out, err = capsys.readouterr()
        assert (status, out, err.count("\n")) == (2, "", 1)
        return err

    return run


@pytest.fixture
def threads(monkeypatch):
    """A pool that gets every call that can be foreseen, however cheap it is."""
    monkeypatch.setattr("fpso_hp._parallel._WORTH_A_THREAD", 0)
    monkeypatch.setattr("fpso_hp._objective.ahead._SURELY_WORTH_IT", 0)
    with ThreadPoolExecutor(4) as pool:
        yield pool
