"""Run the benchmarks and print a Markdown table. The exit status is 1 if two programs' answers disagree."""

import argparse
import compileall
import os
import sys
from importlib import import_module
from pathlib import Path

# Each module has `run()`, which yields a `benchmarks.measure.Row` for each piece of work.
MODULES = (
    "standardisation",
    "randomisation",
    "resampling",
    "large_fits",
    "many_clusters",
    "many_pairs",
    "many_rows",
    "distributions",
    "joins",
    "refits",
    "survival_and_ordinal",
    "start_up",
    "simulation",
    "periods",
)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", choices=MODULES, action="append", metavar="NAME", help=", ".join(MODULES))
    chosen = parser.parse_args().only or MODULES
    # One thread on both sides. This must come before numpy is imported, and R inherits it.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    # As pip does for an installed package, so that no command is timed compiling its source.
    compileall.compile_dir(Path(__file__).parents[1] / "sapflow", quiet=1)
    from benchmarks.measure import HEADING, Unavailable, machine

    print(f"{machine()}\n\n{HEADING}", flush=True)
    agreed = True
    for name in chosen:
        try:
            for row in import_module(f"benchmarks.{name}").run():
                print(row, flush=True)
                agreed &= row.agrees
        except Unavailable as reason:
            print(f"{name} was not run: {reason}", file=sys.stderr)
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main())
