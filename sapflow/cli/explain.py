"""`sapflow explain`."""

import argparse

from sapflow.api.explain import explain


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("rule", nargs="?", metavar="RULE", help="a code or a name, such as EST003; none lists them all")


def execute(arguments: argparse.Namespace) -> int:
    print(explain(arguments.rule))
    return 0
