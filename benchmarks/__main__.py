"""Times fpso-hp beside its peers, interleaved in one run."""

import argparse
import json
from collections import defaultdict
from pathlib import Path
from typing import Any

from tabulate import tabulate
from tqdm import tqdm

from benchmarks import cliffs, digits, elementary, graphs, jobs, report, whole_calls
from benchmarks.cases import SIZES, Size, cases
from benchmarks.contenders import available
from benchmarks.overheads import OVERHEADS


def time_cases(size: Size, hippso: Path | None) -> list[report.Row]:
    contenders, rows = available(hippso), []
    for case in tqdm(list(cases(size)), leave=False, disable=None):
        times = defaultdict(list)
        for seed in range(size.rounds):
            for name in case.contenders:
                if name in contenders and (seconds := contenders[name](case, seed)) is not None:
                    times[name].append(seconds)
        rows.append(report.summarise(case, times))
    order = list({row["group"]: 0 for row in rows})
    return sorted(rows, key=lambda row: order.index(row["group"]))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.set_defaults(size="full")
    for name, text in [
        ("quick", "three rounds, and shorter sweeps"),
        ("tiny", "only checks that the suite runs"),
    ]:
        parser.add_argument(f"--{name}", dest="size", action="store_const", const=name, help=text)
    parser.add_argument("--hippso", type=Path, metavar="BINARY", help="time HiPPSO too")
    parser.add_argument("--no-digits", action="store_true", help="time the iterations alone")
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"), metavar="DIR")
    options = parser.parse_args()
    if options.hippso and not options.hippso.is_file():
        parser.error(f"--hippso must be HiPPSO's binary, got '{options.hippso}'")
    options.out.mkdir(parents=True, exist_ok=True)

    size, machine = SIZES[options.size], report.machine()
    title = f"{machine['cpu']}; engines {', '.join(machine['engines'].values())}"
    rows = time_cases(size, options.hippso)
    overheads = {
        name: report.spread([measure(size.target_share, seed) for seed in range(size.rounds)])
        for name, measure in OVERHEADS.items()
    }
    figures: dict[str, Any] = {
        **machine,
        "size": options.size,
        "cases": rows,
        "overheads": overheads,
        "cliffs": cliffs.measure(size),
        "elementary": elementary.measure(size),
        "graphs": graphs.measure(size),
    }

    ratios = [[name, *values.values()] for name, values in overheads.items()]
    sections = [
        title,
        report.tables(rows),
        cliffs.table(figures["cliffs"]),
        tabulate(ratios, ["ratio", "median", "least", "most"], "github", floatfmt=".2f"),
        elementary.table(figures["elementary"]),
        graphs.table(figures["graphs"]),
    ]
    if not options.no_digits:
        figures["digits"] = digits.measure(size)
        figures["whole calls"], figures["jobs"] = whole_calls.measure(size), jobs.measure(size)
        sections.append(digits.tables(figures["digits"]))
        sections += [whole_calls.table(figures["whole calls"]), jobs.table(figures["jobs"])]
    print(text := "\n\n".join(sections))
    (options.out / "timings.md").write_text(f"{text}\n", encoding="utf-8")
    (options.out / "timings.json").write_text(json.dumps(figures, indent=1))
    report.plot(rows, title, options.out / "timings.png")


if __name__ == "__main__":
    main()
