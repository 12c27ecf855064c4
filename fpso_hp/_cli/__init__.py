"""The `fpso-hp` command: its subcommands, its messages and its exit status."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import gmpy2

import fpso_hp._startup as _startup
from fpso_hp._cli import commands, fit
from fpso_hp._cli.parsing import Parser, protect_values
from fpso_hp._numbers import each_warning_once
from fpso_hp._run import Interrupted
from fpso_hp._study import RunsFailed
from fpso_hp._swarm import engines
from fpso_hp._version import __version__

COMMANDS = {
    "run": (commands.run_flags, commands.run_command),
    "root": (commands.root_flags, commands.root_command),
    "fit": (fit.fit_flags, fit.fit_command),
    "repeat": (commands.repeat_flags, commands.repeat_command),
    "sweep": (commands.sweep_flags, commands.sweep_command),
    "calibrate": (commands.calibrate_flags, commands.calibrate_command),
    "paper": (commands.paper_flags, commands.paper_command),
    "compare": (commands.compare_flags, commands.compare_command),
    "hippso": (commands.hippso_flags, commands.hippso_command),
}
FAILED, BAD_INPUT, BROKEN_PIPE = 1, 2, 141  # a shell gives 141 for death by SIGPIPE


def _parser() -> Parser:
    parser = Parser(
        prog="fpso-hp",
        description="Arbitrary-precision particle swarm optimization that stops by itself.",
    )
    version = f"fpso-hp {__version__} (engine {engines()[0]}, {gmpy2.mpfr_version()})"
    parser.add_argument("--version", action="version", version=version)
    parser.set_defaults(goal=None, constraint=None, jac=None)  # not every subcommand has these
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (add_flags, command) in COMMANDS.items():
        add_flags(subparsers.add_parser(name, help=command.__doc__, description=command.__doc__))
    return parser


def _report(kind: str, message: object) -> None:
    if isinstance(message, OSError) and message.filename:
        message = f"'{message.filename}': {message.strerror}"
    first_line = str(message).partition("\n")[0] or type(message).__name__
    best = [note for note in getattr(message, "__notes__", ()) if note.startswith("The best point")]
    first_line += "".join(f" ({note})" for note in best)
    print(f"fpso-hp: {kind}: {first_line}", file=sys.stderr)


@contextmanager
def _as_ctrl_c(received: list[int]) -> Iterator[None]:
    """Treats a batch system's SIGTERM and a terminal's SIGHUP as Ctrl-C, and records them."""

    def interrupt(number: int, _: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGTERM, signal.SIGHUP) if is_main else ()
    ours = [number for number in numbers if signal.getsignal(number) is signal.SIG_DFL]
    try:
        for number in ours:
            signal.signal(number, interrupt)
        yield
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)


def main(argv: Sequence[str] | None = None) -> int:
    received: list[int] = []
    try:
        _startup.end()
        options = _parser().parse_args(protect_values(sys.argv[1:] if argv is None else argv))
        with warnings.catch_warnings(), each_warning_once(), _as_ctrl_c(received):
            warnings.showwarning = lambda message, *_, **__: _report("warning", message)
            COMMANDS[options.command][1](options)
        sys.stdout.flush()
    except KeyboardInterrupt as interrupt:
        if not isinstance(interrupt, Interrupted):  # its result has been printed, and says so
            print("fpso-hp: interrupted", file=sys.stderr)
        return 128 + received[0] if received else _startup.INTERRUPTED
    except BrokenPipeError:  # the reader has left; keep Python from trying again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except (ValueError, TypeError, OSError, ImportError, MemoryError, RunsFailed) as error:
        _report("error", error)
        return FAILED if isinstance(error, RunsFailed) else BAD_INPUT
    return 0
