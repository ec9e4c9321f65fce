"""Timing, calls to R, and the rows of the table."""

import json
import platform
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

HEADING = (
    "| Work | sapflow | Compared with | Result | Target | Met | Answers differ by |\n|---|---|---|---|---|---|---|"
)


class Unavailable(Exception):
    """A benchmark needs something that is not installed."""


@dataclass(frozen=True)
class Row:
    work: str
    seconds: float
    against: str
    result: str
    target: str
    met: bool
    gap: float | None = None  # between the two programs' answers, in standard errors
    tolerance: float = 0.0

    @property
    def agrees(self) -> bool:
        return self.gap is None or self.gap <= self.tolerance

    def __str__(self) -> str:
        gap = "" if self.gap is None else f"{self.gap:.0e} SE" + ("" if self.agrees else ": TOO MUCH")
        cells = self.work, duration(self.seconds), self.against, self.result, self.target, "yes" if self.met else "no"
        return f"| {' | '.join(cells)} | {gap} |"


def faster(work: str, seconds: float, rival: str, theirs: float, target: float, gap: float, tolerance: float) -> Row:
    ratio = theirs / seconds
    against = f"{rival}, {duration(theirs)}"
    return Row(
        work,
        seconds,
        against,
        f"{ratio:,.{0 if ratio >= 10 else 1}f} times as fast",
        f"{target:g}",
        ratio >= target,
        gap,
        tolerance,
    )


def at_most(work: str, seconds: float, baseline: str, theirs: float, target: float) -> Row:
    ratio = seconds / theirs
    against = f"{baseline}, {duration(theirs)}"
    return Row(work, seconds, against, f"{ratio:.1f} times the time", f"at most {target:g}", ratio <= target)


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def timed(work: Callable[[], T], budget: float = 2.0) -> tuple[float, T]:
    """The median CPU time of as many calls as start within `budget` seconds, and the last result."""
    times: list[float] = []
    while True:
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
        if sum(times) >= budget:
            return median(times), result


def timed_in_turn(first: Callable[[], object], second: Callable[[], object]) -> tuple[float, float]:
    """Median CPU times over alternating rounds, so that a change in the machine's load falls on both alike."""
    start, rounds = time.process_time(), []
    while time.process_time() - start < 4:
        rounds.append((timed(first, 0.2)[0], timed(second, 0.2)[0]))
    firsts, seconds = zip(*rounds, strict=True)
    return median(firsts), median(seconds)


def run_r(script: str, tables: Mapping[str, Any], *arguments: str) -> dict[str, Any]:
    """The JSON that a script in r/ prints. It runs in a folder that holds each data frame as NAME.csv."""
    if not shutil.which("Rscript"):
        raise Unavailable("it needs R with geepack, nlme, lme4, sandwich, survival, ordinal and jsonlite.")
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            table.to_csv(Path(folder, f"{name}.csv"), index=False)
        command = ["Rscript", str(Path(__file__).parent / "r" / script), *arguments]
        done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True)
    return dict(json.loads(done.stdout))


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    cpu = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine())
    return f"{cpu}, one thread; Python {platform.python_version()}, numpy {np.__version__}. Times are CPU times."
