"""Reading and joining a file of 1,000,000 rows to one of 100,000, against a tenth of both."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.growth import measured, peak_bytes
from benchmarks.measure import Row, timed_in_turn
from sapflow.data.loading import load_trial
from sapflow.planner.resolve import resolve

_SIZES = (10**5, 10**6)
_KEYS = {"one column": "household", "two columns": "[village, number]"}
_PLAN = """
sapflow: 1
title: A simulated trial
data:
  path: people.csv
  where: {flagged: 0}
  join: [{path: households.csv, by: KEY}]
design: {cluster: village, arm: {column: arm, control: 0, intervention: 1}}
outcomes: {score: {type: continuous}}
covariates: {income: {type: continuous}}
"""


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folders = [_write_files(Path(name, str(rows)), rows) for rows in _SIZES]
        for words, key in _KEYS.items():
            work = f"Read and join 1,000,000 rows to 100,000, by {words}"
            yield measured(work, "a tenth", partial(_measure, folders, key))


def _write_files(folder: Path, rows: int) -> Path:
    """Ten people to a household on average, in 100 villages, in random order."""
    folder.mkdir()
    rng, count = np.random.default_rng(rows), rows // 10
    keys = [f"H{at:07},{at % 100},{at // 100}" for at in range(count)]
    households = (f"{keys[at]},{at % 2},{rng.lognormal(5):.0f}\n" for at in rng.permutation(count))
    (folder / "households.csv").write_text("household,village,number,arm,income\n" + "".join(households))
    columns = rng.integers(count, size=rows), rng.normal(50, 10, rows), rng.random(rows) < 0.05
    people = (
        f"{keys[at]},{score:.1f},{flagged:d}\n"
        for at, score, flagged in zip(*map(np.ndarray.tolist, columns), strict=True)
    )
    (folder / "people.csv").write_text("household,village,number,score,flagged\n" + "".join(people))
    return folder


def _measure(folders: list[Path], key: str) -> tuple[float, float, int]:
    def loading(folder: Path) -> Callable[[], object]:
        return partial(load_trial, resolve(_PLAN.replace("KEY", key).encode(), folder / "plan.yaml"))

    small, large = map(loading, folders)
    small()  # Imports are not part of either.
    return *timed_in_turn(small, large), peak_bytes()
