"""How every method grows from 100,000 rows to 1,000,000, in 100 clusters with 5 covariates."""

from collections.abc import Iterator
from functools import partial
from itertools import product

from benchmarks.growth import with_rows
from benchmarks.measure import Row
from benchmarks.trials import simulate, standardised, usual_coefficient
from sapflow.stats.records import Model
from sapflow.vocabulary.families import Family


def run() -> Iterator[Row]:
    methods = ("iee", "cluster_summary", "gee", "mixed")
    for standardise, link, method in product((False, True), ("identity", "logit"), methods):
        weights = "cluster" if standardise and method == "cluster_summary" else "participant"
        name, kind = ("linear", "continuous") if link == "identity" else ("logistic", "binary")
        yield with_rows(
            f"{'Standardisation' if standardise else 'One fit'}, {name} `{method}`",
            partial(simulate, kind, 100, covariates=5),
            partial(
                standardised if standardise else usual_coefficient, model=Model(method, Family.usual(link), weights)
            ),
        )
