"""Conditional ratios, effects in compliers and pooled strata: their verdicts against large simulated trials."""

import numpy as np
import pandas as pd
import pytest
from scipy import special
from statsmodels.sandbox.regression.gmm import IV2SLS

import sapflow
from sapflow.data.loading import load_trial
from sapflow.planner.graph.building import build_graph
from sapflow.report.sections.results.compliers import first_stages
from sapflow.report.view import View
from sapflow.runner.execution import Execution
from sapflow.runner.headline import headline
from sapflow.runner.values import Setting

TOOK_PART = {"took_part": {"type": "binary", "measured": "after_randomisation"}}
COMPLIERS = {"intercurrent_events": [{"event": "Does not take part", "strategy": "principal_stratum"}]}
INSTRUMENTAL = {"method": "instrumental", "received": "took_part"}
GIVEN_SEX = {"outcome": "cured", "scale": "odds_ratio", "conditional_on": ["sex"]}

SIZE = np.tile([20, 20, 60, 60], 300)
SITE = np.repeat(np.arange(len(SIZE)), SIZE)
TREATED, LARGE = SITE % 2 == 1, SIZE[SITE] == 60


def plan(estimand, estimator):
    return {"covariates": TOOK_PART, "estimands": {"main": estimand}, "estimators": {"primary": estimator}}


@pytest.fixture
def judged(resolve_small):
    """What an estimator's verdict names, and how many standard errors it lands from a truth on the link scale."""

    def judge(columns, truth, estimand, estimator, treated=TREATED):
        resolved = resolve_small(**plan(estimand, estimator))
        unused = dict.fromkeys(("score", "cured", "falls", "age", "sex", "beds", "took_part"), 0)
        rows = {"site": SITE, "arm": np.where(treated, "new", "usual"), "years": 1, "region": "north"}
        trial = load_trial(resolved, pd.DataFrame(unused | rows | columns))
        result = headline(Execution(Setting(resolved.spec, trial, 0)), build_graph(resolved))[0]["primary"]
        assert result.status == "ok", result.reason
        target = resolved.targets["primary"]
        estimate = result.estimate if target.scale == "difference" else np.log(result.estimate)
        return (*target.mismatches, *target.assumptions), abs(estimate - truth) / result.se

    return judge


def uptake(spill=0.0, defiers=0.0):
    """Large clusters have more compliers, who gain more. Those who never take part fare worse in either arm."""
    rng = np.random.default_rng(0)
    kind = rng.random(len(SITE))
    always, defies = kind < 0.1, kind > 1 - defiers
    complies = ~always & (kind < np.where(LARGE, 0.8, 0.5))
    took_part = always | np.where(TREATED, complies, defies)
    gain = np.where(complies, np.where(LARGE, 3.0, 1.0), -1.0)
    score = rng.normal(-2 * kind + took_part * gain + spill * TREATED) + rng.normal(0, 0.3, len(SIZE))[SITE]
    truths = {
        "participant": gain[complies].mean(),
        "cluster": np.average(gain[complies], weights=1 / SIZE[SITE][complies]),
        "everyone": np.mean(gain * complies),
    }
    return {"score": score, "took_part": took_part.astype(int)}, truths


@pytest.mark.parametrize("average", ["participant", "cluster"])
def test_two_stage_least_squares_recovers_the_effect_in_compliers(judged, average):
    columns, truths = uptake()
    named, distance = judged(columns, truths[average], COMPLIERS | {"average": average}, INSTRUMENTAL)
    assert named == ("exclusion_restriction", "monotonicity")
    assert distance < 3


def test_it_misses_when_either_assumption_fails_or_the_estimand_is_another(judged):
    for columns, truths in (uptake(spill=0.5), uptake(defiers=0.2)):
        assert judged(columns, truths["participant"], COMPLIERS, INSTRUMENTAL)[1] > 6
    columns, truths = uptake()
    for truth, estimand, estimator, mismatch in (
        ("everyone", {}, INSTRUMENTAL, "compliers"),
        ("participant", COMPLIERS, {}, "principal_stratum"),
        ("cluster", COMPLIERS | {"average": "cluster"}, INSTRUMENTAL | {"weights": "participant"}, "weights"),
    ):
        named, distance = judged(columns, truths[truth], estimand, estimator)
        assert named[0] == mismatch
        assert distance > 6


