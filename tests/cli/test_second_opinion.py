"""The second opinion agrees with right results, catches planted faults, and says what it cannot check."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sapflow
from sapflow.cli.main import main
from sapflow.data.analysis import design_matrix


def simulated(periods=1, times=1):
    rng = np.random.default_rng(5)
    site = np.repeat(np.arange(12), rng.integers(4, 12, 12) * periods * times)
    n, period = len(site), np.arange(len(site)) % periods
    arm = site % 2 if periods == 1 else 1 * (period > site % 3)
    age = rng.normal(size=n)
    eta = 0.5 * arm + 0.5 * age + rng.normal(0, 0.7, 12)[site]
    years = rng.uniform(0.5, 2, n)
    return pd.DataFrame({
        "site": site, "arm": arm, "period": period, "person": np.arange(n) // periods, "age": age, "years": years,
        "diet": rng.choice(list("abc"), n), "took": arm * (rng.random(n) < 0.8), "days": rng.exponential(np.exp(-eta)),
        "score": np.where(rng.random(n) < 0.1, np.nan, 9 + eta + rng.normal(size=n)),
        "ill": 1 * (eta + rng.logistic(size=n) > 0), "falls": rng.poisson(years * np.exp(eta)),
        "died": 1 * (rng.random(n) < 0.7), "grade": np.digitize(eta + rng.logistic(size=n), [-1, 1]),
    })  # fmt: skip


TOOK = {"type": "binary", "measured": "after_randomisation"}
OUTCOMES = {
    "score": {"type": "continuous"},
    "ill": {"type": "binary"},
    "falls": {"type": "count", "exposure": "years"},
    "died": {"type": "time_to_event", "time": "days"},
    "grade": {"type": "ordinal", "levels": [0, 1, 2]},
}


def ran(folder, estimand, estimator, periods=1, times=1):
    data = simulated(periods, times)
    data.drop(data.index[3::11] if periods > 1 else []).to_csv(folder / "data.csv", index=False)
    design = {"cluster": "site", "arm": {"column": "arm", "control": 0, "intervention": 1}}
    if periods > 1:
        levels = list(range(periods))
        design |= {"type": "stepped_wedge", "period": {"column": "period", "levels": levels, "sampling": "cohort"}}
    estimand = {"outcome": "score", "effect": "marginal", "average": "cluster", "scale": "difference"} | estimand
    plan = {
        "sapflow": 1, "title": "Simulated", "data": {"path": "data.csv", "id": "person"}, "design": design,
        "companions": False, "outcomes": {estimand["outcome"]: OUTCOMES[estimand["outcome"]]},
        "covariates": {"age": {"type": "continuous"}, "diet": {"type": "categorical"}, "took": TOOK},
        "estimands": {"main": estimand},
        "estimators": {"one": {"estimand": "main", "method": "iee", "adjust": ["age", "diet"]} | estimator},
    }  # fmt: skip
    (folder / "plan.yaml").write_text(json.dumps(plan))
    assert sapflow.run(folder / "plan.yaml", out=folder / "out", formats=["json"]).estimates["one"].status == "ok"
    return folder / "out"


def verdicts(out):
    return {each.quantity: each.verdict for each in sapflow.verify(out, second_opinion=True).second_opinions}


ODDS, RATE = {"outcome": "ill", "scale": "odds_ratio"}, {"outcome": "falls", "scale": "ratio"}
EVERYONE = {"average": "participant"}
ROUGH = {"marginalise": "approximate", "quadrature_points": 1}
AGREE = dict.fromkeys(("estimate", "se", "df"), "agrees")


@pytest.mark.parametrize(
    ("estimand", "estimator", "periods"),
    [
        ({}, {"variance": "kauermann_carroll", "df": "bell_mccaffrey"}, 1),
        ({"scale": "geometric_mean_ratio"}, {"variance": "cr1"}, 1),
        ({}, {"missing": {"method": "weighting", "predictors": ["age"]}, "adjust": ["cluster_size"]}, 1),
        ({}, {"method": "mixed"}, 1),
        ({}, {"method": "mixed", "variance": "kenward_roger"}, 1),
        ({}, {"method": "instrumental", "received": "took"}, 1),
        (ODDS, {"method": "gee", "variance": "fay_graubard", "correlation": "arm_specific"}, 1),
        (ODDS, {"method": "mixed"}, 1),
        (ODDS, {"method": "standardised", "model": "iee", "adjust": ["age"]}, 1),
        (ODDS, {"method": "standardised", "model": "mixed", "adjust": []} | ROUGH, 1),
        (ODDS | EVERYONE, {"method": "mantel_haenszel", "adjust": ["diet"]}, 1),
        (RATE, {"method": "cluster_summary"}, 1),
        (RATE, {"method": "gee"}, 1),
        (RATE | EVERYONE, {"distribution": "negative_binomial"}, 1),
        ({"outcome": "died", "scale": "hazard_ratio"} | EVERYONE, {"adjust": []}, 1),
        ({"outcome": "died", "summary": "restricted_mean", "horizon": 1}, {"method": "kaplan_meier", "adjust": []}, 1),
        ({"outcome": "grade", "scale": "odds_ratio"} | EVERYONE, {"adjust": []}, 1),
        ({"outcome": "grade", "scale": "win_odds"}, {"method": "pairwise", "adjust": []}, 1),
        ({"average": "cluster_period"}, {"adjust": ["age", "cluster_size"]}, 4),
        ({}, {"method": "standardised", "model": "iee"}, 4),
        (ODDS, {"method": "mixed", "effect_by": "constant", "adjust": [], "random": ["cluster", "cluster_period"]}, 4),
        ({}, {"method": "gee", "correlation": "nested", "effect_by": "constant"}, 4),
    ],
    ids=str,
)
def test_right_results_agree(tmp_path, estimand, estimator, periods):
    assert verdicts(ran(tmp_path, estimand, estimator, periods)) == AGREE


def test_with_clustering_in_one_arm_only_its_clusters_give_degrees_of_freedom(tmp_path):
    plan = json.loads((ran(tmp_path, EVERYONE, {}).parent / "plan.yaml").read_text())
    plan["design"]["type"], data = "one_arm_clustered", simulated()
    (tmp_path / "plan.yaml").write_text(json.dumps(plan))
    data.assign(site=data.site.where(data.arm == 1)).to_csv(tmp_path / "data.csv", index=False)
    assert sapflow.run(tmp_path / "plan.yaml", out=tmp_path / "out", formats=["json"]).estimates["one"].df == 5
    assert verdicts(tmp_path / "out") == AGREE
    plan["estimators"]["one"]["method"] = "mixed"
    (tmp_path / "plan.yaml").write_text(json.dumps(plan))
    sapflow.run(tmp_path / "plan.yaml", out=tmp_path / "out", formats=["json"])
    assert verdicts(tmp_path / "out") == {"estimate": "not checked"}


def test_a_bootstrap_has_its_estimate_checked_and_no_more(tmp_path):
    out = ran(tmp_path, {}, {"variance": "bootstrap", "resamples": 40})
    assert verdicts(out) == {"estimate": "agrees", "se": "not checked"}


def test_a_logistic_mixed_model_of_thousands_of_rows_is_checked(tmp_path):
    estimator = {"method": "mixed", "adjust": ["age"], "quadrature_points": 1}
    assert verdicts(ran(tmp_path, ODDS, estimator, times=60)) == AGREE


def caught(tmp_path, capsys):
    """A fault that is in the code repeats, so only the second opinion can see it."""
    out = ran(tmp_path, {}, {})
    assert main(["verify", str(out)]) == 0
    assert main(["verify", str(out), "--second-opinion"]) == 1
    shown = capsys.readouterr().out
    assert shown.endswith("Not verified.\n")
    assert "DISAGREES" in shown
    return verdicts(out)


def planted(monkeypatch, name, fault):
    """In every module that has imported the function."""
    modules = [each for key, each in sys.modules.items() if key.startswith("sapflow.") and hasattr(each, name)]
    right = getattr(modules[0], name)
    for module in modules:
        monkeypatch.setattr(module, name, lambda *arguments: fault(right, *arguments))


def test_a_fault_in_the_weights_is_caught(tmp_path, capsys, monkeypatch):
    planted(monkeypatch, "average_weights", lambda right, cells, _: right(cells, "participant"))
    assert caught(tmp_path, capsys) == {"estimate": "disagrees", "se": "disagrees", "df": "agrees"}


def test_a_fault_in_the_degrees_of_freedom_is_caught(tmp_path, capsys, monkeypatch):
    def all_of_clusters(right, *arguments):
        columns = right(*arguments)
        return replace(columns, cluster_level=np.ones_like(columns.cluster_level))

    planted(monkeypatch, "columns_of", all_of_clusters)
    assert caught(tmp_path, capsys)["df"] == "disagrees"


def test_a_category_taken_for_a_number_is_caught(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(design_matrix, "_present", lambda *_: {})
    assert caught(tmp_path, capsys)["estimate"] == "disagrees"


def test_what_it_cannot_fit_is_not_said_to_agree(tmp_path, capsys):
    out = ran(tmp_path, {}, {"missing": {"method": "imputation", "imputations": 5}})
    assert main(["verify", str(out), "--second-opinion"]) == 0
    shown = capsys.readouterr().out
    assert "Not checked: one: imputation is random" in shown
    assert "0 agree, 0 disagree, 1 not checked" in shown
    assert shown.endswith("Some numbers have no second opinion.\n")


def test_a_weighted_cox_model_is_not_checked_with_an_unweighted_one(tmp_path):
    assert verdicts(ran(tmp_path, {"outcome": "died", "scale": "hazard_ratio"}, {})) == {"estimate": "not checked"}


def test_statsmodels_is_loaded_for_nothing_else(tmp_path):
    code = "import sys, sapflow; assert sapflow.verify(sys.argv[1]).ok; sys.exit('statsmodels' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, ran(tmp_path, {}, {})], check=False).returncode == 0
