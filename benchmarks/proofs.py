"""Whole calls with `prove="global"`: minima, constraints, integers and all roots of a system.

With MAiNGO's Python package, `maingopy`, three of them are also timed beside it.
"""

import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from statistics import median
from typing import Any, NamedTuple

from tabulate import tabulate

import fpso_hp
from benchmarks.graphs import seconds

SEEDS = 3


class Known(NamedTuple):
    fun: Any
    box: Any
    answer: str  # the least value, or the number of roots
    options: dict[str, Any] = {}  # noqa: RUF012
    entry: Callable[..., fpso_hp.Result] = fpso_hp.minimize


def _chain(term: str, dimensions: int) -> str:
    return " ".join(term.format(f"x[{d}]", f"x[{d + 1}]") for d in range(dimensions - 1))


def _summed(term: str, dimensions: int) -> str:
    return " + ".join(term.format(x=f"x[{d}]", i=d + 1) for d in range(dimensions))


eggholder = partial(
    _chain, "-({1}+47)*sin(sqrt(abs({1}+47+{0}/2))) - {0}*sin(sqrt(abs({0}-{1}-47)))"
)
rana = partial(
    _chain,
    "+ {0}*cos(sqrt(abs({1}+{0}+1)))*sin(sqrt(abs({1}-{0}+1)))"
    " + (1+{1})*sin(sqrt(abs({1}+{0}+1)))*cos(sqrt(abs({1}-{0}+1)))",
)
michalewicz = partial(_summed, "-sin({x})*sin({i}*{x}^2/pi)^20")
GOLDSTEIN_PRICE = (
    "(1 + (x+y+1)^2*(19 - 14*x + 3*x^2 - 14*y + 6*x*y + 3*y^2))"
    "*(30 + (2*x-3*y)^2*(18 - 32*x + 12*x^2 + 48*y - 36*x*y + 27*y^2))"
)
_DIXON_PRICE = "(x[0]-1)^2" + "".join(
    f" + {d + 1}*(2*x[{d}]^2 - x[{d - 1}])^2" for d in range(1, 20)
)
_KEANE = "-abs(sum(cos(x)^4) - 2*prod(cos(x)^2))/sqrt(x[0]^2 + 2*x[1]^2 + 3*x[2]^2)"
_C, _K = "(cos(t2) + cos(t3) + cos(t4))", "(3*cos(t2) + 2*cos(t3) + cos(t4))"
_KIN1 = [
    f"{_C}*cos(t6) + cos(t5)*sin(t6)*(sin(t2) - sin(t3) - sin(t4)) = 0.4077",
    f"cos(t5)*sin(t1) + cos(t1)*sin(t5)*{_C} = 1.9115",
    "sin(t5)*(sin(t2) + sin(t3) + sin(t4)) = 1.9791",
    f"cos(t1)*{_K} = 4.0616",
    f"sin(t1)*{_K} = 1.7172",
    "3*sin(t2) + 2*sin(t3) + sin(t4) = 3.9701",
]
_CYCLOHEXANE = [f"{a}^2*(1 + {b}^2) + {b}^2 - 24*{a}*{b} + 13" for a, b in ("xy", "yz", "zx")]

BESIDE_MAINGO = {
    "Eggholder, D = 3": Known(eggholder(3), [(-512, 512)] * 3, "-1888.321390893595"),
    "Rana, D = 2": Known(rana(2), [(-512, 512)] * 2, "-511.7328818866"),
    "Goldstein–Price": Known(GOLDSTEIN_PRICE, [(-2, 2)] * 2, "3"),
}
PROBLEMS = BESIDE_MAINGO | {
    "Eggholder, D = 5": Known(eggholder(5), [(-512, 512)] * 5, "-3719.7248363238547"),
    "Rana, D = 3": Known(rana(3), [(-512, 512)] * 3, "-1023.4166104612678"),
    "Michalewicz, D = 20": Known(michalewicz(20), [(0, "pi")] * 20, "-19.637013599349421"),
    "Paviani, D = 10": Known(
        "sum(log(x-2)^2 + log(10-x)^2) - prod(x)^0.2", [("2.001", "9.999")] * 10,
        "-45.778469707446269",
    ),
    "Trid, D = 10": Known("sum((x-1)^2) - sum(x[1:]*x[:-1])", [(-100, 100)] * 10, "-210"),
    "Dixon–Price, D = 20": Known(_DIXON_PRICE, [(-10, 10)] * 20, "0"),
    "sine envelope, the value to 6 digits": Known(
        "-(0.5 + sin(sqrt(x^2+y^2) - 0.5)^2/(0.001*(x^2+y^2) + 1)^2)", [(-100, 100)] * 2,
        "-1.4914952858896380", {"digits": 6, "isolated": False},
    ),
    "a crease of infinite slope": Known(
        "sqrt(abs(x-y))/100 + (x-1)^2 + (y+1)^2 + z^4 - 3*z^2 + z", [(-3, 3)] * 3, "-3.4998"
    ),
    "Keane, D = 3": Known(
        _KEANE, [(0, 10)] * 3, "-0.51578550298130626",
        {"constraints": ["prod(x) >= 0.75", "sum(x) <= 22.5"]},
    ),
    "Hock–Schittkowski 71": Known(
        "x[0]*x[3]*(x[0] + x[1] + x[2]) + x[2]", [(1, 5)] * 4, "17.014017289156302",
        {"constraints": ["prod(x) >= 25", "sum(x^2) = 40"]},
    ),
    "two quartic constraints": Known(
        "-x - y", [(0, 3), (0, 4)], "-5.5080132715952739",
        {"constraints": ["y <= 2*x^4 - 8*x^3 + 8*x^2 + 2",
                         "y <= 4*x^4 - 32*x^3 + 88*x^2 - 96*x + 36"]},
    ),
    "three coins": Known(
        "a + b + c", [(0, 100)] * 3, "40",
        {"constraints": "7*a + 11*b + 27*c = 1000", "integrality": True},
    ),
    "a knapsack": Known(
        "24*a + 13*b + 23*c + 15*d + 16*f", dict.fromkeys("abcdf", (0, 1)) | {"s": (0, 26)}, "51",
        {"constraints": "12*a + 7*b + 11*c + 8*d + 9*f + s = 26", "integrality": [1] * 5 + [0]},
        fpso_hp.maximize,
    ),
    "the gear train": Known(
        "(1/6.931 - a*b/(c*d))^2", [(12, 60)] * 4, "0.0000000000027", {"integrality": True}
    ),
    "cyclohexane's 16 roots": Known(_CYCLOHEXANE, [(-1e8, 1e8)] * 3, "16", {}, fpso_hp.root),
    "Kin1's 16 roots": Known(_KIN1, [(0, "2*pi")] * 6, "16", {}, fpso_hp.root),
}  # fmt: skip


