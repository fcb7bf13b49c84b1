"""Arguments and options that several commands take."""

from pathlib import Path

import click

PATH = click.Path(path_type=Path, readable=False)  # The readers say more than click can about a bad path.

scenario = click.argument("path", metavar="SCENARIO", type=PATH)
out = click.option(
    "--out", metavar="DIR", type=PATH, help="A new folder for the results. [default: under runs/]"
)
seed = click.option(
    "--seed", metavar="N", type=click.IntRange(0, 2**63 - 1), help="Replaces the scenario's seed."
)
realtime = click.option("--realtime", is_flag=True, help="Go by the clock, not in lockstep.")

coordinator = click.option(
    "--coordinator",
    metavar="HOST:PORT",
    required=True,
    help="Where the coordinator listens.",
)
listen = click.option("--listen", metavar="HOST:PORT", help="Where to listen. [default: any port]")
keys = click.option(
    "--keys",
    metavar="DIR",
    type=PATH,
    help="A folder from `sparseswarm keys`. Links beyond this machine need it.",
)
measures = click.option(
    "--measures", is_flag=True, help="Also record V, V_c, h, h_c and Proposition 2's margin."
)
shared_out = click.option(
    "--out",
    metavar="DIR",
    type=PATH,
    required=True,
    help="The run's folder: the same for all its processes on this host.",
)
supervised = click.option("--supervised", is_flag=True, hidden=True)
