"""`sapflow power`."""

from argparse import ArgumentParser, Namespace

from sapflow.api.power import power
from sapflow.checks.formats.text import as_text
from sapflow.cli.printing import ascii_json
from sapflow.report.power.text import power_text


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("plan", metavar="PLAN")
    parser.add_argument("--format", choices=("text", "json"), default="text", help="what to print; default: text")
    parser.add_argument("--out", metavar="DIR", help="write the table and the power curves there")


def execute(arguments: Namespace) -> int:
    result = power(arguments.plan, out=arguments.out)
    if arguments.format == "json":
        print(ascii_json(result.model_dump_json(indent=1)))
        return 0
    print(power_text(result))
    if result.findings:
        print(f"\n{as_text(arguments.plan, result.findings)}")
    if arguments.out:
        print(f"\nWritten to {arguments.out}")
    return 0
