"""Plans from mappings, and Markdown tables."""

import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from sapflow.planner.resolve import Resolved, resolve
from sapflow.report.numbers import fixed
from sapflow.simulation.records import Measure

JOBS = os.cpu_count() or 1  # The figures are the same for any number.


def plan(**blocks: Any) -> Resolved:
    """A two-arm trial with a continuous outcome `y`, unless `blocks` say otherwise."""
    base = {
        "sapflow": 1,
        "title": "Validation",
        "design": {"cluster": "cluster", "arm": {"column": "arm", "control": "control", "intervention": "treated"}},
        "outcomes": {"y": {"type": "continuous"}},
    }
    return resolve(json.dumps(base | blocks).encode(), Path("validation.yaml"))


def plans_named(arguments: Sequence[str]) -> list[Path]:
    """By default, the examples."""
    return [Path(each) for each in arguments] or sorted(Path("examples").glob("*/plan.yaml"))


def estimand(average: str, scale: str = "difference", effect: str = "marginal") -> dict[str, str]:
    return {"outcome": "y", "effect": effect, "average": average, "scale": scale}


def shown(measure: Measure | None, factor: float = 100, decimals: int = 1) -> str:
    """A value with its Monte Carlo error; by default, as a percentage."""
    assert measure is not None
    return f"{fixed(factor * measure.value, decimals)} ({fixed(factor * measure.mcse, decimals)})"


def table(caption: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"{caption}\n\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
