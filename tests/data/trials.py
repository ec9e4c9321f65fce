"""Small simulated trials for the tests of reading."""

import numpy as np
import pytest
import yaml

from sapflow.data.loading import load_trial
from sapflow.errors import DataError
from sapflow.planner.resolve import resolve

PLAN = {
    "sapflow": 1,
    "title": "A simulated trial",
    "data": {"path": "trial.csv"},
    "design": {"cluster": "site", "arm": {"column": "arm", "control": "usual", "intervention": "gel"}},
    "outcomes": {"y": {"type": "continuous"}},
}


def plan_in(folder, *, data=None, design=None, arm=None, **sections):
    """The plan above, with keys added to `data`, `design` and its `arm`, and other sections replaced."""
    plan = PLAN | sections | {"data": PLAN["data"] | (data or {}), "design": PLAN["design"] | (design or {})}
    plan["design"]["arm"] = PLAN["design"]["arm"] | (arm or {})
    return resolve(yaml.safe_dump(plan, sort_keys=False).encode(), folder / "plan.yaml")


def table(clusters=4, size=2, **columns):
    """CSV text. Odd clusters have the intervention. A column is a list, a function of cluster and row, or None."""
    usual = {"site": lambda c, r: f"S{c}", "arm": lambda c, r: ("usual", "gel")[c % 2], "y": lambda c, r: r}
    columns = {name: column for name, column in (usual | columns).items() if column is not None}
    cluster = np.repeat(np.arange(clusters), size).tolist()
    rows = [
        [column(c, r) if callable(column) else column[r] for column in columns.values()] for r, c in enumerate(cluster)
    ]
    return "".join(",".join(map(str, row)) + "\n" for row in [columns, *rows])


def loaded(folder, content, blind=False, **plan):
    (folder / "trial.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_trial(plan_in(folder, **plan), None, blind)


def refusal(folder, content, **plan):
    with pytest.raises(DataError) as caught:
        loaded(folder, content, **plan)
    assert "Fix: " in str(caught.value)
    return str(caught.value).replace(str(folder), "")


def found(trial):
    """Messages by the name of the rule."""
    return {finding.name: finding.message for finding in trial.findings}


def same(values, expected):
    np.testing.assert_array_equal(values, np.array(expected, float))


def assert_same_trial(trial, expected):
    assert (trial.names, trial.strata) == (expected.names, expected.strata)
    for part in ("cluster", "arm", "stratum"):
        same(getattr(trial, part), getattr(expected, part))
    for name, outcome in expected.outcomes.items():
        same(trial.outcomes[name].values, outcome.values)
    for name, covariate in expected.covariates.items():
        same(trial.covariates[name].values, covariate.values)
