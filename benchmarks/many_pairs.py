"""A whole run of `iee` with a term for each pair, with its influence and the block jackknife of its gap."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

import sapflow
from benchmarks.growth import apart, peak_bytes
from benchmarks.measure import Row, at_most, timed
from benchmarks.trials import as_frame, simulate

Kind = Literal["continuous", "binary"]

_PLAN = """
sapflow: 1
title: A simulated matched trial
design:
  cluster: id
  arm: {column: arm, control: 0, intervention: 1}
  randomisation: {scheme: matched_pairs, strata: [pair]}
outcomes: {y: {type: KIND}}
covariates: {x0: {type: continuous}}
estimands: {main: {outcome: y, effect: marginal, average: participant, scale: SCALE}}
estimators: {main: {estimand: main, method: iee, adjust: [pair, x0]}}
"""


def run() -> Iterator[Row]:
    work = "`iee` with pair terms and a block jackknife"
    linear, poisson = _apart("continuous", 300), _apart("binary", 300)
    for title, (seconds, memory) in (("Linear", linear), ("Poisson", poisson)):
        size = f"{memory / 1e6:.0f} MB"
        yield Row(f"{title} {work}; 300 pairs, 6,000 rows", seconds, "", size, "under 400 MB", memory < 4e8)
    # Only a linear model's jackknife can grow in proportion: any other passes over the rows for each refit.
    seconds, memory = _apart("continuous", 3000)
    row, growth = at_most(f"Linear {work}; 3,000 pairs", seconds, "300 pairs", linear[0], 15), memory / linear[1]
    yield replace(row, result=f"{row.result}, {growth:.1f} times the memory", met=row.met and growth <= 15)


def _apart(kind: Kind, pairs: int) -> tuple[float, int]:
    return apart(partial(_measure, kind, pairs))


def _measure(kind: Kind, pairs: int) -> tuple[float, int]:
    data = as_frame(simulate(kind, 2 * pairs, 20 * pairs, 1))
    data["pair"] = data["id"] // 2
    with tempfile.TemporaryDirectory() as folder:
        plan = Path(folder, "plan.yaml")
        plan.write_text(_PLAN.replace("KIND", kind).replace("SCALE", "ratio" if kind == "binary" else "difference"))
        seconds, results = timed(lambda: sapflow.run(plan, data), 4)
    assert results.companions["main"].gap.status == "ok"
    return seconds, peak_bytes()
