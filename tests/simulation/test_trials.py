"""Simulated trials have the properties that their scenario states, and their true effects are right."""

import numpy as np
import pytest
from scipy import special, stats

from sapflow.errors import PlanError
from sapflow.plan.schema.simulation import Sizes
from sapflow.planner.scenarios import declared_scenarios, sizes_spec
from sapflow.simulation.derived.scenarios import derived_scenarios
from sapflow.simulation.generating.sizes import SizeDistribution
from sapflow.simulation.generating.trials import trial_model

SCORE = {"control": 10, "intervention": 11, "sd": 2, "icc": 0.1}
SCENARIO = {"total_clusters": 24, "sizes": {"distribution": "uniform", "range": [5, 35]}, "outcomes": {"score": SCORE}}
PARETO = {"distribution": "two_stratum", "mean": 20, "share_of_clusters": 0.2, "share_of_participants": 0.8}
THREE_ARMS = {"column": "arm", "control": "usual", "intervention": ["new", "newer"]}


@pytest.fixture
def model_of(resolve_small):
    def make(scenario=None, **changes):
        plan = resolve_small(simulation={"scenarios": {"s": SCENARIO | (scenario or {})}}, **changes).plan
        return trial_model(plan, "s", declared_scenarios(plan)["s"])

    return make


def draws(model, count):
    rng = np.random.default_rng(0)
    return [model.draw(rng) for _ in range(count)]


def estimands(outcome, scale):
    return {
        f"{effect} {average}": {"outcome": outcome, "effect": effect, "average": average, "scale": scale}
        for effect in ("marginal", "cluster_specific")
        for average in ("participant", "cluster")
    }


@pytest.mark.parametrize(
    ("keys", "mean", "variance"),
    [
        ({"distribution": "uniform", "range": [5, 35]}, 20, 80),
        ({"distribution": "gamma", "mean": 20, "cv": 0.5}, 20, 100 + 1 / 12),
        ({"distribution": "gamma", "mean": 20.25, "cv": 0}, 20.25, 0.25 * 0.75),
        ({"distribution": "poisson", "mean": 20}, 20, 20),
        ({"distribution": "poisson", "mean": 20, "balanced": True}, 20, 18),
        (PARETO, 20, 900 + 20),
        (PARETO | {"balanced": True}, 20, 900 + 0.2 * 40 + 0.8 * 5 * 7 / 8),
        ({"distribution": "given", "values": [10, 10, 40]}, 20, 200),
    ],
)
def test_sizes_and_their_super_population_have_the_stated_moments(keys, mean, variance):
    sizes, rng = SizeDistribution(sizes_spec(Sizes(**keys)), 10), np.random.default_rng(0)
    spread = sizes.quantiles((np.arange(20000) + 0.5) / 20000)
    assert (spread.mean(), spread.var()) == pytest.approx((mean, variance), rel=1e-3)
    drawn = np.array([sizes.draw(rng, np.arange(20) % 2) for _ in range(1000)])
    assert (drawn.mean(), drawn.var()) == pytest.approx((mean, variance), rel=0.04)
    if keys.get("balanced"):
        assert set(drawn[:, ::2].sum(axis=1)) == {200}


def test_given_sizes_are_each_used_once(model_of):
    values = [3, 5, 8, 13, 21, 34]
    model = model_of({"total_clusters": None, "sizes": {"distribution": "given", "values": values}})
    assert all(sorted(np.bincount(trial.cluster)) == values for trial in draws(model, 5))


def test_each_stratum_has_its_own_probability(model_of):
    design = {
        "randomisation": {"scheme": "stratified", "strata": ["region"], "probability": {"south": 0.3, "north": 0.5}}
    }
    trials = draws(model_of({"covariates": {"region": {"shares": [1, 2]}}}, design=design), 300)
    for trial in trials:
        levels = np.array(trial.covariates["region"].levels)[trial.covariates["region"].values.astype(int)]
        assert list(levels) == [trial.strata[each] for each in trial.stratum]
        assert (len(trial.arm[levels == "north"]), trial.arm[levels == "north"].sum()) == (8, 4)
        assert trial.arm[levels == "south"].sum() in (4, 5)
    assert np.mean([trial.arm[trial.stratum == 0] for trial in trials]) == pytest.approx(0.3, abs=0.005)


