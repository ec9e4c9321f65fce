import base64
import csv
import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from sapflow.api.lock import lock
from sapflow.report import notebook
from sapflow.report.files import report_files
from sapflow.report.terminal import summary as terminal
from tests.report.trials import MAIN, ODDS, Parsed, example, html_of, read, results_of, simulated, squeezed, write_plan

FIRST = {"estimand": "main", "method": "iee"}
MARKUP = '<script>alert(1)</script> {{ 7*7 }} {% raw %} $x^2$ & "q" </style>'


def table(results, name):
    content = report_files(results, ["tables"], None).files[f"tables/{name}.csv"]
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"))))


def test_a_misaligned_primary_analysis_leads_the_first_page_in_words_and_symbols(tmp_path):
    results = results_of(tmp_path, estimators={"first": FIRST | {"weights": "cluster"}})
    front = read(results)["summary"]
    assert front.startswith("✕ PRIMARY ANALYSIS MISALIGNED.")
    assert "targets not this estimand but the marginal, cluster-average difference in means" in front
    assert f"not pre-specified, puts the difference in means at {results.companions['first'].estimate:.2f}" in front
    assert "MISALIGNED" in terminal.summary(results)


def test_an_aligned_analysis_raises_no_alarm_and_shows_what_is_not_stated(tmp_path):
    page = read(results_of(tmp_path))
    assert "✕" not in page["summary"]
    for attribute in ("Population of clusters", "Exposure time", "Intercurrent events: clusters"):
        assert f"{attribute} Not stated" in page["estimands"]


def test_risks_stand_beside_the_effect_and_are_the_datas(tmp_path):
    estimands = {"main": {**ODDS, "scale": "difference"}, "other": {**ODDS, "average": "cluster"}}
    results = results_of(tmp_path, estimands=estimands, estimators={"a": FIRST, "b": FIRST | {"estimand": "other"}})
    data = simulated()
    risks = 100 * data.groupby("arm")["event"].mean()
    header, _, line = table(results, "results")
    assert header[1:4] == ["New", "Usual", "Estimate"]
    assert line[1:4] == [f"{risks['new']:.1f}%", f"{risks['usual']:.1f}%", f"{risks['new'] - risks['usual']:.1f}"]
    by_cluster = data.groupby(["arm", "site"])["event"].mean().groupby("arm").mean()
    assert table(results, "results-2")[2][1:3] == [f"{by_cluster['new']:.1%}", f"{by_cluster['usual']:.1%}"]
    assert "percentage points" in read(results)["summary"]


def test_flow_baseline_and_missing_data_count_what_is_in_the_data(tmp_path):
    data = simulated()
    data.loc[::7, "score"] = np.nan
    populations = {"older": {"where": {"age": {"at_least": 55}}}}
    results = results_of(tmp_path, data, populations=populations, estimands={"main": MAIN | {"population": "older"}})
    flow = next(found["alt"] for tag, found in read(results).tags if tag == "img")
    for _, arm in data.groupby("arm"):
        older = arm[arm["age"] >= 55]
        assert f"8 clusters, {len(arm)} participants" in flow
        outside, missing = len(arm) - len(older), older["score"].isna().sum()
        assert f"outside the older population (n = {outside}); missing outcome (n = {missing})" in squeezed(flow)
        assert f"{older['score'].count()} participants" in flow
    usual = data[(data["arm"] == "usual") & (data["age"] >= 55)]
    assert f"{(data['age'] >= 55).sum()} participants in the older population" in read(results)["summary"]
    baseline = {line[0]: line[2] for line in table(results, "baseline-participants")}
    assert baseline["Age, mean (SD)"] == f"{usual['age'].mean():.1f} ({usual['age'].std():.1f})"
    assert baseline["f"] == f"{(usual['sex'] == 'f').sum()} ({(usual['sex'] == 'f').mean():.1%})"
    assert "complete cases assumes" in read(results)["results"]


