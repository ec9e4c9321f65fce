"""How an analysis grows from 100,000 rows to 1,000,000, in time and in memory."""

import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

from benchmarks.measure import Row, at_most, timed_in_turn

T = TypeVar("T")


def with_rows(work: str, trial_of: Callable[[int], T], analyse: Callable[[T], object], target: float = 12) -> Row:
    """`trial_of` takes the number of rows. Both functions go to another process, so neither may be a lambda."""
    return measured(f"{work}; 1,000,000 rows", "100,000 rows", partial(_measure, trial_of, analyse), target)


def measured(work: str, baseline: str, measure: Callable[[], tuple[float, float, int]], target: float = 12) -> Row:
    """`measure` gives the time of the small job, that of the large one, and the peak of memory."""
    small, large, memory = apart(measure)
    row = at_most(work, large, baseline, small, target)
    result, wanted = f"{row.result}; {memory / 1e9:.2f} GB", f"{row.target}; 2 GB"
    return replace(row, result=result, target=wanted, met=row.met and memory < 2e9)


def apart(work: Callable[[], T]) -> T:
    """In a new process, which has its own peak of memory."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(work).result()


def peak_bytes() -> int:
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux, ru_maxrss starts from the parent's peak.
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def _measure(trial_of: Callable[[int], T], analyse: Callable[[T], object]) -> tuple[float, float, int]:
    analyse(trial_of(10_000))  # Imports are not timed.
    small, large = timed_in_turn(*(partial(analyse, trial_of(rows)) for rows in (10**5, 10**6)))
    return small, large, peak_bytes()
