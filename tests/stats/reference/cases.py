"""The simulated trial that R analysed, R's values, and the models that the tests range over."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sapflow.stats.records import Model
from sapflow.stats.sample import Sample

HERE = Path(__file__).parent
R = json.loads((HERE / "expected.json").read_text())
DATA = np.genfromtxt(HERE / "simulated.csv", delimiter=",", names=True)
CLUSTER = DATA["id"].astype(np.intp) - 1
EACH = np.arange(16)
PAIRS = EACH // 2
BLOCKS = np.array([3, 0, 0, 5, 1, 1, 2, 3, 4, 4, 4, 2, 6, 5, 6, 7])  # unsorted, with a triple and a lone cluster

# The name of R's values: the outcome, and the model.
CASES = {
    "iee_linear": ("score", Model("iee", "identity")),
    "iee_by_cluster": ("score", Model("iee", "identity", weights="cluster")),
    "iee_logit": ("event", Model("iee", "logit")),
    "iee_risk_ratio": ("event", Model("iee", "log")),
    "iee_rate": ("falls", Model("iee", "log")),
    "summary_linear": ("score", Model("cluster_summary", "identity")),
    "summary_marginal": ("event", Model("cluster_summary", "logit")),
    "summary_specific": ("event", Model("cluster_summary", "logit", "cluster", "cluster_specific", continuity=0.5)),
    "gee_linear": ("score", Model("gee", "identity")),
    "gee_logit": ("event", Model("gee", "logit")),
    "gee_rate": ("falls", Model("gee", "log")),
    "gee_linear_by_arm": ("score", Model("gee", "identity", correlation="arm_specific")),
    "gee_log_by_arm": ("score", Model("gee", "log", correlation="arm_specific")),
    "mixed_score": ("score", Model("mixed", "identity")),
    "mixed_flat": ("flat", Model("mixed", "identity")),
    "mixed_weighted": ("falls", Model("mixed", "identity")),
    "mixed_logit": ("event", Model("mixed", "logit")),
    "mixed_laplace": ("event", Model("mixed", "logit", quadrature_points=1)),
    "mixed_rate": ("falls", Model("mixed", "log")),
}
every_case = pytest.mark.parametrize("name", CASES)


def build(cluster, y, kind="continuous", exposure=None, **covariates):
    """Clusters alternate between control and intervention."""
    exposure = np.ones(len(y)) if exposure is None else exposure
    x = np.column_stack([np.empty((len(y), 0)), *covariates.values()])
    level = (x == x[np.searchsorted(cluster, cluster)]).all(axis=0)
    size = np.bincount(cluster, exposure)
    arm, names = np.arange(len(size)) % 2.0, tuple(f"c{number + 1}" for number in range(len(size)))
    return Sample(kind, cluster, 1.0 * y, exposure, np.ones(len(y)), x, tuple(covariates), level, arm, size, names)


def trial(outcome, adjust=("age", "sex", "urban"), **more):
    kind = {"event": "binary", "falls": "count"}.get(outcome, "continuous")
    exposure = DATA["years"] if outcome == "falls" else None
    return build(CLUSTER, DATA[outcome], kind, exposure, **{name: DATA[name] for name in adjust}, **more)


def case(name):
    outcome, model = CASES[name]
    return trial(outcome), model


def take(sample, rows):
    """The sample of these rows, in this order."""
    fields = {field: getattr(sample, field)[rows] for field in ("cluster", "y", "exposure", "count", "x")}
    size = np.bincount(fields["cluster"], fields["count"] * fields["exposure"])
    return replace(sample, size=size, **fields)


def design(sample):
    return np.column_stack([np.ones(len(sample.y)), sample.arm[sample.cluster], sample.x])