def test_the_full_example_shows_every_feature_in_results_and_in_methods():
    results = example("care_homes")
    page = read(results)
    for words in ("Test of interaction", "Tipping-point", "Randomisation tests", "Adjusted p", "standardised outcome"):
        assert words in page["results"]
    for words in (
        "Holm",
        "Rubin",
        "subgroups defined by",
        "inverting",
        "non-inferiority",
        "independent unit",
        "indicator",
    ):
        assert words in page["methods"]
    assert f"{results.descriptions[0].icc.weighted.estimate:.3f}" in page["sample-size"]
    cited = [int(number) for number in dict.fromkeys(re.findall(r"\[(\d+)\]", page["methods"]))]
    assert cited == list(range(1, len(cited) + 1))
    assert len(cited) == sum(found.get("class") == "reference" for _, found in page.tags)
    ids = [found["id"] for _, found in page.tags if "id" in found]
    assert len(ids) == len(set(ids))
    assert not re.search(r"\bNone\b(?! (foreseen|needed))(?!\.)|\bnan\b", page.text.replace(page["plan"], ""))


def test_the_first_page_gives_the_conclusion_after_multiplicity():
    results = example("care_homes")
    conclusion = next(iter(results.estimates.values())).conclusion
    shown = "shown" if conclusion.shown else "not shown"
    assert f"was {shown} (higher is better; p = {conclusion.adjusted_p_value:.3f}, adjusted" in read(results)["summary"]


def test_a_large_p_value_is_inconclusive_and_a_small_one_is_evidence(tmp_path):
    results = results_of(tmp_path, diagnostics={"size": {"outcome": "score", "test": "model_assisted"}})
    for p, words in ((0.7, "Inconclusive"), (0.01, "Evidence that the two averages differ")):
        changed = results.diagnostics["size"].model_copy(update={"p_value": p})
        text = read(results.model_copy(update={"diagnostics": {"size": changed}}))["cluster-size"]
        assert words in text
        assert "no evidence" not in text.lower()


def test_many_findings_of_one_rule_are_one_line_on_the_first_page(tmp_path):
    others = {f"gee_{n}": FIRST | {"method": "gee", "role": "sensitivity", "df": 5 + n} for n in range(12)}
    page = read(results_of(tmp_path, estimators={"first": FIRST, **others}))
    assert page["summary"].count("EST007") == 1
    assert "11 more like it" in page["summary"]
    assert all(name in page["findings"] for name in others)


def test_a_waiver_is_printed_and_leaves_the_verdict(tmp_path):
    waivers = [{"rule": "EST007", "reason": "Agreed with the committee."}]
    page = read(results_of(tmp_path, estimators={"first": FIRST | {"method": "gee"}}, waivers=waivers))
    assert "Waived: Agreed with the committee." in page["findings"]
    assert "Assumption-dependent" in page["summary"]


def test_deviations_from_the_lock_are_on_the_first_page(tmp_path):
    extra = FIRST | {"role": "sensitivity", "method": "cluster_summary"}
    locked = lock(write_plan(tmp_path, estimators={"first": FIRST, "gone": extra}))
    page = read(results_of(tmp_path, estimators={"first": FIRST | {"adjust": ["age"]}}))
    assert "with no declared reason" in page["summary"]
    assert "This analysis is post hoc." in page["summary"]
    assert locked.fingerprint in page["registration"]
    assert re.search("Locked, and then dropped: .*gone", page["registration"])
    assert "main analysis was post hoc. The locked plan had 1 analysis that was later dropped." in page["methods"]


def test_a_fallback_is_named_and_described_in_place_of_what_failed(tmp_path):
    data = simulated()
    data.loc[data["site"] == "Ward-000", "event"] = 0
    summaries = {"estimand": "main", "method": "cluster_summary"}
    estimators = {"first": summaries | {"fallback": "spare"}, "spare": summaries | {"method": "mixed"}}
    page = read(
        results_of(tmp_path, data, estimands={"main": ODDS | {"effect": "cluster_specific"}}, estimators=estimators)
    )
    assert "the result of its declared fallback, “spare”" in page["summary"]
    assert "Estimator: logistic mixed model" in page["summary"]
    assert "Assumption-dependent" in page["summary"]
    assert "its fallback was used" in page["methods"]
    assert "was to be estimated by linear regression" in page["methods"]
    assert page["summary"].count("is infinite") == 1


