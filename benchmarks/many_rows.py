"""How every method grows from 100,000 rows to 1,000,000, in 100 clusters with 5 covariates."""

import resource
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product
from multiprocessing import get_context

from benchmarks.measure import Row, at_most, timed_in_turn
from benchmarks.trials import coefficient, simulate, standardised
from sapflow.stats.records import Model


def run() -> Iterator[Row]:
    methods = ("iee", "cluster_summary", "gee", "mixed")
    for standardise, link, method in product((False, True), ("identity", "logit"), methods):
        model = Model(method, link, "cluster" if standardise and method == "cluster_summary" else "participant")
        with ProcessPoolExecutor(1, get_context("spawn")) as process:  # A new process has its own peak of memory.
            small, large, gigabytes = process.submit(_measure, model, standardise).result()
        name = f"{'linear' if link == 'identity' else 'logistic'} `{method}`"
        work = f"{'Standardisation' if standardise else 'One fit'}, {name}; 1,000,000 rows"
        row = at_most(work, large, "100,000 rows", small, 12)
        result, target = f"{row.result}; {gigabytes:.2f} GB", f"{row.target}; 2 GB"
        yield replace(row, result=result, target=target, met=row.met and gigabytes < 2)


def _measure(model: Model, standardise: bool) -> tuple[float, float, float]:
    variance = "model" if model.method == "mixed" else "mancl_derouen"
    analyse = standardised if standardise else partial(coefficient, choice=variance)
    kind = "continuous" if model.link == "identity" else "binary"
    small, large = timed_in_turn(*(partial(analyse, simulate(kind, 100, rows, 5), model) for rows in (10**5, 10**6)))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return small, large, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
