"""What a draft guesses, what it asks, and how it is marked. All data are simulated."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
import yaml

import sapflow
from sapflow.cli.main import main
from sapflow.errors import SapflowError


def drafted(tmp_path, frame, **stata):
    frame.to_stata(tmp_path / "data.dta", write_index=False, **stata)
    with warnings.catch_warnings(action="error"):
        text = sapflow.init(tmp_path, data=tmp_path / "data.dta").read_text("utf-8")
    return yaml.safe_load(text), text


def surveys(seed=0):
    """Seven arms. Two children for each mother, who are seen at two of three surveys."""
    rng = np.random.default_rng(seed)
    mother = np.repeat(np.arange(168), 4)
    cluster = mother // 6
    arms = np.array(["Water", "Sanitation", "Control", "Handwashing", "WSH", "Nutrition", "Nutrition and WSH"])
    return pd.DataFrame({
        "motherid": mother,
        "childid": np.tile(["T1", "T1", "T2", "T2"], 168),
        "svy": np.tile([0, 1], 336) + mother % 2,
        "month": rng.integers(1, 13, 672),
        "block": cluster // 7,
        "clusterid": cluster,
        "tr": pd.Categorical(arms[cluster % 7]),
        "weight": np.where(rng.random(672) < 0.1, np.nan, rng.normal(size=672)).astype("float32"),
        "diar7d": rng.integers(0, 2, 672),
    })  # fmt: skip


@pytest.mark.parametrize("seed", range(3))
def test_a_mother_is_no_cluster_and_a_survey_no_arm_in_any_order_of_columns(tmp_path, seed):
    plan, _ = drafted(tmp_path, surveys().sample(frac=1, axis=1, random_state=seed).sample(frac=1, random_state=seed))
    design = plan["design"]
    assert (design["cluster"], design["arm"]["column"], design["arm"]["control"]) == ("clusterid", "tr", "Control")
    assert design["period"] == {"column": "svy", "levels": [0, 1, 2], "sampling": "cohort", "baseline": 0}
    assert sorted(plan["data"]["id"]) == ["childid", "motherid"]


def test_a_file_of_one_arm_gets_no_arm_and_is_told_why(tmp_path):
    plan, text = drafted(tmp_path, surveys().assign(tr="Control", near=lambda each: each.clusterid % 2))
    assert (plan["design"]["cluster"], plan["design"]["arm"]["column"]) == ("clusterid", None)
    assert "tr is always Control" in text
    assert "add `period`. It could be: svy" in text


def test_labels_speak_where_names_do_not(tmp_path):
    row = np.arange(240)
    frame = pd.DataFrame({"v1": row // 20, "v2": row // 10, "v3": row // 20 % 2, "v4": row // 10 % 2, "v5": row / 7})
    plan, _ = drafted(tmp_path, frame, variable_labels={"v2": "Village number", "v4": "Randomised allocation"})
    assert (plan["design"]["cluster"], plan["design"]["arm"]["column"]) == ("v2", "v4")


def test_other_candidates_are_listed(tmp_path):
    row = np.arange(240)
    frame = pd.DataFrame({"room": row // 10, "school": row // 20, "a": row // 20 % 2, "b": row // 120, "y": row / 7})
    _, text = drafted(tmp_path, frame)
    lines = {line.split(":")[0].strip(): line for line in text.splitlines()}
    assert "cluster: school" in lines["cluster"]
    assert lines["cluster"].endswith("It could also be: room")
    assert lines["column"].endswith("It could also be: b")


def test_one_miscoded_row_does_not_hide_the_arm(tmp_path):
    row = np.arange(240)
    frame = pd.DataFrame({"site": row // 10, "urban": row // 120, "arm": row // 10 % 2 + (row == 0), "y": row / 7})
    plan, text = drafted(tmp_path, frame)
    assert plan["design"]["arm"]["column"] == "arm"
    assert "CHECK: the arm varies" in text


@pytest.mark.parametrize("kind", ["stepped_wedge", "crossover"])
def test_designs_in_which_clusters_switch(tmp_path, kind):
    site, quarter = np.arange(240) // 40, np.arange(240) // 10 % 4
    treated = quarter > site % 3 if kind == "stepped_wedge" else (quarter + site) % 2
    frame = pd.DataFrame({"site": site, "seq": site % 3, "quarter": quarter, "trt": treated * 1, "y": site / 7})
    design = drafted(tmp_path, frame)[0]["design"]
    assert (design["type"], design["arm"]["column"]) == (kind, "trt")
    assert design["period"] == {"column": "quarter", "levels": [0, 1, 2, 3], "sampling": "cross_sectional"}


def test_a_year_at_school_is_only_mentioned_and_baseline_comes_first(tmp_path):
    row = np.arange(240)
    frame = pd.DataFrame({"school": row // 20, "arm": row // 20 % 2, "year": row % 3 + 7, "y": row / 7})
    plan, text = drafted(tmp_path, frame)
    assert "period" not in plan["design"]
    assert "add `period`. It could be: year" in text
    (tmp_path / "plan.yaml").unlink()
    plan, _ = drafted(tmp_path, frame.assign(wave=np.array(["endline", "midline", "pre"])[row % 3]))
    assert plan["design"]["period"]["levels"] == ["pre", "midline", "endline"]


@pytest.mark.parametrize(("before", "after"), [("PEGS_bl", "PEGS"), ("pain0", "pain_12"), ("pre_bmi", "post_bmi")])
def test_what_was_measured_at_baseline_too_is_the_likeliest_outcome(tmp_path, before, after):
    row = np.arange(240)
    frame = pd.DataFrame({"site": row // 10, "arm": row // 10 % 2, after: row / 7, before: row / 9, "result": row / 3})
    assert list(drafted(tmp_path, frame)[0]["outcomes"]) == [after]


@pytest.mark.parametrize(("most", "hint"), [(1, "`type: time_to_event, time: days`"), (4, "`exposure: days`")])
def test_strata_and_time_at_risk_are_mentioned_and_not_assumed(tmp_path, most, hint):
    row = np.arange(240)
    columns = {"site": row // 10, "stratum": row // 60, "arm": row // 10 % 2, "age_years": row / 3, "days": row / 7}
    plan, text = drafted(tmp_path, pd.DataFrame(columns | {"falls": row % (most + 1)}))
    assert hint in text
    assert "# strata: [stratum]" in text
    assert plan["design"]["randomisation"] == {"scheme": "simple"}
    assert list(plan["outcomes"]["falls"]) == ["type"]


class Terminal(io.StringIO):
    def isatty(self):
        return True


def answered(tmp_path, monkeypatch, typed, *flags):
    row = np.arange(240)
    columns = {"school": row // 20, "room": row // 10, "arm": row // 20 % 2 + 1, "ill": row % 7 < 3, "y": row % 11 / 3}
    pd.DataFrame(columns).to_csv(tmp_path / "data.csv", index=False)
    monkeypatch.setattr("sys.stdin", Terminal(typed))
    monkeypatch.setattr("sys.stdout", shown := Terminal())
    assert main(["init", str(tmp_path), "--from", str(tmp_path / "data.csv"), *flags]) == 0
    return tmp_path / "plan.yaml", shown.getvalue()


def test_answers_make_a_plan_that_runs_marked_and_cannot_be_locked(tmp_path, monkeypatch):
    plan, shown = answered(tmp_path, monkeypatch, "rooms\nRoom\n\n2\nill\nb\ncluster_specific\nc\n")
    assert "rooms is not among" in shown
    assert "Risks of 30% and 20%" in shown
    results = sapflow.run(plan, out=tmp_path / "out", formats=["html"])
    estimand = results.plan.estimands["main"]
    assert (results.plan.design.cluster, results.plan.arm.names) == ("room", ("2", "1"))
    assert (estimand.outcome, estimand.average, estimand.scale) == ("ill", "cluster", "odds_ratio")
    assert results.estimates["primary"].alignment == "aligned"
    assert "DRAFT" in (tmp_path / "out/report.html").read_text("utf-8")
    assert main(["document", str(plan), "--out", str(tmp_path / "sap"), "--format", "html"]) == 0
    assert "DRAFT" in next((tmp_path / "sap").glob("*.html")).read_text("utf-8")
    with pytest.raises(SapflowError, match="is a draft"):
        sapflow.lock(plan)
    assert not list(tmp_path.glob("*.lock.json"))
    plan.write_text(plan.read_text("utf-8").replace("draft: true", ""), "utf-8")
    assert sapflow.lock(plan).written


@pytest.mark.parametrize(("typed", "flags"), [("", []), ("\n" * 9, []), ("a\n" * 9, ["--no-questions"])])
def test_the_estimand_and_the_control_are_never_settled_without_an_answer(tmp_path, monkeypatch, typed, flags):
    text = answered(tmp_path, monkeypatch, typed, *flags)[0].read_text("utf-8")
    assert "control: 1  # GUESS" in text
    assert not {"effect", "average", "scale"} & yaml.safe_load(text)["estimands"]["main"].keys()