@pytest.mark.parametrize("damage", ["no events", "one arm unobserved"])
def test_a_run_in_which_everything_failed_is_still_reported(tmp_path, damage):
    data = simulated()
    data["event"] = 0 if damage == "no events" else data["event"].where(data["arm"] == "new")
    results = results_of(
        tmp_path,
        data,
        estimands={"main": ODDS},
        covariates={"sex": {"type": "categorical", "levels": ["f", "m"]}},
        estimators={"first": FIRST | {"method": "gee", "subgroups": ["sex"], "randomisation_test": True}},
        diagnostics={"size": {"outcome": "event", "test": "randomisation"}},
    )
    result = results.estimates["first"]
    assert result.status != "ok"
    page = read(results)
    assert page["summary"].startswith("✕ PRIMARY ANALYSIS FAILED.")
    assert result.reason in page["summary"]
    assert result.reason in page["results"]
    assert result.status in terminal.summary(results)


def test_results_with_every_optional_part_absent_are_reported(tmp_path):
    empty = {"companions": {}, "baseline": [], "descriptions": [], "analysis_sets": {}, "graph": [], "findings": []}
    results = results_of(tmp_path).model_copy(update=empty)
    assert f"{results.estimates['first'].estimate:.2f}" in read(results)["results"]


def test_a_trial_clustered_in_one_arm_counts_no_clusters_in_the_other(tmp_path):
    data = simulated()
    data.loc[data["arm"] == "usual", "site"] = None
    arm = {"column": "arm", "control": "usual", "intervention": "new"}
    design = {"type": "one_arm_clustered", "cluster": "site", "arm": arm}
    results = results_of(tmp_path, data, design=design, estimators={"first": FIRST | {"method": "mixed"}})
    assert table(results, "baseline-clusters")[1] == ["Clusters", "8", "–"]
    assert "in the intervention arm only, a residual variance for each arm" in read(results)["methods"]


def test_every_table_has_the_arms_in_one_order():
    results = example("sedation")
    for name in ("baseline-clusters", "baseline-participants", "outcomes", "analysed", "results"):
        assert [each.lower() for each in table(results, name)[0][1:3]] == ["protocolised sedation", "usual care"]


def test_the_clusters_in_the_flow_add_up_when_one_recruited_nobody():
    flow = next(found["alt"] for tag, found in read(example("care_homes")).tags if tag == "img")
    assert re.findall(r"Allocated to [a-z ]+: (\d+) clusters", flow) == ["12", "12", "12"]
    assert re.findall(r"Analysed: (\d+) clusters", flow) == ["12", "11", "12"]
    assert flow.count("1 cluster recruited nobody") == 1


def test_rates_have_a_unit_and_a_per_protocol_result_has_a_caveat():
    page = read(example("care_homes"))
    assert "events per person-year" in page["results"]
    assert "log person-time as an offset" in page["methods"]
    assert page["summary"].count("Not a randomised comparison") == 1


@pytest.mark.parametrize(("better", "contrary"), [("lower", True), ("higher", False)])
def test_a_significant_effect_in_the_wrong_direction_is_said_to_favour_control(tmp_path, better, contrary):
    data = simulated()
    data["score"] += 5 * (data["arm"] == "new")
    results = results_of(tmp_path, data, estimands={"main": MAIN | {"hypothesis": {"better": better}}})
    words = "Superiority was not shown (lower is better). The interval favours usual."
    assert (words in read(results)["summary"]) == ("favours control" in terminal.summary(results)) == contrary


def test_the_coefficient_of_size_is_in_the_unit_that_is_stated(tmp_path):
    results = results_of(tmp_path, diagnostics={"size": {"outcome": "event", "test": "size_outcome"}})
    data = simulated()
    x = np.column_stack([np.ones(len(data)), data["arm"] == "new", data.groupby("site")["event"].transform("size")])
    slope = np.linalg.lstsq(x, 100 * data["event"], rcond=None)[0][2]
    _, found, *_, about = table(results, "size-tests")[2]
    assert "change in the risk per unit of cluster size, in percentage points" in about
    assert float(found.split()[0].replace("−", "-")) == pytest.approx(slope, abs=0.05)


def test_rules_that_open_alike_are_one_line_on_the_first_page(tmp_path):
    estimators = {"first": FIRST | {"method": "mixed", "adjust": ["age"]}}
    results = results_of(tmp_path, estimands={"main": ODDS}, estimators=estimators)
    front = read(results)["summary"]
    assert "Error EST002, EST004." in front
    assert all(each.message.split(". ")[-1] in front for each in results.findings if each.severity == "error")


