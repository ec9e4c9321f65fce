"""The planner's verdicts, held against the potential outcomes of large simulated trials with informative cluster size.

The trials and their true effects are made here, without sapflow's own simulation.
"""

from itertools import product
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from scipy import special

from sapflow.data.loading import load_trial
from sapflow.planner.alignment.targets import Mismatch
from sapflow.planner.graph.building import build_graph
from sapflow.runner.execution import Execution
from sapflow.runner.headline import headline
from sapflow.runner.values import Setting
from sapflow.vocabulary.assumptions import Assumption

LINKS = {"difference": np.asarray, "ratio": np.log, "odds_ratio": special.logit}
ESTIMANDS = list(product(("marginal", "cluster_specific"), ("participant", "cluster"), LINKS))
UNEQUAL = {"scheme": "stratified", "strata": ["band"], "probability": {"small": 0.5, "large": 0.9}}
PLAN = {
    "outcomes": {"y": {"type": "binary", "trials": "n"}},
    "covariates": {"frail": {"type": "binary"}, "band": {"type": "categorical", "level": "cluster"}},
}


class World:
    """Clusters in two bands of size. A row holds a cluster's frail participants, or its others."""

    def __init__(self, clusters, sizes):
        self.rng = rng = np.random.default_rng(1)
        self.large = rng.random(clusters) < 0.4
        self.size = np.where(self.large, sizes[1], sizes[0])
        frail = rng.binomial(self.size, 0.5)
        self.n = np.column_stack([self.size - frail, frail])
        control = np.where(self.large, 0.4, -3.2) + rng.normal(0, 0.3, clusters)
        log_odds = np.stack([control, control + np.where(self.large, 0.5, 3.8)])[:, :, None] + [-1.5, 1.5]
        self.events = rng.binomial(self.n, special.expit(log_odds))  # by arm, cluster and frailty

    def truth(self, effect, average, scale):
        """On the link scale."""
        risks, link = self.events.sum(axis=2) / self.size, LINKS[scale]
        weights = self.size if average == "participant" else None
        if effect == "marginal":
            return np.diff(link(np.average(risks, axis=1, weights=weights)))[0]
        return np.average(link(risks[1]) - link(risks[0]), weights=weights)

    def observed(self, unequal):
        site = np.arange(len(self.size))
        arm = (np.random.default_rng(2).random(len(site)) < np.where(self.large & unequal, 0.9, 0.5)).astype(int)
        by_cluster = {
            "site": site,
            "arm": np.where(arm, "new", "usual"),
            "band": np.where(self.large, "large", "small"),
        }
        rows = {"frail": np.tile([0, 1], len(site)), "n": self.n.ravel(), "y": self.events[arm, site].ravel()}
        return pd.DataFrame({name: np.repeat(values, 2) for name, values in by_cluster.items()} | rows)


@pytest.fixture(scope="module")
def big():
    """Clusters so large that each has events under both arms, and so a ratio of its own."""
    return World(1250, (4000, 16000))


@pytest.fixture
def judged(resolve_small):
    """An estimator's target, and how many standard errors it lands from the truth, on the truth's link scale."""

    def judge(world, estimand, estimator, unequal=False):
        effect, average, scale = estimand
        resolved = resolve_small(
            **PLAN,
            design={"randomisation": UNEQUAL} if unequal else {},
            estimands={"main": {"outcome": "y", "effect": effect, "average": average, "scale": scale}},
            estimators={"primary": estimator},
        )
        data = world.observed(unequal).assign(
            score=0.0, cured=0, falls=0, years=1, age=0, sex=0, beds=0, region="north"
        )
        result = headline(Execution(Setting(resolved.spec, load_trial(resolved, data), 0)), build_graph(resolved))[0][
            "primary"
        ]
        assert result.status == "ok", result.reason
        estimate = result.estimate if scale == "difference" else np.log(result.estimate)
        assert result.se < 0.1
        return resolved.targets["primary"], abs(estimate - world.truth(*estimand)) / result.se

    return judge


def aligned_estimators(effect, scale):
    yield {"method": "cluster_summary"}
    if effect == "cluster_specific" or scale == "difference":
        yield {"method": "cluster_summary", "adjust": ["band"]}
    if effect == "marginal" or scale == "difference":
        yield {"method": "iee"}
        yield {"method": "standardised", "model": "iee", "adjust": ["frail"], "contextual": False}
    if effect == "marginal" and scale != "odds_ratio":
        yield {"method": "iee", "adjust": ["frail", "band"]}
    if (effect, scale) == ("marginal", "odds_ratio"):
        yield from ({"method": "standardised", "model": model} for model in ("cluster_summary", "gee"))
        yield {"method": "standardised", "model": "mixed", "link": "identity"}


def test_the_four_estimands_are_far_apart(big):
    odds_ratios = sorted(big.truth(effect, average, scale) for effect, average, scale in ESTIMANDS[2::3])
    assert np.diff(odds_ratios).min() > 0.15


