"""The `sapflow` command. Each subcommand is a module with `configure(parser)` and `execute(arguments) -> int`."""

import argparse
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from sapflow.cli.printing import complain
from sapflow.cli.shell import as_meant
from sapflow.cli.streams import NotPrinted, print_for_programs, standard_streams
from sapflow.errors import SapflowError
from sapflow.version import __version__

COMMANDS = {
    "init": "Write the worked example, or draft a plan for a data file",
    "check": "Check plans, and say whether each estimator targets its estimand",
    "run": "Run a plan on its data, and write the results and the report",
    "report": "Write the report again from results.json, without data",
    "graph": "Show the steps that a plan resolves into",
    "lock": "Fix a plan's meaning, with a fingerprint to register",
    "diff": "Compare two plans or locks by meaning",
    "verify": "Run an analysis again, and compare it with its stored results",
    "export": "Write the analysis as an R script, to check it in other software",
    "document": "Write the plan as a statistical analysis plan document",
    "power": "Work out sample size or power",
    "simulate": "Run the plan on simulated trials",
    "schema": "Print the plan's JSON Schema, for editors",
    "explain": "Give a rule's reason and fix",
}
_FOR_PROGRAMS = ("json", "sarif", "github", "dot", "mermaid")
_STATUSES = "Exit status: 0 fine; 1 an error-level finding, a failed step or a difference; 2 unusable input."


def main(argv: Sequence[str] | None = None) -> int:
    words = [as_meant(word) for word in sys.argv[1:]] if argv is None else list(argv)
    try:
        with standard_streams():
            return _execute(_parsed(words))
    except NotPrinted as error:
        if error.pipe_is_closed:
            return 141
        with suppress(OSError):
            complain(f"Cannot print: {error.strerror}. Check the file that the output is sent to.")
        return 2


def _parsed(words: list[str]) -> argparse.Namespace:
    # No abbreviations: a script that used one would break when a later release adds a flag.
    parser = argparse.ArgumentParser(
        prog="sapflow",
        description="Executable analysis plans for cluster-randomised trials.",
        epilog=f"To try it: sapflow init trial. {_STATUSES}",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sapflow {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary}.", allow_abbrev=False)
        if words[:1] == [name]:  # Only the command that is called is imported.
            module = import_module(f"sapflow.cli.{name}")
            module.configure(command)
            command.set_defaults(execute=module.execute)
    if not words:
        parser.exit(2, parser.format_help())
    return parser.parse_args(words)


def _execute(arguments: argparse.Namespace) -> int:
    if getattr(arguments, "format", None) in _FOR_PROGRAMS:
        print_for_programs()
    try:
        status: int = arguments.execute(arguments)
    except SapflowError as error:
        complain(*str(error).split("\n"))
        return 2
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    return status
