"""`sapflow verify`."""

import argparse

from sapflow.api.verify import verify
from sapflow.checks.words import printable
from sapflow.runner.verification import ABSOLUTE_TOLERANCE, RELATIVE_TOLERANCE, Verification

_SHOWN = 12


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", metavar="DIR", help="the folder that a run wrote")
    parser.add_argument("--plan", metavar="FILE", help="the plan, if it has moved")
    parser.add_argument("--data", metavar="FILE", help="the data, if they have moved")


def execute(arguments: argparse.Namespace) -> int:
    verification = verify(arguments.results, plan=arguments.plan, data=arguments.data)
    print("\n".join(map(printable, _lines(verification))))
    return 0 if verification.ok else 1


def _lines(verification: Verification) -> list[str]:
    lines = []
    for part in ("plan", "data", "software", "results"):
        differences: list[str] = getattr(verification, part)
        lines.append(f"{part.capitalize() + ':':10}{'DIFFERENT' if differences else 'same'}")
        lines += [f"  {difference}" for difference in differences[:_SHOWN]]
        if len(differences) > _SHOWN:
            lines.append(f"  ... and {len(differences) - _SHOWN:,} more.")
    compared = (
        f"{verification.numbers:,} numbers were compared, within a relative tolerance of {RELATIVE_TOLERANCE:g} "
        f"or an absolute one of {ABSOLUTE_TOLERANCE:g}."
    )
    return [*lines, "", *verification.notes, compared, "Verified." if verification.ok else "Not verified."]