def test_matched_sets_hold_each_arm_and_share_their_intercept(model_of):
    design = {"arm": THREE_ARMS, "randomisation": {"scheme": "matched_pairs", "strata": ["set"]}}
    outcome = SCORE | {"icc": 0.999, "intervention": {"new": 10, "newer": 13}}
    scenario = {"total_clusters": 3000, "matching": 0.7, "outcomes": {"score": outcome}}
    (trial,) = draws(model_of(scenario, design=design, estimands={"main": {"intervention": "new"}}), 1)
    assert (np.sort(trial.arm.reshape(-1, 3)) == [0, 1, 2]).all()
    assert (trial.covariates["set"].values == trial.stratum).all()
    means = np.bincount(trial.cluster, trial.outcomes["score"].values) / np.bincount(trial.cluster)
    by_arm = [means[trial.arm == arm] for arm in range(3)]
    assert np.mean(by_arm, axis=1) == pytest.approx([10, 10, 13], abs=0.2)
    assert np.corrcoef(by_arm)[0, 1:] == pytest.approx(0.7, abs=0.05)


@pytest.mark.parametrize(
    ("name", "outcome"),
    [
        ("score", SCORE),
        ("cured", {"control": 0.15, "icc": 0.1}),
        ("falls", {"control": 0.4, "icc": 0.1, "exposure": 3}),
    ],
)
def test_the_outcome_has_the_stated_mean_and_icc(model_of, name, outcome):
    sizes = {"distribution": "given", "values": 40}
    (trial,) = draws(model_of({"total_clusters": 10000, "sizes": sizes, "outcomes": {name: outcome}}), 1)
    drawn = trial.outcomes[name]
    y = (drawn.values if drawn.exposure is None else drawn.values / drawn.exposure).reshape(-1, 40)[trial.arm == 0]
    assert y.mean() == pytest.approx(outcome["control"], rel=0.03)
    assert 1 - y.var(axis=1, ddof=1).mean() / y.var() == pytest.approx(0.1, abs=0.012)


def test_unclustered_controls_are_independent_and_have_their_own_variance(model_of):
    scenario = {"total_clusters": 2000, "unclustered": 20000, "outcomes": {"score": SCORE | {"variance_ratio": 2}}}
    (trial,) = draws(model_of(scenario, design={"type": "one_arm_clustered"}), 1)
    y, arm = trial.outcomes["score"].values, trial.arm[trial.cluster]
    assert np.bincount(trial.arm).tolist() == [20000, 2000]
    assert (y[arm == 0].var(), y[arm == 1].var()) == pytest.approx((4, 8), rel=0.04)


def test_covariates_populations_and_missing_outcomes(model_of):
    scenario = {
        "total_clusters": 4000,
        "size_form": "linear",
        "populations": {"adults": 0.7},
        "covariates": {"age": {"mean": 60, "sd": 10, "icc": 0.3}, "sex": {"mean": 0.2}, "beds": {"by_size": 2}},
        "outcomes": {"score": SCORE | {"missing": {"usual": 0.1, "new": 0.3}, "missing_depends_on": {"sex": 1}}},
    }
    (trial,) = draws(model_of(scenario, populations={"adults": {}}), 1)
    age, sex, beds = (trial.covariates[name].values for name in ("age", "sex", "beds"))
    size = np.bincount(trial.cluster)
    assert (age.mean(), age.std(), sex.mean()) == pytest.approx((60, 10, 0.2), rel=0.02)
    assert (age - (np.bincount(trial.cluster, age) / size)[trial.cluster]).var() == pytest.approx(70 * 0.95, rel=0.02)
    assert np.polyfit(size, beds, 1)[0] == pytest.approx(2, rel=0.01)
    assert trial.populations["adults"].inside.mean() == pytest.approx(0.7, abs=0.01)
    missing = np.isnan(trial.outcomes["score"].values)[(trial.arm[trial.cluster] == 1) & (sex == 1)]
    assert missing.mean() == pytest.approx(special.expit(special.logit(0.3) + 0.8), abs=0.02)


