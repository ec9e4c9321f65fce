"""`sapflow run`."""

import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path

from sapflow.api.run import DEFAULT_FORMATS, FORMATS, NotWritten, run
from sapflow.cli.printing import complain, say
from sapflow.report.terminal.summary import problems, summary


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("plan", metavar="PLAN")
    parser.add_argument("--data", metavar="FILE", help="the data, in place of the plan's data.path")
    parser.add_argument("--out", metavar="DIR", help="default: results, or results-blind, beside the plan")
    default = ",".join(DEFAULT_FORMATS)
    parser.add_argument("--format", default=default, help=f"any of {','.join(FORMATS)}; default: {default}")
    parser.add_argument("--blind", action="store_true", help="use a dummy allocation, and never read the true arms")


def execute(arguments: Namespace) -> int:
    out = arguments.out or Path(arguments.plan).parent / ("results-blind" if arguments.blind else "results")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", NotWritten)
        results = run(arguments.plan, arguments.data, out=out, formats=arguments.format, blind=arguments.blind)
    say(*f"{summary(results)}\n\n{problems(results, arguments.plan)}".split("\n"), f"Written to {out}")
    for warning in caught:
        complain(*str(warning.message).split("\n"))
    return 0 if results.ok else 1
