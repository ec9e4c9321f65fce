"""What is said of trials with periods or subclusters, against the simulated data that it is said of."""

import runpy

import numpy as np
import pandas as pd
import pytest

import sapflow
from sapflow.planner.periods import planned_exposures
from sapflow.planner.resolve import read_plan
from sapflow.report.content import Column, Figure, Paragraph, Table, group, in_parts, row
from sapflow.report.figures.drawing import as_svg
from sapflow.report.report import report_page
from sapflow.report.terminal.summary import summary
from sapflow.results.storage import results_json
from tests.report.trials import EXAMPLES, MAIN, example, write_plan

WEDGE = ["01111", "00111", "00011", "00001"]
ARM = {"column": "arm", "control": "usual", "intervention": "new"}


def trial(schedule, clusters=3, people=8, sds=(1, 0.5, 0, 1, 2), trend=3, seed=1, parallel=False):
    """`sds` are of clusters, cells, subclusters, people and residuals. The effect is 1."""
    rng, periods, count = np.random.default_rng(seed), len(schedule[0]), clusters * len(schedule)
    site = np.repeat(np.arange(count), rng.integers(people // 2 + 1, 2 * people, count))
    person, step = np.divmod(np.arange(len(site) * periods), periods)
    site, sequence = site[person], site[person] % len(schedule)
    condition = np.array([list(each) for each in schedule])[sequence, step]
    groups = (site, site * periods + step, 3 * site + person % 3, person, np.arange(len(site)))
    noise = sum(rng.normal(0, sd, each.max() + 1)[each] for sd, each in zip(sds, groups, strict=True))
    score = 10 + trend * step + (condition == "1") + noise
    arm = np.where(sequence == 0 if parallel else condition == "1", "new", "usual")
    columns = {"site": site, "step": step, "person": person, "ward": person % 3, "arm": arm, "score": score}
    data = pd.DataFrame(columns | {"event": 1 * (noise > 0), "age": 40 + person % 30 + 5 * step})
    return data[condition != "."]


def keys(periods, kind="stepped_wedge", sampling="cohort", subcluster=None, **period):
    period = {"column": "step", "levels": list(range(periods)), "sampling": sampling, **period}
    design = {"type": kind, "cluster": "site", "arm": ARM, "period": period}
    return {
        "design": design | ({"subcluster": subcluster} if subcluster else {}),
        "data": {"id": "person"} if sampling == "cohort" else {},
        "covariates": {"age": {"type": "continuous"}},
    }


def results_of(folder, rows, /, *, blind=False, **plan):
    return sapflow.run(write_plan(folder, **plan), rows, blind=blind)


def blocks(results, kind):
    found = [each for section in report_page(results).sections for each in section.blocks if isinstance(each, kind)]
    return " ".join(each.text for each in found) if kind is Paragraph else {each.name: each for each in found}


def cells(table):
    return {each.cells[0].text: [cell.text for cell in each.cells[1:]] for each in table.rows}


def first_page(results):
    page = report_page(results).context["summary"]
    return " ".join([page.trial, *page.answers[0].texts])


@pytest.fixture(scope="module")
def wedge(tmp_path_factory):
    """A cohort with dropout and a strong trend, under each of the four averages."""
    data = trial(WEDGE)
    data = data[(data.person % 5 > 0) | (data.step < 3)]
    averages = ("participant", "cluster", "period", "cluster_period")
    estimands = {each: MAIN | {"average": each} for each in averages} | {"chosen": MAIN | {"periods": [2, 3]}}
    estimators = {each: {"estimand": each, "method": "iee"} for each in estimands}
    estimators["mixed"] = {"estimand": "chosen", "role": "sensitivity", "method": "mixed"}
    return data, results_of(tmp_path_factory.mktemp("w"), data, **keys(5), estimands=estimands, estimators=estimators)


def test_observed_means_differ_by_the_unadjusted_estimate_and_not_by_the_trend(wedge):
    data, results = wedge
    crude = data.groupby("arm").score.mean()
    assert crude["new"] - crude["usual"] > 5
    for name in results.plan.estimands:
        means = results.over_time.observed[name].means
        assert means["new"] - means["usual"] == pytest.approx(results.estimates[name].estimate)
    by_cell = data[data.step.isin([1, 2, 3]) & (data.arm == "new")].groupby(["step", "site"]).score.mean()
    expected = by_cell.groupby("step").mean().mean()
    assert results.over_time.observed["cluster_period"].means["new"] == pytest.approx(expected)


def test_people_are_counted_once_and_observations_as_observations(wedge):
    data, results = wedge
    people, dropouts = data.person.nunique(), (data.groupby("person").size() < 5).sum()
    assert f"12 clusters, {people} participants, {len(data)} observations." in first_page(results)
    assert f"in at least one fitted period for {dropouts} of {people} participants" in first_page(results)
    first = data[data.step == 0].groupby(data.site % 4).age
    assert [each.mean for each in results.baseline[0].arms.values()] == pytest.approx(first.mean().tolist())
    tables = blocks(results, Table)
    assert cells(tables["baseline-participants"])["Participants enrolled"] == list(map(str, [*first.size(), people]))
    counts = data[data.site % 4 == 1].groupby("step").size()
    assert cells(tables["flow-by-period"])["Sequence 2"] == [f"{each} of {each}" for each in counts]


def test_each_estimand_says_what_counts_equally_and_when(wedge):
    text = blocks(wedge[1], Paragraph)
    for words in (
        "over periods 1 to 3, with every observation counting equally",
        "over periods 1 to 3, with every cluster counting equally, and within it every observation.",
        "over periods 1 to 3, with every period counting equally, and within it every participant.",
        "over periods 1 to 3, with every period counting equally, and within it every cluster.",
        "over periods 2 and 3, with",
    ):
        assert words in text
        assert words in " ".join(summary(wedge[1]).split())
    # Each period has a third of the weight, and shares it among 1, 2 and 3 sequences.
    assert "1 period (61% of the weight), 2 (28%) or 3 (11%): 1.5 periods on average" in text


def test_the_planned_mix_of_exposures_is_that_of_equal_cells(wedge, tmp_path):
    design = read_plan(write_plan(tmp_path, **keys(5, schedule=WEDGE, clusters=3))).spec.design
    found = {each.exposure: each.estimand for each in wedge[1].estimates["cluster_period"].over_time.exposures}
    assert planned_exposures(design, "123") | {4: 0} == pytest.approx(found)


def test_verdicts_say_what_the_design_and_dropout_need(wedge):
    remarks = {each.cells[0].text: each.remark for each in blocks(wedge[1], Table)["alignment"].rows}
    assert "not affected by knowing when they will switch" in remarks["participant"]
    assert "dropping out is unrelated to the unseen outcomes" in remarks["mixed"]
    assert "within each sequence and period" in remarks["participant"]


def test_results_hold_no_ones_own_outcome(tmp_path):
    data = trial(WEDGE, clusters=1)
    alone = (data.site == 0) & (data.step == 1)
    data = pd.concat([data[~alone], data[alone].head(1).assign(score=12.345678)])
    results = results_of(tmp_path, data, **keys(5), estimands={"main": MAIN | {"periods": [2]}})
    assert results.over_time.outcomes[0].periods["1"]["new"].recorded == 1
    assert b"12.34567" not in results_json(results)


def test_correlations_recover_a_simulated_truth(tmp_path):
    variances = c, p, s, i, _ = np.array([1, 0.5, 0.5, 2, 4])
    data = trial(["011", "001"], clusters=400, people=8, sds=np.sqrt(variances))
    found = results_of(tmp_path, data, **keys(3, subcluster="ward")).correlations[0].estimates
    truth = {"within_period": c + p, "between_periods": c, "within_subcluster": c + p + s, "within_person": c + s + i}
    for kind, shared in truth.items():
        assert found[kind].ci_low < shared / 8 < found[kind].ci_high
        assert found[kind].estimate == pytest.approx(shared / 8, abs=0.025)
    assert found["cluster_autocorrelation"].estimate == pytest.approx(2 / 3, abs=0.08)
    assert found["individual_autocorrelation"].estimate == pytest.approx(1 / 3, abs=0.03)


def test_rows_of_events_are_described_as_their_participants_are(tmp_path):
    data, plan = trial(["01", "10"], clusters=6), keys(2, "crossover", "cross_sectional")
    plan |= {"covariates": {}, "estimands": {"main": MAIN | {"outcome": "event"}}}
    totals = data.groupby(["site", "step", "arm"], as_index=False).agg(event=("event", "sum"), n=("event", "size"))
    by_row = results_of(tmp_path, data, **plan)
    by_cell = results_of(tmp_path, totals, **plan, outcomes={"event": {"type": "binary", "trials": "n"}})
    assert by_cell.enrolment == by_row.enrolment
    for name in ("outcomes", "correlations", "flow-by-period"):
        assert blocks(by_cell, Table)[name] == blocks(by_row, Table)[name]
    assert "neither condition carries over" in first_page(by_cell)


def test_an_outcome_measured_in_one_period_has_no_correlation_between_periods(tmp_path):
    data = trial(["01", "00"], clusters=6, parallel=True)
    data.loc[data.step == 0, "score"] = np.nan
    results = results_of(tmp_path, data, **keys(2, "parallel", baseline=[0]))
    assert list(results.correlations[0].estimates) == ["within_period"]
    assert cells(blocks(results, Table)["correlations"])["Between periods"][1:] == ["–", "–"]
    assert "RUN013" not in [each.rule for each in results.findings]


def test_a_long_incomplete_wedge_is_drawn_and_split_over_tables(tmp_path):
    schedule = [("0" * (step + 1) + "." + "1" * 12)[:13] for step in range(11)]
    data = trial(schedule, clusters=2, people=3)
    estimators = {"first": {"estimand": "main", "method": "mixed", "effect_by": "constant"}}
    results = results_of(tmp_path, data, **keys(13, schedule=schedule), estimators=estimators, blind=True)
    tables, figures = blocks(results, Table), blocks(results, Figure)
    assert max(len(each.columns) for each in tables.values()) <= 8
    assert {"flow-by-period-part-3", "baseline-clusters-part-2"} <= set(tables)
    assert "Allocated to 11 sequences: 22 clusters" in figures["flow"].alt
    assert all(as_svg(figures[name].drawing) for name in ("design", "outcomes-over-time", "implied-weights"))


def test_a_table_in_parts_loses_no_cell():
    table = Table("t", "T.", [Column(str(n)) for n in range(8)], [group("G"), row(*"abcdefgh")])
    parts = list(in_parts(table, 3))
    assert ["".join(cell.text for cell in each.rows[1].cells) for each in parts] == ["abcd", "aef", "agh"]
    assert ["".join(column.title for column in each.columns) for each in parts] == ["0123", "045", "067"]


@pytest.mark.parametrize("stated", [{"schedule": WEDGE}, {}])
def test_the_plan_document_draws_the_schedule_if_there_is_one(stated, tmp_path):
    sapflow.document(write_plan(tmp_path, **keys(5, **stated)), out=tmp_path, formats=["html"])
    text = next(tmp_path.glob("*.html")).read_text("utf-8")
    assert ('id="figure-design"' in text) == ("1.5 periods on average" in text) == bool(stated)
    assert all(f'id="table-{name}"' in text for name in ("flow-by-period", "outcomes", "correlations"))
    assert "by arm" not in text


def test_the_example_is_what_its_script_writes():
    simulate = runpy.run_path(str(EXAMPLES / "stepped_wedge/make_data.py"))["simulate"]
    pd.testing.assert_frame_equal(
        simulate()["trial.csv"], pd.read_csv(EXAMPLES / "stepped_wedge/trial.csv"), check_dtype=False
    )


def test_in_the_example_the_usual_model_misleads_and_the_report_says_why():
    results = example("stepped_wedge")
    primary, usual, established = results.estimates.values()
    assert primary.ci_low < -4.3 < primary.ci_high < 0 < usual.estimate
    assert established.ci_low < -16 < established.ci_high
    figures = blocks(results, Figure)
    assert "negative weight to the effect at 4 and 5 periods since switching" in figures["implied-weights"].caption
    assert "one constant effect" in blocks(results, Table)["results"].rows[2].remark
    assert "negative weight" not in first_page(results)
    assert cells(blocks(results, Table)["results"])["By time since switching"][:2] == ["–", "–"]
    assert all(as_svg(figures[name].drawing) for name in ("effects-over-time-1", "cluster-sizes"))


def test_levels_over_periods_are_said_to_be_confounded_with_time(tmp_path):
    data = trial(WEDGE).assign(grade=lambda rows: pd.qcut(rows.score, 3, labels=["low", "mid", "high"]).astype(str))
    plan = keys(5, sampling="cross_sectional") | {
        "outcomes": {"grade": {"type": "ordinal", "levels": ["low", "mid", "high"]}},
        "estimands": {"main": MAIN | {"outcome": "grade", "scale": "odds_ratio"}},
    }
    table = blocks(results_of(tmp_path, data, **plan), Table)["levels"]
    assert "confounded with any change over time" in table.caption
    assert cells(table)["high"][0].split()[0] == str(((data.arm == "new") & (data.grade == "high")).sum())


def test_a_sample_size_is_held_against_the_cells_and_their_correlations(tmp_path):
    data = trial(WEDGE)
    power = {"estimator": "first", "schedule": WEDGE, "effect": 1, "sd": 2.5, "icc": 0.2, "clusters": 3}
    power |= {"cluster_size": 10, "cluster_autocorrelation": 0.8, "individual_autocorrelation": 0.2}
    results = results_of(tmp_path, data, **keys(5, schedule=WEDGE), sample_size=power)
    found, estimates = cells(blocks(results, Table)["planned-observed"]), results.correlations[0].estimates
    assert found["Mean cluster size in one period"] == ["10.0", f"{len(data) / 60:.1f}"]
    assert found["Cluster autocorrelation"] == ["0.8", f"{estimates['cluster_autocorrelation'].estimate:.3f}"]


def test_each_of_three_arms_is_described_in_its_own_comparison(tmp_path):
    data = trial(["011", "000", "011"], clusters=4, parallel=True)
    data.loc[data.site % 3 == 2, "arm"] = "other"
    plan = keys(3, "parallel", baseline=[0])
    plan["design"]["arm"] = ARM | {"intervention": ["new", "other"]}
    results = results_of(tmp_path, data, **plan, estimands={"main": MAIN | {"intervention": "other"}})
    at_baseline = results.over_time.outcomes[0].periods["0"]
    expected = data[data.step == 0].groupby("arm").score.mean()[["usual", "other"]].to_dict()
    assert {arm: each.participant_average for arm, each in at_baseline.items()} == pytest.approx(expected)
    assert list(cells(blocks(results, Table)["flow-by-period"])) == ["Other", "Usual"]
    assert "Data are missing" not in first_page(results)
