"""Lets Ctrl-C end the command in one line while the package is still being imported."""

import os
import signal
import sys

INTERRUPTED = 130  # the status by which shells report SIGINT


def _leave(*_: object) -> None:
    os.write(2, b"fpso-hp: interrupted\n")
    os._exit(INTERRUPTED)


def _is_the_command() -> bool:
    program, *rest = sys.argv or [""]
    if program == "-m":  # Python has yet to find the module, whose name stands before the rest
        return sys.orig_argv[-len(rest) - 1] in ("fpso_hp", "-mfpso_hp")
    return os.path.basename(program) == "fpso-hp"


def begin() -> None:
    if _is_the_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _leave)


def end() -> None:
    if signal.getsignal(signal.SIGINT) is _leave:
        signal.signal(signal.SIGINT, signal.default_int_handler)