def test_true_differences_match_their_closed_forms(model_of):
    """With an effect of b (x - mean), weights w give the cluster average plus b cov(w, x) / mean(w)."""
    outcome = SCORE | {"effect_depends_on": {"cluster_size": 0.05, "beds": 0.4, "age": 1}, "effect_sd": 0.5}
    declared = estimands("score", "difference")
    declared["weighted"] = declared["marginal cluster"] | {"weight": "beds"}
    declared["few"] = declared["marginal cluster"] | {"population": "few"}
    scenario = {"size_form": "linear", "populations": {"few": 0.05}, "outcomes": {"score": outcome}}
    truths = model_of(scenario, estimands=declared, populations={"few": {}}).truths
    sizes = np.arange(5, 36)
    expected = {"weighted": 1 + 0.4 * 0.25, "few": 1 + 0.05 * np.average(sizes - 20, weights=1 - 0.95**sizes)}
    expected |= {name: 1 + 0.05 * 80 / 20 * ("participant" in name) for name in estimands("score", "difference")}
    assert {name: truths[name].value for name in expected} == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize(("name", "scale"), [("cured", "odds_ratio"), ("cured", "ratio"), ("falls", "ratio")])
def test_true_ratios_match_quadrature(model_of, name, scale):
    outcome = {"control": 0.1, "intervention": 0.25, "icc": 0.05, "average": "participant"}
    outcome |= {"depends_on": {"age": 0.9, "cluster_size": 0.3}, "effect_depends_on": {"cluster_size": 0.6, "sex": 0.8}}
    model = model_of({"outcomes": {name: outcome}}, estimands=estimands(name, scale))
    nodes, weights = special.roots_hermitenorm(30)
    weights, sizes, fitted = weights / weights.sum(), np.arange(5, 36), model.outcomes[name]
    arm, score, u, age, sex = np.ix_([0, 1], np.log2(sizes) - np.log2(sizes).mean(), nodes, nodes, [-0.5, 0.5])
    eta = fitted.intercept[arm] + 0.3 * score + 0.9 * age + fitted.cluster_sd[0] * u + arm * (0.6 * score + 0.8 * sex)
    means = (special.expit if name == "cured" else np.exp)(eta).mean(axis=4) @ weights  # by arm, size and u
    link = special.logit if scale == "odds_ratio" else np.log
    assert np.average(means @ weights, axis=1, weights=sizes) == pytest.approx([0.1, 0.25], rel=1e-3)
    for average, w in (("participant", sizes), ("cluster", None)):
        marginal = np.diff(link(np.average(means @ weights, axis=1, weights=w)))[0]
        specific = np.diff(np.average(link(means) @ weights, axis=1, weights=w))[0]
        ours = [np.log(model.truths[f"{effect} {average}"].value) for effect in ("marginal", "cluster_specific")]
        assert ours == pytest.approx([marginal, specific], abs=5e-4)


def test_drawn_trials_agree_with_the_truth(model_of):
    outcome = {"control": 0.2, "intervention": 0.4, "icc": 0.05, "effect_sd": 0.5}
    outcome |= {"depends_on": {"age": 1, "region": 1}, "effect_depends_on": {"cluster_size": 0.8, "sex": 1}}
    model = model_of({"total_clusters": 10000, "outcomes": {"cured": outcome}}, estimands=estimands("cured", "ratio"))
    truth, trials = model.truths["marginal participant"], draws(model, 6)
    risks = [[each.outcomes["cured"].values[each.arm[each.cluster] == arm].mean() for arm in (0, 1)] for each in trials]
    assert truth.intervention > 0.44
    assert np.mean(risks, axis=0) == pytest.approx([truth.control, truth.intervention], abs=0.004)