def odds(cluster_sd=0.0, age_slope=0.0):
    """The log odds ratio is 1 between people who are alike in everything."""
    rng = np.random.default_rng(1)
    sex, age = rng.integers(0, 2, len(SITE)), rng.normal(size=len(SITE))
    log_odds = TREATED + 4 * sex - 2.5 + age_slope * age + rng.normal(0, cluster_sd, len(SIZE))[SITE]
    return {"sex": sex, "age": age, "cured": (rng.random(len(SITE)) < special.expit(log_odds)).astype(int)}


def test_a_conditional_odds_ratio_needs_exactly_its_covariates(judged):
    for estimator, assumption in (
        ({}, "correct_mean_model"),
        ({"method": "mantel_haenszel"}, "one_effect_in_all_strata"),
    ):
        named, distance = judged(odds(), 1, GIVEN_SEX, estimator | {"adjust": ["sex"]})
        assert named == (assumption,)
        assert distance < 3
    for estimand, estimator, age_slope in (
        (GIVEN_SEX, {}, 0),
        (GIVEN_SEX, {"method": "standardised", "model": "iee", "adjust": ["sex"]}, 0),
        (GIVEN_SEX, {"method": "cluster_summary", "adjust": ["sex"]}, 0),
        (GIVEN_SEX | {"conditional_on": ["age", "sex"]}, {"adjust": ["sex"]}, 2),
    ):
        named, distance = judged(odds(age_slope=age_slope), 1, estimand, estimator)
        assert named[0] == "conditional"
        assert distance > 6


def test_a_mixed_model_gives_the_conditional_ratio_within_clusters(judged):
    estimator = {"method": "mixed", "adjust": ["sex"], "quadrature_points": 5}
    named, distance = judged(odds(cluster_sd=1), 1, GIVEN_SEX | {"effect": "cluster_specific"}, estimator)
    assert named == ("correct_mean_model", "non_informative_cluster_size")
    assert distance < 3


def test_a_pooled_odds_ratio_is_conditional_on_its_strata(judged):
    marginal = np.diff(special.logit(special.expit(np.add.outer([0, 1], [-2.5, 1.5])).mean(axis=1)))[0]
    estimand, estimator = GIVEN_SEX | {"conditional_on": None}, {"method": "mantel_haenszel", "adjust": ["sex"]}
    named, distance = judged(odds(), marginal, estimand, estimator)
    assert named[0] == "conditional"
    assert distance > 6


