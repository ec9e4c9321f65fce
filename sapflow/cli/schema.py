"""`sapflow schema`."""

import argparse
import json

from sapflow.api.schema import schema


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Save it with `sapflow schema > sapflow.schema.json`."


def execute(arguments: argparse.Namespace) -> int:
    print(json.dumps(schema(), indent=2))
    return 0