def test_the_methods_follow_a_plans_level_and_say_that_a_run_is_blind(tmp_path):
    page = read(results_of(tmp_path, alpha=0.01, blind=True))
    assert "99% confidence intervals" in page["methods"]
    assert "dummy allocation" in page["methods"]
    assert "95%" not in page.text


def test_an_estimands_own_weights_are_named_and_not_claimed_for_the_observed_means(tmp_path):
    data = simulated()
    data["beds"] = data["site"].str[-2:].astype(int) + 10
    results = results_of(
        tmp_path,
        data,
        covariates={"beds": {"type": "continuous", "level": "cluster", "label": "number of beds"}},
        estimands={"main": MAIN | {"average": "cluster", "weight": "beds"}},
        estimators={"first": FIRST | {"method": "standardised", "model": "iee"}},
    )
    page = read(results)
    assert "difference in means (weighted by number of beds) for score" in page["methods"]
    assert "averaged over clusters with equal weights" in page["summary"]
    assert "without the estimand’s further weights" in page["results"]


def test_cluster_names_can_be_kept_out(tmp_path):
    assert "Ward-0" in html_of(results_of(tmp_path))
    assert "Ward-0" not in html_of(results_of(tmp_path, report={"cluster_names": False}))


def test_markup_stays_text_everywhere(tmp_path):
    data = simulated(8)
    data["site"] = MARKUP + data["site"]
    data["sex"] = data["sex"].map({"f": MARKUP, "m": "=1+1"})
    arm = {"column": "arm", "control": "usual", "intervention": "new", "labels": {"new": "<b>$a_1^$\x07</b>"}}
    results = results_of(
        tmp_path,
        data,
        title=MARKUP,
        design={"cluster": "site", "arm": arm},
        outcomes={"score": {"type": "continuous", "label": MARKUP, "unit": MARKUP}},
        estimators={"\x1b[2J" + MARKUP: FIRST},
    )
    for html in (html_of(results), notebook.as_html(results)):
        assert MARKUP in Parsed(html).text
        assert "<script" not in html
    images = [found["src"] for tag, found in read(results).tags if tag == "img"]
    texts = [each.text for src in images for each in ElementTree.fromstring(base64.b64decode(src.split(",")[1])).iter()]
    assert "<b>$a_1^$ </b>" in texts
    assert "\x1b" not in terminal.summary(results)
    assert "'=1+1" in [line[0] for line in table(results, "baseline-participants")]
    assert "figures/flow.png" in report_files(results, ["figures"], None).files


def test_exports_hold_every_figure_and_table_and_the_blind_mark(tmp_path):
    results = results_of(tmp_path, blind=True)
    files = report_files(results, ["figures", "tables"], None).files
    ids = [found.get("id", "") for _, found in read(results).tags]
    figures = [each.removeprefix("figure-") for each in ids if each.startswith("figure-")]
    tables = [each.removeprefix("table-") for each in ids if each.startswith("table-")]
    expected = [f"figures/{name}.{kind}" for name in figures for kind in ("svg", "png")]
    assert sorted(files) == sorted([*expected, *(f"tables/{name}.csv" for name in tables)])
    for name, content in files.items():
        if name.endswith(".png"):
            image = Image.open(io.BytesIO(content))
            assert image.width > 2000
            assert image.convert("L").getextrema()[0] < 80
        else:
            assert b"BLIND RUN" in content


def test_the_terminal_and_a_notebook_show_every_estimate_and_verdict():
    results = example("sedation")
    text, html = terminal.summary(results), notebook.as_html(results)
    assert text.isascii()
    assert "<style" not in html
    for name, result in results.estimates.items():
        line = next(line for line in text.splitlines() if line.startswith(f"  {name} "))
        low = f"{result.ci_low:.{3 if round(result.ci_low, 2) == 1 else 2}f}"
        assert f"{result.estimate:.2f} ({low} to {result.ci_high:.2f})" in line
        assert result.alignment.replace("_", "-") in line.lower()
        assert f"{low} to {result.ci_high:.2f}" in html
