"""The fit that a simulation repeats thousands of times."""

from collections.abc import Iterator

from benchmarks.measure import Row, duration, timed
from benchmarks.trials import coefficient, simulate
from sapflow.stats.records import Model


def run() -> Iterator[Row]:
    sample = simulate("continuous", 20, 600, 1)
    seconds, _ = timed(lambda: coefficient(sample, Model("mixed", "identity"), "model", "satterthwaite"))
    work = "One linear mixed fit with Satterthwaite's df; 20 clusters, 600 rows, 1 covariate"
    yield Row(work, seconds, "", duration(seconds), "1 ms", seconds <= 1e-3)
