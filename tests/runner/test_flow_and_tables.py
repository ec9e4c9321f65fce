"""The CONSORT flow, uptake, harms and subgroups, against counts made with pandas."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sapflow
from sapflow.report.content import Figure, Table
from sapflow.report.figures.drawing import WIDTH
from sapflow.report.report import report_page
from sapflow.report.sections.flow.blocks import TALLEST

FILES = {"id": "id", "where": {"status": "enrolled", "site_status": "randomised"}, "clusters": {"path": "sites.csv"}}
FLOW = {
    "clusters": {
        "screening": {"status": "site_status", "reason": "site_reason"},
        "intervention": {"status": "delivered", "reason": "why_not", "received_by_arm": {"new": "yes"}},
    },
    "participants": {
        "recruitment": {"status": "status", "reason": "reason"},
        "follow_up": {"status": "end", "reason": "why_left", "completed": 1, "labels": {2: "lost", 3: "withdrawn"}},
    },
}
HOSTILE = "<b>$x$ & {0}</b>"


@pytest.fixture
def people(small_trial):
    data, rng = small_trial(), np.random.default_rng(5)
    n = len(data)
    data["id"] = np.arange(n)
    data["status"] = rng.choice(["enrolled", "ineligible", "declined"], n, p=[0.8, 0.1, 0.1])
    data.loc[data.site == "s03", "status"] = "declined"  # This cluster is left with no rows.
    data["reason"] = pd.Series(rng.choice(["too young", HOSTILE, None], n)).where(data.status != "enrolled")
    data["end"] = rng.choice([1, 2, 3, np.nan], n, p=[0.75, 0.1, 0.1, 0.05])
    data["why_left"] = pd.Series(rng.choice(["moved", "disliked the new care"], n)).where(data.end > 1)
    data["sessions"] = rng.poisson(4, n) * (data.arm == "new")
    data.loc[data.end != 1, "score"] = np.nan
    data.loc[::17, "falls"] = np.nan
    return data


@pytest.fixture
def run(people, small_plan, tmp_path):
    sites = people.groupby("site", as_index=False).arm.first().assign(site_status="randomised", delivered="yes")
    sites.loc[sites.site == "s03", ["delivered", "why_not"]] = ["no", "closed"]
    others = pd.DataFrame(
        {"site": ["x1", "x2", "x3"], "site_status": "declined", "site_reason": ["busy", "busy", None]}
    )
    pd.concat([sites, others]).to_csv(tmp_path / "sites.csv", index=False)

    def go(rows=people, blind=False, **changes):
        return sapflow.run(small_plan(**{"data": FILES, "flow": FLOW} | changes), rows, blind=blind)

    return go


def stage(results, level, name):
    return next(each for each in results.flow if (each.level, each.stage) == (level, name))


def blocks(results, kind):
    sections = report_page(results).sections
    return {each.name: each for section in sections for each in section.blocks if isinstance(each, kind)}


def lines(table):
    return [[cell.text for cell in row.cells] for row in table.rows]


def test_statuses_and_reasons_are_counted_by_arm(run, people):
    results = run()
    for arm, rows in people.groupby("arm"):
        recruited = stage(results, "participants", "recruitment").arms[arm]
        enrolled, excluded = rows[rows.status == "enrolled"], rows[rows.status != "enrolled"]
        assert (recruited.total, recruited.continuing) == (len(rows), results.enrolment[arm].participants)
        assert {each.status: (each.count, each.reasons) for each in recruited.departures} == {
            status: (len(own), own.reason.value_counts().to_dict()) for status, own in excluded.groupby("status")
        }
        followed = stage(results, "participants", "follow_up").arms[arm]
        assert (followed.continuing, followed.unrecorded) == ((enrolled.end == 1).sum(), enrolled.end.isna().sum())
        assert {each.status: each.reasons for each in followed.departures} == {
            status: enrolled.why_left[enrolled.end == code].value_counts().to_dict()
            for code, status in ((2, "lost"), (3, "withdrawn"))
        }
    screened, delivered = (stage(results, "clusters", name) for name in ("screening", "intervention"))
    assert (screened.overall.total, screened.overall.continuing) == (19, 16)
    assert screened.overall.departures[0].reasons == {"busy": 2}
    assert list(delivered.arms) == ["new"]
    assert (delivered.overall.continuing, delivered.overall.departures[0].reasons) == (7, {"closed": 1})
    words = blocks(results, Figure)["flow"].alt
    assert HOSTILE in words
    assert "1 cluster recruited nobody" in words
    assert "no reason recorded" in words


def test_screening_counts_people_and_tells_apart_those_left_out_for_something_else(run, people):
    visits = pd.concat([people.assign(visit=0), people[people.id % 10 > 0].assign(visit=1)])
    files = FILES | {"where": FILES["where"] | {"visit": 1}}
    results = run(visits, data=files, flow={"participants": {"screening": {"status": "status"}}})
    counts = results.flow[0].overall
    assert counts.total == len(people)
    otherwise = ((people.status == "enrolled") & (people.id % 10 == 0)).sum()
    assert {each.status: each.count for each in counts.departures}["by another condition of the plan"] == otherwise


def test_free_text_and_a_status_that_nobody_has_are_refused(run, people):
    with pytest.raises(sapflow.DataError, match="different values; a flow may have 50"):
        run(people.assign(why_left="note " + people.id.astype(str)))
    with pytest.raises(sapflow.DataError, match="No row has `done`"):
        run(flow={"participants": {"follow_up": {"status": "end", "completed": "done"}}})


def stated(level="clusters", **stages):
    return {"stated": {level: stages}}


def test_stated_counts_are_marked_and_held_against_the_data(run):
    follow_up = {"usual": {"completed": 8}, "new": {"completed": 7, "withdrawn": {"closed": 1}}}
    results = run(flow=stated(screening={"assessed": 20, "excluded": {"busy": 4}}, follow_up=follow_up))
    assert all(each.stated for each in results.flow)
    figure = blocks(results, Figure)["flow"]
    assert "20 clusters*" in figure.alt
    assert "*Stated in the plan" in figure.caption
    with pytest.raises(sapflow.DataError, match="arm `new` has 7 clusters, but in the data it has 8"):
        run(flow=stated(intervention={"new": {"received": 7}}))
    with pytest.raises(sapflow.DataError, match="would unblind"):
        run(blind=True, flow=stated(follow_up=follow_up))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"flow": stated(screening={"assessed": 2, "excluded": {"busy": 4}})}, "2 more are excluded"),
        ({"flow": stated(follow_up={"new": {"completed": 8}})}, "Every arm needs"),
        ({"flow": stated(intervention={"nwe": {"received": 8}})}, "not an arm"),
        (
            {"flow": stated(screening={"assessed": 17}, follow_up={arm: {"completed": 8} for arm in ("usual", "new")})},
            "add up to 16 clusters in all, but those of `screening` give 17",
        ),
        (
            {
                "flow": stated(
                    intervention={"new": {"received": 7}},
                    follow_up={"usual": {"completed": 8}, "new": {"completed": 8}},
                )
            },
            "add up to 8 clusters in arm `new`",
        ),
        ({"flow": FLOW | stated(screening={"assessed": 16})}, "Keep one of the two"),
        ({"flow": {"clusters": {"intervention": {"status": "delivered"}}}}, "either `received`"),
        ({"data": {}}, "`data.where` leaves out"),
        ({"tables": {"harms": ["score"]}}, "binary or a count"),
        ({"tables": {"uptake": ["age"]}}, "after_randomisation"),
    ],
)
def test_a_plan_that_cannot_add_up_is_refused(run, changes, message):
    with pytest.raises(sapflow.PlanError, match=message):
        run(**changes)


def test_stated_counts_are_outside_the_lock_and_columns_inside_it(run, small_plan):
    sapflow.lock(small_plan(data=FILES))
    results = run(flow=stated(screening={"assessed": 16}))
    assert not results.registration.deviations
    results = run(tables={"harms": ["falls"]})
    assert {each.subject for each in results.registration.deviations} == {"flow", "tables"}
    assert results.registration.estimators == {"primary": "pre_specified"}


TABLES = {
    "covariates": {"sessions": {"type": "continuous", "measured": "after_randomisation"}},
    "tables": {"harms": ["cured", "falls"], "uptake": ["sessions"]},
}


def test_a_blind_run_gives_nothing_by_arm_and_nothing_of_the_intervention(run):
    results = run(blind=True, **TABLES)
    assert [each.stage for each in results.flow] == ["screening", "recruitment", "follow_up"]
    assert not any(each.arms for each in (*results.flow, *results.harms))
    assert not results.uptake
    assert not any(word in results.model_dump_json(exclude={"plan", "plan_text"}) for word in ("disliked", "closed"))
    tables = blocks(results, Table)
    assert "uptake" not in tables
    assert len(tables["harms"].columns) == len(tables["flow-counts"].columns) == 2


def test_harms_uptake_and_those_lost(run, people):
    results, enrolled = run(**TABLES), people[people.status == "enrolled"]
    for arm, rows in enrolled.groupby("arm"):
        falls, seen = results.harms[1].arms[arm], rows.dropna(subset="falls")
        assert (falls.participants, falls.missing) == (len(seen), len(rows) - len(seen))
        assert (falls.affected, falls.events) == ((seen.falls > 0).sum(), seen.falls.sum())
        assert falls.rate == pytest.approx(seen.falls.sum() / seen.years.sum())
        assert results.harms[0].arms[arm].affected == rows.cured.sum()
        assert results.uptake[0].arms[arm].mean == pytest.approx(rows.sessions.mean())
        assert results.by_follow_up.lost.baseline[0].arms[arm].mean == pytest.approx(rows.age[rows.score.isna()].mean())
    assert results.baseline[0].overall.sd == pytest.approx(enrolled.age.std())
    assert results.cluster_sizes.median == enrolled.groupby("site").size().median()
    tables = blocks(results, Table)
    assert lines(tables["uptake"])[0][1:] == ["7/8 (87.5%)", "–"]
    assert lines(tables["baseline-clusters"])[0][1:] == ["8", "8", "16"]
    assert lines(tables["harms"])[0][-1].startswith(f"{enrolled.cured.sum()}/{len(enrolled)} (")


def test_one_participant_who_was_lost_is_not_described(run_small, small_trial):
    data = small_trial()
    data.loc[0, "score"] = np.nan
    assert run_small(data).by_follow_up is None
    data.loc[data.index[data.arm == "new"][:3], "score"] = np.nan
    lost = run_small(data).by_follow_up.lost
    assert lost.total == 4
    assert not lost.participants
    assert not lost.baseline[0].arms


def test_many_reasons_move_to_a_table_whose_rows_add_up(run, people):
    wordy = "a long reason that takes up more than one line of a box, number " + (people.id % 30).astype(str)
    results = run(people.assign(why_left=wordy.where((people.arm == "new") & (people.id % 7 > 0))))
    figure, table = blocks(results, Figure)["flow"], blocks(results, Table)["flow-counts"]
    assert figure.drawing.height <= TALLEST
    assert "a long reason" not in figure.alt
    assert "Lost" in figure.alt
    counted = [line for line in lines(table) if len(line) == 4 and line[1].isdigit() and line[2].isdigit()]
    assert sum("a long reason" in line[0] for line in counted) > 20
    assert all(int(new) + int(usual) == int(overall) for _, new, usual, overall in counted)


def test_seven_arms_share_a_column_and_have_a_table(small_plan, small_trial):
    data, arms = small_trial(28), ["usual", *(f"arm {number}" for number in range(1, 7))]
    data["arm"] = np.array(arms)[data.site.str[1:].astype(int) % 7]
    plan = small_plan(design={"arm": {"intervention": arms[1:]}}, estimands={"main": {"intervention": "arm 1"}})
    results = sapflow.run(plan, data)
    assert blocks(results, Figure)["flow"].drawing.width == WIDTH
    assert ["Clusters", *"4444444", "28"] in lines(blocks(results, Table)["flow-counts"])


def test_the_interaction_in_pairs_is_welchs_interval(run_small, small_trial):
    data = small_trial()
    results = run_small(
        data,
        design={"randomisation": {"scheme": "matched_pairs", "strata": ["pair"]}},
        covariates={"pair": {"type": "categorical", "level": "cluster"}},
        estimands={"main": {"average": "cluster"}},
        estimators={"primary": {"unit": "block", "subgroups": ["region"]}},
    )
    means = data.pivot_table("score", ["region", "pair"], "arm")
    effects = means.new - means.usual
    welch = stats.ttest_ind(effects["south"], effects["north"], equal_var=False)
    found = results.estimates["primary"].subgroups["region"]
    (gap,) = found.differences
    assert (gap.ci_low, gap.ci_high) == pytest.approx(tuple(welch.confidence_interval()))
    own = data.score[(data.region == "north") & (data.arm == "new")]
    arm = found.levels[0].arms["new"]
    assert (arm.participants, arm.participant_average, arm.sd) == pytest.approx((len(own), own.mean(), own.std()))


def test_a_binary_subgroup_has_events_and_a_ratio_of_effects(run_small, small_trial):
    data = small_trial()
    results = run_small(
        data, estimands={"main": {"outcome": "cured", "scale": "ratio"}}, estimators={"primary": {"subgroups": ["sex"]}}
    )
    risks = data.pivot_table("cured", "sex", "arm")
    ratios = risks.new / risks.usual
    (gap,) = results.estimates["primary"].subgroups["sex"].differences
    assert gap.estimate == pytest.approx(ratios[1] / ratios[0])
    own, rows = data.cured[(data.sex == 0) & (data.arm == "new")], lines(blocks(results, Table)["subgroups"])
    assert rows[1][2].startswith(f"{own.sum()}/{len(own)} (")
    assert rows[3][0] == "Ratio of effects: 1 over 0"