def prove(problem: Known, seed: int, **options: Any) -> fpso_hp.Result:
    """It raises unless the proof succeeds, with the known answer."""
    options = {"prove": "global", "seed": seed, **problem.options, **options}
    result = problem.entry(problem.fun, problem.box, **options)
    if not (result.success and result.proof):
        raise RuntimeError(result.message)
    found = len(result.proof.minimizers) if problem.entry is fpso_hp.root else result.fun
    decimals = len(problem.answer.partition(".")[2]) or 12
    if abs(found - float(problem.answer)) > 10.0 ** -min(decimals, options.get("digits", 12), 10):
        raise RuntimeError(f"expected {problem.answer}, got {found}")
    return result


def _row(name: str, problem: Known) -> list[object]:
    """The slowest seed. The boxes' time is what a global proof takes beyond a local one."""
    runs = []
    for seed in range(SEEDS):
        start = time.process_time()
        result = prove(problem, seed)
        whole = time.process_time() - start
        options = {"prove": "local", "seed": seed, **problem.options}
        before = seconds(partial(problem.entry, problem.fun, problem.box, **options))
        boxes = int(result.message.partition("after ")[2].split()[0].replace(",", ""))
        runs.append((whole, boxes, 1e6 * (whole - before) / boxes if boxes > 5000 else None))
    return [name, *max(runs, key=lambda run: run[0])]


def _in_maingo(problem: Known) -> None:
    """To a gap of 1e-6, absolute or relative. Its bounds are not rigorous."""
    maingo = import_module("maingopy")

    def eggholder(x: Any, y: Any) -> Any:
        first, second = (
            maingo.sin(maingo.sqrt(maingo.fabs(u))) for u in (y + 47 + x / 2, x - y - 47)
        )
        return -(y + 47) * first - x * second

    def rana(x: Any, y: Any) -> Any:
        p, q = (maingo.sqrt(maingo.fabs(u)) for u in (y + x + 1, y - x + 1))
        return x * maingo.cos(p) * maingo.sin(q) + (1 + y) * maingo.sin(p) * maingo.cos(q)

    def goldstein_price(x: Any, y: Any) -> Any:
        first = 19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2
        second = 18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2
        return (1 + (x + y + 1) ** 2 * first) * (30 + (2 * x - 3 * y) ** 2 * second)

    term = (eggholder, rana, goldstein_price)[list(BESIDE_MAINGO.values()).index(problem)]

    class Model(maingo.MAiNGOmodel):  # type: ignore[misc,name-defined]
        def get_variables(self) -> list[Any]:
            return [maingo.OptimizationVariable(maingo.Bounds(*side)) for side in problem.box]

        def evaluate(self, x: Any) -> Any:
            values = maingo.EvaluationContainer()
            values.objective = sum(map(term, x[1:-1], x[2:]), term(x[0], x[1]))
            return values

    model = Model()
    solver = maingo.MAiNGO(model)
    for option, value in {"epsilonA": 1e-6, "epsilonR": 1e-6, "loggingDestination": 0,
                          "writeResultFile": 0}.items():  # fmt: skip
        solver.set_option(option, value)
    solver.solve()
    if abs(solver.get_objective_value() - float(problem.answer)) > 1e-2:
        raise RuntimeError(f"MAiNGO found {solver.get_objective_value()}")


def _digits_row(name: str, problem: Known) -> list[object]:
    """Medians over the seeds."""
    rounds = [
        (
            seconds(partial(prove, problem, seed)),
            seconds(partial(prove, problem, seed, digits=1000)),
            seconds(partial(_in_maingo, problem)) if find_spec("maingopy") else float("nan"),
        )
        for seed in range(SEEDS)
    ]
    return [name, *map(median, zip(*rounds, strict=True))]


if __name__ == "__main__":
    rows = [_row(*item) for item in PROBLEMS.items()]
    headers = ["problem", "seconds", "boxes", "µs a box"]
    print(
        tabulate(rows, headers, "github", floatfmt=("", ".2f", "", ".1f"), intfmt=","), end="\n\n"
    )
    rows = [_digits_row(*item) for item in BESIDE_MAINGO.items()]
    headers = ["seconds", "15 digits", "1,000 digits", "MAiNGO, to 1e-6"]
    print(tabulate(rows, headers, "github", floatfmt=".3f"))
