"""Error rates of the methods that have no published simulation study to reproduce: the tables in docs/methods.

Run with `python -m validation.coverage`.
"""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
from scipy import optimize, special

from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.descriptions.icc import icc
from sapflow.stats.design_matrix import ARM
from sapflow.stats.effects.contrasts import ARM_EFFECT
from sapflow.stats.inference import variance
from sapflow.stats.inference.allocations import Allocations
from sapflow.stats.inference.intervals import interval
from sapflow.stats.inference.randomisation_effect import effect_test
from sapflow.stats.inference.subgroups import interaction_test
from sapflow.stats.models import fitting, refitting
from sapflow.stats.numerics import links
from sapflow.stats.outcomes import Numeric
from sapflow.stats.records import Model
from sapflow.stats.sample import Sample
from sapflow.vocabulary.families import Family, Link
from tests.stats.making import parallel_sample
from validation.common import table

Kind = Literal["continuous", "binary", "count"]
Generator = np.random.Generator

TRIALS, ALPHA = 1000, 0.05
NODES, _DENSITY = np.polynomial.hermite_e.hermegauss(60)
SHARES = _DENSITY / _DENSITY.sum()


def sample_of(kind: Kind, cluster: Ints, arm: Floats, y: Floats, *x: Floats, time: Floats | None = None) -> Sample:
    outcome = Numeric(kind, 1.0 * y, np.ones(len(y)) if time is None else time)
    return parallel_sample(outcome, cluster, arm, {f"x{number}": column for number, column in enumerate(x)})


def gamma_sizes(rng: Generator, clusters: int, mean: float, cv: float) -> Ints:
    return np.asarray(np.maximum(2, rng.gamma(cv**-2, mean * cv**2, clusters).round()), dtype=np.intp)


def two_arms(rng: Generator, clusters: int, cv: float) -> tuple[Ints, Floats]:
    """Each row's cluster, and each cluster's arm. The mean size is 40."""
    return np.repeat(np.arange(clusters), gamma_sizes(rng, clusters, 40, cv)), np.arange(clusters) % 2.0


def percent(event: Callable[[Generator], bool], decimals: int = 1) -> str:
    """How often an event happens in the simulated trials. A trial that cannot be analysed stops the study."""
    rng = np.random.default_rng(0)
    return f"{100 * np.mean([event(rng) for _ in range(TRIALS)]):.{decimals}f}"


def random_intercept(kind: Kind, mean: float, correlation: float) -> tuple[float, float]:
    """The intercept and cluster SD, on the link scale, that give this mean and ICC on the outcome's own scale."""
    if kind == "continuous":
        return mean, float(np.sqrt(correlation / (1 - correlation)))
    if kind == "count":
        spread = np.log1p(correlation / (1 - correlation) / mean)
        return float(np.log(mean) - spread / 2), float(np.sqrt(spread))

    def misses(point: Floats) -> list[float]:
        risks = special.expit(point[0] + point[1] * NODES)
        return [SHARES @ risks / mean - 1, SHARES @ (risks - mean) ** 2 / (mean * (1 - mean)) / correlation - 1]

    intercept, sd = optimize.fsolve(misses, [special.logit(mean), 0.5])
    return float(intercept), abs(float(sd))


def icc_covers(kind: Kind, model: tuple[float, float], truth: float, clusters: int, rng: Generator) -> bool:
    cluster, arm = two_arms(rng, clusters, cv=1)
    eta = rng.normal(*model, clusters)[cluster]
    if kind == "count":
        time = rng.uniform(0.2, 1.8, len(eta))
        sample = sample_of(kind, cluster, arm, 1.0 * rng.poisson(time * np.exp(eta)), time=time)
    else:
        sample = sample_of(
            kind, cluster, arm, rng.normal(eta) if kind == "continuous" else 1.0 * (rng.logistic(eta) > 0)
        )
    if not sample.y.any():
        return False  # A trial without events has no interval, which counts as a miss.
    found = icc(sample, ALPHA).by_precision
    return found.low <= truth <= found.high


