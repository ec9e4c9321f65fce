"""Standardisation with the short cuts for refits near the full fit, against the same without them."""

from collections.abc import Iterator
from functools import partial
from unittest.mock import patch

import numpy as np

from benchmarks.measure import Row, faster, timed
from benchmarks.trials import gap, simulate, standardised
from sapflow.stats.models.nearby import NearbyGee, NearbyMixed
from sapflow.stats.numerics import condensed
from sapflow.stats.numerics.families import LOGISTIC
from sapflow.stats.records import Model


def run(rows: int = 1_000_000) -> Iterator[Row]:
    large, small = simulate("binary", 100, rows, 5), simulate("binary", 1000, 5000, 5, spread=0)
    cases = (
        ("logistic GEE", large, Model("gee", LOGISTIC)),
        ("logistic mixed (Laplace)", large, Model("mixed", LOGISTIC, quadrature_points=1)),
        ("logistic mixed", small, Model("mixed", LOGISTIC)),
    )
    for name, sample, model in cases:
        seconds, ours = timed(partial(standardised, sample, model))
        nearby = NearbyGee if model.method == "gee" else NearbyMixed
        with patch.object(nearby, "refits", return_value=None), patch.object(condensed, "_LEAST_ROWS", np.inf):
            usual, theirs = timed(partial(standardised, sample, model))
        worst = max(gap(mine, other.value, other.se) for mine, other in zip(ours, theirs, strict=True))
        work = f"Standardisation, {name}; {sample.clusters:,} clusters, {len(sample.y):,} rows"
        yield faster(work, seconds, "no short cuts", usual, 4, worst, 1e-4)
