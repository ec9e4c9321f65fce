"""The flow, uptake, harms and what was observed, in trials over periods, against counts made with pandas."""

import numpy as np
import pytest

import sapflow
from sapflow.report.content import Figure, Table
from tests.report.test_over_time import ARM, WEDGE, blocks, cells, keys, results_of, trial
from tests.report.trials import MAIN

PARALLEL = ["011", "000"]
TABLES = {
    "covariates": {
        "age": {"type": "continuous"},
        "visits": {"type": "continuous", "measured": "after_randomisation"},
        "old": {"type": "binary"},
    },
    "tables": {"harms": ["event"], "uptake": ["visits"]},
    "estimators": {"first": {"estimand": "main", "method": "iee", "subgroups": ["old"]}},
}
FOLLOW_UP = {"participants": {"follow_up": {"status": "end", "completed": "stayed"}}}


def rows_of(schedule, **options):
    data = trial(schedule, clusters=4, **options)
    data = data.assign(visits=data.step * (data.person % 4), old=data.person % 2)
    return data.assign(end=np.where(data.person % 5, "stayed", "moved"))


def mean_and_sd(values):
    return f"{values.mean():.2f} ({values.std():.2f})"


def test_a_cohort_counts_each_person_once(tmp_path):
    data = rows_of(PARALLEL, parallel=True)
    data = data[(data.end == "stayed") | (data.step < 2)]
    data = data.assign(end=data.end.where(data.step == 1))  # It is recorded in one row of each person.
    plan = keys(3, "parallel", baseline=[0]) | TABLES | {"flow": FOLLOW_UP}
    results = results_of(tmp_path, data, **plan)
    for arm, rows in data.groupby("arm"):
        stage, harm = results.flow[0].arms[arm], results.harms[0].arms[arm]
        assert (stage.continuing, stage.departed) == ((rows.end == "stayed").sum(), (rows.end == "moved").sum())
        later = rows[rows.step > 0].groupby("person").event.max()
        assert (harm.affected, harm.participants, harm.missing) == (later.sum(), len(later), 0)
        assert [each.arms[arm].mean for each in results.uptake] == pytest.approx(
            list(rows.groupby("step").visits.mean()[1:])
        )
        lost = rows[(rows.person % 5 == 0) & (rows.step == 0)]
        assert results.by_follow_up.lost.baseline[0].arms[arm].mean == pytest.approx(lost.age.mean())
    assert cells(blocks(results, Table)["baseline-participants"])["Participants enrolled"][-1] == str(
        data.person.nunique()
    )
    people = {arm: {"completed": rows.person.nunique()} for arm, rows in data.groupby("arm")}
    stated = results_of(tmp_path, data, **plan | {"flow": {"stated": {"participants": {"follow_up": people}}}})
    assert stated.flow[0].overall.total == data.person.nunique()
    assert f"Completed (n\xa0=\xa0{results.flow[0].arms['new'].continuing})" in blocks(results, Figure)["flow"].alt
    with pytest.raises(sapflow.DataError, match="one status for each"):
        results_of(tmp_path, data.fillna({"end": "stayed"}), **plan)


def test_cross_sections_have_a_baseline_survey_and_arms_in_subgroups(tmp_path):
    data = rows_of(PARALLEL, parallel=True).assign(status=lambda rows: np.where(rows.person % 7, "in", "declined"))
    plan = keys(3, "parallel", "cross_sectional", baseline=[0]) | TABLES
    plan |= {
        "data": {"id": "person", "where": {"status": "in"}},
        "flow": {"participants": {"recruitment": {"status": "status"}}},
    }
    results = results_of(tmp_path, data, **plan)
    assert results.flow[0].overall.total == len(data)  # An id that recurs is someone else's.
    data, tables = data[data.status == "in"], blocks(results, Table)
    first, later = data[data.step == 0], data[data.step > 0]
    assert cells(tables["baseline-survey"])["Age, mean (SD)"][-1] == f"{first.age.mean():.1f} ({first.age.std():.1f})"
    assert (results.harms[0].overall.affected, results.harms[0].overall.participants) == (later.event.sum(), len(later))
    assert cells(tables["subgroups"])["1"][1:3] == [
        mean_and_sd(rows.score) for _, rows in later[later.old == 1].groupby("arm")
    ]


def test_a_wedge_has_its_flow_by_sequence_and_its_harms_by_condition(tmp_path):
    data = rows_of(WEDGE)
    stated = {"stated": {"clusters": {"intervention": {each: {"received": 4} for each in WEDGE}}}}
    plan = keys(5, schedule=WEDGE) | TABLES
    results = results_of(tmp_path, data, **plan, flow=FOLLOW_UP | stated)
    people = data[data.step == 0]
    assert [each.total for each in results.flow[1].arms.values()] == list(people.groupby(people.site % 4).size())
    for condition, rows in data.groupby("arm"):
        harm, each = results.harms[0].arms[condition], rows.groupby("person").event.max()
        assert (harm.affected, harm.participants) == (each.sum(), len(each))
    tables = blocks(results, Table)
    assert "confounded" in " ".join(tables["harms"].notes)
    assert "mean over the periods" in tables["subgroups"].notes[0]  # A crude mean would take in the trend.
    blind = results_of(tmp_path, data, **plan, flow=FOLLOW_UP, blind=True)
    assert not any(each.arms for each in (*blind.flow, *blind.harms, *blind.uptake))
    assert len(blocks(blind, Table)["flow-counts"].columns) == 2
    by_arm = {"clusters": {"intervention": {"status": "end", "received_by_arm": {"new": "stayed"}}}}
    for changes, message in (({"flow": by_arm}, "no one arm"), (keys(5) | {"flow": stated}, "period.schedule")):
        with pytest.raises(sapflow.PlanError, match=message):
            results_of(tmp_path, data, **plan | changes)


def test_pooled_arms_have_a_mean_and_sd_in_one_period(tmp_path):
    data = rows_of(PARALLEL, parallel=True)
    data.loc[data.site % 4 == 0, "arm"] = "other"
    plan = keys(3, "parallel", baseline=[0])
    plan["design"]["arm"] = ARM | {"intervention": ["new", "other"]}
    results = results_of(
        tmp_path, data, **plan, estimands={"main": MAIN | {"intervention": ["new", "other"], "periods": [2]}}
    )
    (line,) = cells(blocks(results, Table)["main-results"]).values()
    assert line[0] == mean_and_sd(data.score[(data.step == 2) & (data.arm != "usual")])