def randomisation_covers(link: Link, clusters: int, rng: Generator) -> bool:
    risks = special.expit(-1 + 0.8 * np.arange(2)[:, None] + np.hypot(0.7, 0.4) * NODES) @ SHARES
    truth = np.diff(links.apply(link, risks))[0]
    cluster, arm = two_arms(rng, clusters, cv=0.7)
    x = rng.normal(size=len(cluster))
    y = rng.logistic((-1 + 0.8 * arm + rng.normal(0, 0.4, clusters))[cluster] + 0.7 * x) > 0
    design = Allocations(np.zeros(clusters, np.intp), arm, None, np.arange(clusters))
    sample = sample_of("binary", cluster, arm, 1.0 * y, x)
    found = effect_test(sample, link, "participant", "marginal", 0, design, 399, ALPHA, rng)
    return (found.low is None or found.low <= truth) and (found.high is None or truth <= found.high)


def one_arm_covers(groups: int, correlation: float, rng: Generator) -> bool:
    sizes = np.r_[gamma_sizes(rng, groups, 10, 0.7), np.ones(10 * groups, np.intp)]
    cluster, arm = np.repeat(np.arange(len(sizes)), sizes), 1.0 * (np.arange(len(sizes)) < groups)
    effects = arm * rng.normal(0, np.sqrt(correlation), len(arm))
    y = rng.normal(effects[cluster], np.where(arm, np.sqrt(1 - correlation), 0.7)[cluster])
    sample = sample_of("continuous", cluster, arm, y)
    fit = fitting.fit(sample, Model("partially_nested", Family.usual("identity")))
    found = variance.estimate(sample, fit, ARM_EFFECT, "model", "satterthwaite", np.arange(sample.clusters))
    low, high = interval(found, ALPHA)
    return low <= 0 <= high


def interaction_rejects(of_clusters: bool, levels: int, clusters: int, rng: Generator) -> bool:
    cluster, arm = two_arms(rng, clusters, cv=0.7)
    level = cluster // 2 % levels if of_clusters else rng.integers(levels, size=len(cluster))
    effects = rng.normal(0, 0.2, (clusters, 1)) + rng.normal(0, 0.1, (clusters, levels))
    y = rng.normal(effects[cluster, level] + 0.5 * arm[cluster])
    values, replicates, units = [], [], []
    for rows in level == np.arange(levels)[:, None]:
        ids, renumbered = np.unique(cluster[rows], return_inverse=True)
        sample = sample_of("continuous", renumbered, arm[ids], y[rows])
        fit = fitting.fit(sample, Model("iee", Family.usual("identity")))
        values.append(float(fit.coefficient(ARM)))
        replicates.append(refitting.leave_out(sample, fit, np.arange(len(ids))).coefficient(ARM))
        units.append(ids)
    return interaction_test(values, replicates, units, [len(ids) - 1 for ids in units]).p_value < ALPHA


def icc_cell(kind: Kind, mean: float, truth: float) -> str:
    covers = partial(icc_covers, kind, random_intercept(kind, mean, truth), truth)
    return " / ".join(percent(partial(covers, clusters), 0) for clusters in (10, 30, 100))


def main() -> None:
    outcomes: dict[str, tuple[Kind, float]] = {
        "Normal": ("continuous", 0),
        "Binary, risk 0.3": ("binary", 0.3),
        "Binary, risk 0.05": ("binary", 0.05),
        "Count, rate 1": ("count", 1),
        "Count, rate 0.2": ("count", 0.2),
    }
    table(
        f"Each figure is a percentage of {TRIALS} simulated trials. Coverage of the ICC, with 10 / 30 / 100 clusters:",
        ["Outcome", "ICC 0.01", "ICC 0.05", "ICC 0.2"],
        ([name, *(icc_cell(*outcome, truth) for truth in (0.01, 0.05, 0.2))] for name, outcome in outcomes.items()),
    )
    scales: tuple[Link, ...] = ("identity", "log", "logit")
    table(
        "Coverage of the randomisation interval:",
        ["Clusters", "Difference", "Ratio", "Odds ratio"],
        ([m, *(percent(partial(randomisation_covers, link, m)) for link in scales)] for m in (10, 20)),
    )
    table(
        "Coverage with clustering in one arm:",
        ["Groups", "ICC 0.01", "ICC 0.1"],
        ([m, *(percent(partial(one_arm_covers, m, truth)) for truth in (0.01, 0.1))] for m in (5, 20)),
    )
    subgroups = [(True, 2), (True, 3), (False, 2), (False, 3)]
    table(
        "Type I error of the subgroup interaction test:",
        ["Clusters", *(f"{levels} of {'clusters' if whole else 'participants'}" for whole, levels in subgroups)],
        ([m, *(percent(partial(interaction_rejects, *each, m)) for each in subgroups)] for m in (24, 48)),
    )


if __name__ == "__main__":
    main()
