"""The `fpso-hp` command. Each subcommand is a module with `add_arguments` and `execute`."""

import os
import sys
import warnings
from collections.abc import Sequence

import gmpy2

from fpso_hp._cli import calibrate, compare, paper, repeat, run
from fpso_hp._cli.parsing import Parser, protect_values
from fpso_hp._study import RunsFailed
from fpso_hp._swarm import engines
from fpso_hp._version import __version__

COMMANDS = {
    "run": run,
    "repeat": repeat,
    "calibrate": calibrate,
    "paper": paper,
    "compare": compare,
}
FAILED, BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 1, 2, 130, 141


def _parser() -> Parser:
    parser = Parser(
        prog="fpso-hp",
        description="Arbitrary-precision particle swarm optimization that stops by itself.",
    )
    version = f"fpso-hp {__version__} (engine {engines()[0]}, {gmpy2.mpfr_version()})"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        module.add_arguments(
            commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        )
    return parser


def _report(kind: str, message: object) -> None:
    print(f"fpso-hp: {kind}: {str(message).splitlines()[0]}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    try:
        options = _parser().parse_args(protect_values(sys.argv[1:] if argv is None else argv))
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _report("warning", message)
            COMMANDS[options.command].execute(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # the reader has left; keep Python from trying again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except (ValueError, TypeError, OSError, ImportError, RunsFailed) as error:
        _report("error", error)
        return FAILED if isinstance(error, RunsFailed) else BAD_INPUT
    return 0
