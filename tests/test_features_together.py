"""Numbers and sentences where two features meet, against the simulated data that they describe."""

import numpy as np
import pytest

from sapflow.report.sections.results.observed import observed_cell
from sapflow.report.view import View
from tests.report.test_over_time import ARM, WEDGE, first_page, keys, results_of, trial
from tests.report.trials import MAIN

GEOMETRIC = {"main": MAIN | {"scale": "geometric_mean_ratio"}}


def test_a_subgroup_has_the_geometric_means_of_its_outcomes(run_small, small_trial):
    data = small_trial()
    results = run_small(data, estimands=GEOMETRIC, estimators={"primary": {"subgroups": ["sex"]}})
    for sex, level in enumerate(results.estimates["primary"].subgroups["sex"].levels):
        for arm, scores in data[data.sex == sex].groupby("arm").score:
            assert level.arms[arm].geometric_participant_average == pytest.approx(np.exp(np.log(scores).mean()))
            assert level.arms[arm].participant_average == pytest.approx(scores.mean())


def test_a_geometric_mean_over_periods_is_called_one(tmp_path):
    data = trial(WEDGE)
    results = results_of(tmp_path, data.assign(score=np.exp(data.score / 10)), **keys(5), estimands=GEOMETRIC)
    assert "The observed geometric mean" in first_page(results)


def test_a_second_scale_counts_events_only_in_the_periods_of_its_estimand(tmp_path):
    data = trial(["011", "000"], clusters=4, parallel=True)
    data["event"] = 1 * (data.person.isin([0, 9, 20, 31, 44, 50]))
    estimands = {"main": MAIN | {"outcome": "event", "second_scale": "ratio", "periods": [2]}}
    estimators = {"first": {"estimand": "main", "method": "iee", "periods": [0, 1, 2]}}
    plan = keys(3, "parallel", baseline=[0])
    found = results_of(tmp_path, data, **plan, estimands=estimands, estimators=estimators).estimates["first"]
    assert "few_events" in [each.kind for each in found.cautions]
    assert found.second_effect.status == "ok"
    assert "few_events" not in [each.kind for each in found.second_effect.cautions]


def test_people_in_another_subgroup_have_not_missed_a_period(tmp_path):
    data, plan = trial(WEDGE), keys(5) | {"covariates": {"odd": {"type": "binary"}}}
    estimators = {"first": {"estimand": "main", "method": "iee", "subgroups": ["odd"]}}
    results = results_of(tmp_path, data.assign(odd=data.person % 2), **plan, estimators=estimators)
    arms = [arm for level in results.estimates["first"].subgroups["odd"].levels for arm in level.arms.values()]
    assert sum(arm.people for arm in arms) == data.person.nunique()
    assert not any(arm.people_with_gaps for arm in arms)


@pytest.mark.parametrize(("lost", "words"), [(0, "Data are missing for some covariates, so"), (7, "for 7 of")])
def test_imputed_covariates_count_as_missing_data(run_small, small_trial, lost, words):
    data = small_trial()
    data.loc[100:130, "age"] = np.nan
    data.loc[data.index[:lost], "score"] = np.nan
    missing = {"method": "imputation", "impute": ["age"], "imputations": 2}
    page = first_page(run_small(data, estimators={"primary": {"adjust": ["age"], "missing": missing}}))
    assert words in page
    assert ("not counting imputed covariates" in page) == bool(lost)


@pytest.mark.parametrize(
    "compared", [{"intervention": "new", "comparator": "other"}, {"intervention": ["new", "other"]}]
)
def test_the_effect_between_two_interventions_is_not_taken_for_a_correlation(tmp_path, compared):
    data = trial(["011", "000", "011"], clusters=4, parallel=True)
    data.loc[data.site % 3 == 2, "arm"] = "other"
    plan = keys(3, "parallel", baseline=[0])
    plan["design"]["arm"] = ARM | {"intervention": ["new", "other"]}
    plan["estimands"] = {"main": MAIN | compared}
    shifted = data.assign(score=data.score + 20 * ((data.arm == "new") & (data.step > 0)))
    first, second = (results_of(tmp_path, each, **plan).correlations[0].estimates for each in (data, shifted))
    assert second["within_period"].estimate == pytest.approx(first["within_period"].estimate, abs=1e-4)


def test_pooled_arms_have_their_counts_over_periods(tmp_path):
    data = trial(["011", "000", "011"], clusters=4, parallel=True)
    data.loc[data.site % 3 == 2, "arm"] = "other"
    plan = keys(3, "parallel", baseline=[0])
    plan["design"]["arm"] = ARM | {"intervention": ["new", "other"]}
    estimands = {"main": MAIN | {"outcome": "event", "intervention": ["new", "other"]}}
    view = View(results_of(tmp_path, data, **plan, estimands=estimands))
    events = data.event[(data.arm != "usual") & (data.step > 0)]
    assert observed_cell(view, "first", treated=True).text.startswith(f"{events.sum()}/{len(events)} (")
