"""A small simulated trial and a plan for it, which tests adapt."""

import copy

import numpy as np
import pandas as pd
import pytest
import yaml

import sapflow
from sapflow.planner.resolve import read_plan

PLAN = {
    "sapflow": 1,
    "title": "A simulated trial",
    "design": {"cluster": "site", "arm": {"column": "arm", "control": "usual", "intervention": "new"}},
    "outcomes": {
        "score": {"type": "continuous"},
        "cured": {"type": "binary"},
        "falls": {"type": "count", "exposure": "years"},
    },
    "covariates": {
        "age": {"type": "continuous"},
        "sex": {"type": "binary"},
        "beds": {"type": "continuous", "level": "cluster"},
        "region": {"type": "categorical", "level": "cluster", "levels": ["north", "south"]},
    },
    "estimands": {"main": {"outcome": "score", "effect": "marginal", "average": "participant", "scale": "difference"}},
    "estimators": {"primary": {"estimand": "main", "method": "iee"}},
}


def _merged(base, changes):
    merged = copy.deepcopy(base)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merged(merged[key], value) if both else value
    return merged


@pytest.fixture
def small_trial():
    """Makes clusters in pairs, one in each arm, with an effect that grows with size."""

    def make(clusters=16, seed=0):
        rng = np.random.default_rng(seed)
        size, number = rng.integers(8, 45, clusters), np.arange(clusters)
        site = np.repeat(number, size)
        treated, rows = site % 2, len(site)
        age, years = rng.normal(60, 10, rows), rng.uniform(0.5, 2, rows)
        signal = rng.normal(0, 0.4, clusters)[site] + treated * size[site] / 40 + 0.03 * (age - 60)
        return pd.DataFrame(
            {
                "site": [f"s{each:02}" for each in site],
                "arm": np.where(treated, "new", "usual"),
                "pair": site // 2,
                "region": np.where(site < clusters // 2, "north", "south"),
                "beds": rng.uniform(20, 90, clusters)[site],
                "age": age,
                "sex": rng.integers(0, 2, rows),
                "score": 10 + signal + rng.normal(0, 1, rows),
                "cured": (rng.logistic(size=rows) < signal - 0.4).astype(int),
                "years": years,
                "falls": rng.poisson(years * np.exp(0.5 * signal)),
            }
        )

    return make


@pytest.fixture
def small_plan(tmp_path):
    """Writes the plan with changes merged into it, and gives its path."""

    def write(**changes):
        path = tmp_path / "plan.yaml"
        path.write_text(yaml.safe_dump(_merged(PLAN, changes), sort_keys=False), encoding="utf-8")
        return path

    return write


@pytest.fixture
def resolve_small(small_plan):
    return lambda **changes: read_plan(small_plan(**changes))


@pytest.fixture
def run_small(small_plan, small_trial):
    def run(data=None, **changes):
        return sapflow.run(small_plan(**changes), small_trial() if data is None else data)

    return run