@pytest.mark.parametrize(("effects", "misses"), [((0.2, 0.2), False), ((0.0, 0.4), True)])
def test_pooling_needs_one_effect_where_the_strata_are_allocated_unequally(judged, effects, misses):
    north = len(SIZE) / 2 > SITE
    treated = np.where(north, TREATED, SITE // 4 % 10 == 0)
    effect = np.where(north, *effects)
    cured = np.random.default_rng(2).random(len(SITE)) < 0.2 + 0.2 * north + effect * treated
    columns = {"cured": cured.astype(int), "region": np.where(north, "north", "south")}
    estimator = {"method": "mantel_haenszel", "adjust": ["region"]}
    named, distance = judged(columns, effect.mean(), {"outcome": "cured"}, estimator, treated)
    assert named == ("one_effect_in_all_strata",)
    assert distance > 6 if misses else distance < 3


def test_the_usual_mixed_model_passes_once_it_is_declared(small_plan):
    estimand = GIVEN_SEX | {"effect": "cluster_specific", "conditional_on": None}
    estimator = {"method": "mixed", "adjust": ["sex", "region"]}
    (error,) = (
        each for each in sapflow.check(small_plan(**plan(estimand, estimator))).findings if each.rule == "EST004"
    )
    assert "`conditional_on: [sex]`" in error.fix
    estimator["assumes"] = ["correct_mean_model", "non_informative_cluster_size"]
    checked = sapflow.check(small_plan(**plan(estimand | {"conditional_on": ["sex"]}, estimator)))
    assert {each.severity for each in checked.findings if each.rule.startswith("EST")} == {"note"}


def test_the_advice_adds_a_covariate_that_the_estimand_holds_fixed(small_plan):
    (error,) = (each for each in sapflow.check(small_plan(**plan(GIVEN_SEX, {}))).findings if each.rule == "EST004")
    assert error.fix == "Add 'sex' to `adjust`."


@pytest.fixture
def with_uptake(small_trial):
    data = small_trial()
    return data.assign(took_part=((data.arm == "new") & (np.random.default_rng(0).random(len(data)) < 0.7)).astype(int))


def test_the_estimate_and_its_jackknife_match_statsmodels(run_small, with_uptake):
    def two_stage(rows):
        x = np.column_stack([np.ones(len(rows)), rows.age])
        return IV2SLS(rows.score.values, np.c_[rows.took_part, x], np.c_[rows.arm == "new", x]).fit().params[0]

    with_uptake.loc[:2, "took_part"] = np.nan
    result = run_small(with_uptake, **plan(COMPLIERS, INSTRUMENTAL | {"adjust": ["age"]})).estimates["primary"]
    data = with_uptake.dropna()
    without = [two_stage(data[data.site != site]) for site in data.site.unique()]
    assert (result.estimate, result.se, result.df) == pytest.approx(
        (two_stage(data), np.sqrt(15) * np.std(without), 15)
    )
    assert result.participants == len(data)
    assert (result.first_stage.control, result.first_stage.intervention) == pytest.approx(
        (0, data.took_part[data.arm == "new"].mean())
    )


def test_full_weak_and_reversed_uptake(run_small, with_uptake):
    def result(took_part):
        data = with_uptake.assign(took_part=took_part.astype(int))
        return run_small(data, **plan(COMPLIERS, INSTRUMENTAL)).estimates["primary"]

    full = result(with_uptake.arm == "new")
    assert full.estimate == pytest.approx(run_small(with_uptake).estimates["primary"].estimate)
    assert (full.first_stage.estimate, full.first_stage.f_statistic) == (1, None)
    assert [each.kind for each in result(with_uptake.site.isin(["s01", "s03"])).cautions] == ["weak_instrument"]
    assert "its `event`" in result(1 - with_uptake.took_part).reason


def test_the_table_of_compliers_does_not_call_an_active_comparator_control(run_small, with_uptake):
    data = with_uptake.assign(arm=with_uptake.arm.mask(with_uptake.site.isin(["s00", "s02", "s04", "s06"]), "leaflet"))
    keys = plan(COMPLIERS | {"intervention": "new", "comparator": "leaflet"}, INSTRUMENTAL)
    (table,) = first_stages(View(run_small(data, design={"arm": {"intervention": ["new", "leaflet"]}}, **keys)))
    assert table.columns[2].title == "Had it: comparator"


def test_a_blind_run_takes_nothing_from_who_had_the_intervention(small_plan, with_uptake):
    path = small_plan(**plan(COMPLIERS, INSTRUMENTAL))
    first, second = (
        sapflow.run(path, data, blind=True).estimates["primary"]
        for data in (with_uptake, with_uptake.assign(took_part=1 - with_uptake.took_part))
    )
    assert first.status == "ok"
    assert first == second


@pytest.mark.parametrize(
    ("estimand", "estimator", "words"),
    [
        ({"conditional_on": ["age"]}, {}, "Only an odds or hazard ratio"),
        (GIVEN_SEX, {"adjust": ["sex"], "randomisation_test": True}, "holds covariates fixed"),
        (COMPLIERS, {"method": "instrumental"}, "Add `received`"),
        (COMPLIERS, {"received": "took_part"}, "only to instrumental"),
        (COMPLIERS, INSTRUMENTAL | {"received": "sex"}, "measured: after_randomisation"),
        (COMPLIERS, INSTRUMENTAL | {"adjust": ["took_part"]}, "cannot also be held fixed"),
        (COMPLIERS, INSTRUMENTAL | {"missing": "weighting"}, "complete cases"),
        (COMPLIERS | {"outcome": "falls"}, INSTRUMENTAL, "person-time"),
        (COMPLIERS | {"scale": "ratio"}, INSTRUMENTAL, "does not take the scale ratio"),
        ({"outcome": "cured"}, {"method": "mantel_haenszel"}, "Name them"),
        ({"outcome": "cured"}, {"method": "mantel_haenszel", "adjust": ["age"]}, "Strata are categories"),
        ({}, {"method": "mantel_haenszel", "adjust": ["sex"]}, "type continuous"),
    ],
)
def test_what_is_not_offered_is_refused(small_plan, estimand, estimator, words):
    with pytest.raises(sapflow.PlanError, match=words):
        sapflow.check(small_plan(**plan(estimand, estimator)))