def test_no_effect_is_exactly_none_and_a_ratio_of_negative_means_has_no_value(model_of):
    null = {"control": 0.2, "icc": 0.1, "depends_on": {"cluster_size": 0.5}}
    truths = model_of({"outcomes": {"cured": null}}, estimands=estimands("cured", "odds_ratio")).truths
    assert {each.value for each in truths.values()} == {1}
    truths = model_of({"outcomes": {"score": SCORE | {"control": -1}}}, estimands=estimands("score", "ratio")).truths
    assert truths["marginal cluster"].value is None


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"total_clusters": None}, "number of clusters is not known"),
        ({"total_clusters": 3}, "at least 4"),
        ({"total_clusters": 9000, "sizes": {"distribution": "poisson", "mean": 9000}}, "past the limit"),
        ({"sizes": {"distribution": "gamma", "mean": 9}}, "takes `mean`, `cv`"),
        ({"sizes": PARETO | {"balanced": True}}, "whole number of large clusters"),
        ({"threshold": 9}, "go together"),
        ({"matching": 0.5}, "matched pairs"),
        ({"unclustered": 50}, "Remove it"),
        ({"covariates": {"sex": {"sd": 1}}}, "does not apply to `sex`"),
        ({"covariates": {"region": {"shares": [1, 1, 1]}}}, "north, south"),
        ({"outcomes": {"scor": SCORE}}, "Did you mean `score`"),
        ({"outcomes": {"score": SCORE | {"depends_on": {"size": 1}}}}, "`size` is not a covariate"),
        ({"outcomes": {"score": SCORE | {"missing": {"new": 0.1}}}}, "leaves out usual"),
        ({"outcomes": {"score": {"control": 0, "icc": 0}}}, "needs `sd`"),
        ({"outcomes": {"cured": {"control": 30, "icc": 0}}}, "This is a risk"),
        ({"outcomes": {"falls": {"control": 1, "icc": 0, "depends_on": {"beds": 1000}}}}, "too extreme"),
        ({"outcomes": {"falls": {"control": 1e12, "icc": 0, "exposure": 1e12}}}, "too extreme"),
    ],
)
def test_a_faulty_scenario_is_refused_with_the_reason(model_of, scenario, words):
    with pytest.raises(PlanError, match=words):
        model_of(scenario)


def test_scenarios_are_derived_from_the_sample_size(resolve_small):
    block = {"estimator": "primary", "effect": 2, "sd": 5, "icc": 0.05, "cluster_size": 30, "power": 0.9}
    harm = {"outcome": "cured", "effect": "marginal", "average": "cluster", "scale": "ratio", "role": "secondary"}
    plan = resolve_small(sample_size=block, estimands=estimands("score", "difference") | {"harm": harm}).plan
    scenarios, notes = derived_scenarios(plan)
    clusters = scenarios["no_ics"].total_clusters
    t = stats.t(clusters - 2)
    assert t.cdf(0.4 / np.sqrt(4 * 2.45 / 30 / clusters) - t.isf(0.025)) == pytest.approx(0.91, abs=0.01)
    truths = {name: trial_model(plan, name, each).truths for name, each in scenarios.items()}
    assert [each["main"].value for each in truths.values()] == pytest.approx([0, 2, 2])
    assert truths["no_ics"]["marginal cluster"].value == pytest.approx(2)
    assert truths["ics"]["marginal cluster"].value == pytest.approx(1.45, abs=0.05)
    assert all(words in " ".join(notes) for words in ("does not describe cured", "Equal sizes cannot be informative"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [(None, "no `sample_size`"), ({"clusters": 2}, "not reachable"), ({"cluster_size": 1e6}, "limit")],
)
def test_where_none_can_be_derived_the_plan_is_asked_for_scenarios(resolve_small, keys, words):
    plan = resolve_small(sample_size=keys and {"effect": 0.2, "sd": 1, "icc": 0.1, "power": 0.9} | keys).plan
    with pytest.raises(PlanError, match=f"{words}.* Declare `scenarios`"):
        derived_scenarios(plan)
