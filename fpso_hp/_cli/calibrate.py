"""Measure sigma_stag, the forced updates per interval at an optimum."""

import json
from argparse import ArgumentParser, Namespace
from typing import Any

from fpso_hp._cli.options import add_settings, given_settings
from fpso_hp._cli.parsing import given, integer
from fpso_hp._problem import DYNAMICS, Settings
from fpso_hp._swarm import stagnation_frequency
from fpso_hp.stopping import DEFAULT_GAMMA_SHARE, FullStop


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("-D", "--dimensions", type=integer, default=15, help="default 15")
    parser.add_argument(
        "--interval", type=integer, default=FullStop.interval, help="default 50_000"
    )
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    add_settings(parser, DYNAMICS)


def execute(options: Namespace) -> None:
    chosen: dict[str, Any] = {
        "particles": Settings.particles,
        **given_settings(options, options.dimensions),
        **given(options, "dimensions", "interval"),
    }
    sigma_stag = stagnation_frequency(**chosen)
    rate = sigma_stag / options.dimensions / options.interval
    gamma = DEFAULT_GAMMA_SHARE * sigma_stag
    if options.json:
        print(json.dumps({**chosen, "sigma_stag": sigma_stag, "gamma": gamma, "rate": rate}))
        return
    print(
        f"sigma_stag = {sigma_stag:.0f} forced updates in {options.interval} iterations "
        f"(N = {chosen['particles']}, D = {options.dimensions})\n"
        f"that is {rate:.4f} per dimension and iteration; the default gamma is {gamma:.0f}"
    )
