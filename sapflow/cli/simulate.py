"""`sapflow simulate`."""

import os
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from sapflow.api.simulate import simulate
from sapflow.cli.printing import ascii_json
from sapflow.report.simulation.tables import simulation_text


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("plan", metavar="PLAN")
    parser.add_argument("--like", metavar="RESULTS_JSON", help="imitate the trial that gave these results")
    parser.add_argument("--replicates", metavar="N", type=int, help="trials in each scenario; default: the plan's")
    parser.add_argument("--jobs", metavar="N", type=int, default=1, help="local processes; default: 1")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    parser.add_argument("--format", choices=("text", "json"), default="text", help="what to print; default: text")
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="where to write and resume; default: simulation (or simulation-like), beside the plan",
    )


def execute(arguments: Namespace) -> int:
    beside = Path(arguments.plan).parent
    name = "simulation" if arguments.like is None else "simulation-like"
    out = arguments.out or (beside / name if os.access(beside, os.W_OK) else None)
    options = {key: getattr(arguments, key) for key in ("replicates", "jobs", "scheduler", "like")}
    result = simulate(arguments.plan, out=out, **options)
    print(
        ascii_json(result.model_dump_json(indent=1)) if arguments.format == "json" else simulation_text(result),
        flush=True,
    )
    print(f"\nWritten to {out}" if out else f"\nNothing is saved: {beside} is read-only. Give --out.", file=sys.stderr)
    return 0 if result.ok else 1