@pytest.mark.parametrize("estimand", ESTIMANDS, ids="-".join)
def test_aligned_estimators_recover_their_estimand(big, judged, estimand):
    for estimator in aligned_estimators(estimand[0], estimand[2]):
        target, distance = judged(big, estimand, estimator)
        assert target.verdict == "aligned", estimator
        assert distance < 3, estimator


@pytest.mark.parametrize("average", ["participant", "cluster"])
def test_standardisation_recovers_its_estimand_when_probabilities_differ_by_stratum(big, judged, average):
    estimator = {"method": "standardised", "model": "iee"}
    target, distance = judged(big, ("marginal", average, "difference"), estimator, unequal=True)
    assert target.verdict == "aligned"
    assert distance < 3


MISSES = [
    ("scale", ("marginal", "participant", "ratio"), {"method": "iee", "link": "logit"}),
    ("effect", ("cluster_specific", "cluster", "odds_ratio"), {"method": "iee"}),
    ("effect", ("marginal", "cluster", "ratio"), {"method": "cluster_summary", "effect": "cluster_specific"}),
    ("weights", ("marginal", "cluster", "difference"), {"method": "iee", "weights": "participant"}),
    ("weights", ("marginal", "participant", "odds_ratio"), {"method": "cluster_summary", "weights": "cluster"}),
    ("conditional", ("marginal", "cluster", "odds_ratio"), {"method": "iee", "adjust": ["frail"]}),
    ("strata", ("marginal", "cluster", "difference"), {"method": "iee"}),
    ("one_effect_in_all_strata", ("marginal", "cluster", "difference"), {"method": "iee", "adjust": ["band"]}),
    ("non_informative_cluster_size", ("marginal", "participant", "odds_ratio"), {"method": "gee"}),
    ("non_informative_cluster_size", ("cluster_specific", "participant", "odds_ratio"), {"method": "mixed"}),
    ("correct_mean_model", ("marginal", "cluster", "ratio"), {"method": "cluster_summary", "adjust": ["band"]}),
]


def test_every_kind_of_verdict_has_a_case():
    in_test_conclusions_against_truth = {"principal_stratum", "unaffected_by_intervention", "outcomes_follow_strategy"}
    cases = {kind for kind, *_ in MISSES} | in_test_conclusions_against_truth
    cases |= {"compliers", "exclusion_restriction", "monotonicity"}  # in test_other_estimands.py
    cases |= {"factors", "no_interaction"}  # in test_arms.py
    cases |= {"exposure", "constant_effect", "effect_by_exposure_only"}  # in test_verdicts_over_time.py
    cases |= {"one_risk_within_cluster"}  # below
    cases |= {"proportional_hazards", "proportional_odds"}  # in test_times_and_levels.py
    assert cases == {*get_args(Mismatch), *get_args(Assumption)}


@pytest.mark.parametrize(("kind", "estimand", "estimator"), MISSES, ids=[kind for kind, *_ in MISSES])
def test_each_flagged_estimator_misses_for_its_one_reason(big, judged, kind, estimand, estimator):
    target, distance = judged(big, estimand, estimator, unequal=kind.endswith("strata"))
    assert (*target.mismatches, *target.assumptions) == (kind,)
    assert distance > 6


@pytest.mark.parametrize("method", ["gee", "mixed"])
@pytest.mark.parametrize("average", ["participant", "cluster"])
def test_precision_weights_give_neither_average_in_small_clusters(judged, method, average):
    target, distance = judged(World(6000, (3, 30)), ("marginal", average, "difference"), {"method": method})
    assert target.verdict == "assumption_dependent"
    assert distance > 6


@pytest.mark.parametrize("random", [["cluster", "subcluster"], ["cluster"]], ids=len)
def test_intercepts_within_the_cluster_move_an_odds_ratio_away_from_the_cluster_specific_one(resolve_small, random):
    rng, (site, room) = np.random.default_rng(4), np.divmod(np.arange(60 * 40), 40)
    level = rng.normal(0, 0.2, 60)[site] + 2 * special.ndtri((room + 0.5) / 40)
    risks = special.expit(np.stack([level - 1, level + 1]))
    truth = np.diff(special.logit(risks.reshape(2, 60, 40).mean(axis=2)).mean(axis=1))[0]
    data = pd.DataFrame({"site": site, "room": room, "arm": np.where(site % 2, "new", "usual"), "n": 20, "frail": 0})
    data = data.assign(y=rng.binomial(20, risks[site % 2, np.arange(len(site))]), band="small", score=0.0, cured=0)
    resolved = resolve_small(
        **PLAN,
        design={"subcluster": "room"},
        estimands={"main": {"outcome": "y", "effect": "cluster_specific", "average": "cluster", "scale": "odds_ratio"}},
        estimators={"primary": {"method": "mixed", "random": random}},
    )
    trial = load_trial(resolved, data.assign(falls=0, years=1, age=0, sex=0, beds=0, region="north"))
    result = headline(Execution(Setting(resolved.spec, trial, 0)), build_graph(resolved))[0]["primary"]
    flagged, distance = len(random) > 1, abs(np.log(result.estimate) - truth) / result.se
    assert ("one_risk_within_cluster" in resolved.targets["primary"].assumptions) == flagged
    assert distance > 6 if flagged else distance < 3
