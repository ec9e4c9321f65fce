"""The main table, prose that can be pasted, and the appendices."""

import re
from collections import Counter

import numpy as np
import pytest

import sapflow
from sapflow.checks.review import review
from sapflow.planner.resolve import read_plan
from sapflow.report.content import Column, Figure, Heading, Paragraph, Table, row
from sapflow.report.document import document_page
from sapflow.report.figures.drawing import Series, as_svg
from sapflow.report.figures.text import text_width
from sapflow.report.legible import legible
from sapflow.report.report import report_page
from tests.report.trials import ARMS, MAIN, example, read, results_of, seven_arms, simulated, write_plan

FIRST = {"estimand": "main", "method": "iee"}
RISK = MAIN | {"outcome": "event", "second_scale": "ratio"}


def table(page, name):
    return next(each for each in page.blocks(Table) if each.name == name)


def texts(found):
    return [[cell.text.split("\xa0")[0] for cell in each.cells] for each in found.rows if each.style != "group"]


def prose(results, section="methods"):
    blocks = next(each.blocks for each in report_page(results).sections if each.name == section)
    return " ".join(each.text for each in blocks if isinstance(each, Paragraph) and each.style != "reference")


@pytest.fixture(scope="module")
def seven(tmp_path_factory):
    data, path = seven_arms(tmp_path_factory.mktemp("seven"))
    return data, path, sapflow.run(path, data)


def test_the_main_table_has_the_datas_counts_and_both_effects(tmp_path):
    data = simulated()
    data.loc[::5, "event"] = np.nan
    imputed = FIRST | {"missing": {"method": "imputation", "imputations": 3}}
    estimands = {"main": RISK, "other": MAIN | {"role": "secondary"}}
    results = results_of(
        tmp_path, data, estimands=estimands, estimators={"a": imputed, "b": FIRST | {"estimand": "other"}}
    )
    binary, continuous = texts(table(report_page(results), "main-results"))
    for column, (_, arm) in enumerate(data.groupby("arm"), 1):
        assert binary[column] == f"{arm.event.sum():.0f}/{arm.event.count()} ({arm.event.mean():.1%})"
        assert continuous[column] == f"{arm.score.mean():.2f} ({arm.score.std():.2f})"
    found = results.estimates["a"]
    assert binary[3].startswith(f"{100 * found.estimate:.1f} (")
    assert binary[4].startswith(f"{found.second_effect.estimate:.2f} (")
    assert binary[5:] == [f"{found.p_value:.3f}", f"{results.descriptions[0].icc.printed.estimate:.3f}"]
    assert "No residuals are plotted for the main analysis of event, because imputed" in prose(results, "model-checks")
    assert f"{binary[1]} with new and {binary[2]} with usual" in prose(results, "results")


def test_a_misaligned_second_effect_is_marked_wherever_it_is_given(tmp_path):
    covariates = {"age": {"type": "continuous", "label": "age at entry"}}
    estimands, estimators = {"main": RISK | {"second_scale": "odds_ratio"}}, {"first": FIRST | {"adjust": ["age"]}}
    results = results_of(tmp_path, covariates=covariates, estimands=estimands, estimators=estimators)
    main = table(report_page(results), "main-results")
    assert ["✕" in cell.text for cell in main.rows[0].cells[3:5]] == [False, True]
    for words in (" ".join(main.notes), prose(results), prose(results, "results")):
        assert "odds ratio, conditional on age at entry" in words
    assert "misaligned" in read(results)["summary"]


def test_seven_arms_have_control_once_in_each_table_and_forest_plot(seven):
    data, _, results = seven
    page = report_page(results)
    lines = texts(table(page, "main-results"))[:7]
    for line, arm in zip(lines, ["usual", *list(ARMS)[:6]], strict=True):
        events = data["event"][data["arm"] == arm]
        assert (line[0].lower(), line[1]) == (ARMS[arm].lower(), f"{events.sum()}/{len(events)} ({events.mean():.1%})")
    assert [each.name for each in page.blocks(Table) if each.name.startswith("results")] == ["results", "results-2"]
    assert [line[0] for line in texts(table(page, "results"))] == [line[0] for line in lines]
    forests = [each for each in page.blocks(Figure) if each.name.startswith("forest")]
    assert [each.alt.count("Usual practice") for each in forests] == [1, 1]


def test_no_heading_is_narrower_than_its_longest_word(seven):
    for each in report_page(seven[2]).blocks(Table):
        assert all(width >= 99.9 * least for width, least in zip(each.widths, each.heading_widths, strict=True))


def test_headings_that_cannot_fit_give_way_to_letters():
    columns = [Column("Term"), *(Column(f"Gesundheitsförderung{n}", 1, True) for n in range(8))]
    fitted = legible(Table("wide", "", columns, [row("a", *"12345678")]))
    assert sum(fitted.least_widths) < 1
    assert fitted.columns[1].title == "(A)"
    assert fitted.notes[0].startswith("(A) Gesundheitsförderung0")


def test_the_plan_document_has_the_same_tables_empty(seven):
    _, path, results = seven
    resolved = read_plan(path)
    document, report = document_page(resolved, review(resolved), None, None, "2025-01-01"), report_page(results)
    for name in ("main-results", "results"):
        assert table(document, name).columns == table(report, name).columns
        assert [line[0] for line in texts(table(document, name))] == [line[0] for line in texts(table(report, name))]
    assert texts(table(document, "coefficients"))[2] == ["Age", "…", "…"]


def test_the_methods_have_no_key_and_no_sentence_twice(seven):
    for results in (seven[2], example("care_homes")):
        words = prose(results)
        assert not re.search(r"\w_\w|the variable|no words for", words)
        assert Counter(re.split(r"(?<=\.) (?=[A-Z])", words)).most_common(1)[0][1] == 1
    assert prose(seven[2]).count("independence estimating equations") == 1


def test_what_has_no_label_is_named_before_the_methods(tmp_path):
    data = simulated().rename(columns={"score": "qol_12"})
    keys = {"outcomes": {"qol_12": {"type": "continuous"}}, "estimands": {"main": MAIN | {"outcome": "qol_12"}}}
    assert prose(results_of(tmp_path, data, **keys)).startswith("The plan has no words for “qol_12”.")


def test_estimators_with_one_label_are_told_apart(tmp_path):
    alike = FIRST | {"label": "Adjusted", "adjust": ["age"]}
    estimators = {
        "a": alike,
        "b": alike | {"estimand": "other"},
        "c": FIRST | {"label": "Unadjusted", "role": "sensitivity"},
    }
    keys = {"estimands": {"main": MAIN, "other": RISK}, "estimators": estimators}
    results_of(tmp_path, **keys)
    sapflow.lock(tmp_path / "plan.yaml")
    assert "Adjusted (score), Adjusted (event) and Unadjusted" in read(results_of(tmp_path, **keys))["registration"]


def test_a_triple_among_pairs_is_mentioned(tmp_path):
    data = simulated(15)
    data["pair"] = (data["site"].str[-3:].astype(int) // 2).clip(upper=6).astype(str)
    arm = {"column": "arm", "control": "usual", "intervention": "new"}
    design = {"cluster": "site", "arm": arm, "randomisation": {"scheme": "matched_pairs", "strata": ["pair"]}}
    assert "within 6 matched pairs and 1 matched triple" in prose(results_of(tmp_path, data, design=design))


def test_the_appendices_name_terms_in_words_and_cite_the_right_tables():
    page = report_page(example("care_homes"))
    terms = [line[0] for line in texts(table(page, "coefficients"))]
    assert {"Exercise classes against usual care", "Body mass index missing", "Age (years)"} <= set(terms)
    assert any(each.name == "residuals" for each in page.blocks(Figure))
    where = {line[0]: line[2] for line in texts(table(page, "consort"))}
    assert where["17b"] == page.labels["table"]["main-results"]
    assert (where["12a"], where["10c"]) == ("Methods, “Estimation”", "For the authors")


def test_two_averages_of_one_outcome_are_named_and_share_what_was_observed(tmp_path):
    estimands = {"main": MAIN, "other": MAIN | {"average": "cluster"}}
    results = results_of(tmp_path, estimands=estimands, estimators={"a": FIRST, "b": FIRST | {"estimand": "other"}})
    words = prose(results, "results")
    assert f"cluster-average difference in means was {results.estimates['b'].estimate:.2f}" in words
    assert (words.count("mean (SD)"), words.count("intracluster correlation")) == (1, 1)


def test_many_arms_turn_the_page_and_no_number_wraps(seven):
    page = report_page(seven[2])
    baseline = table(page, "baseline-participants")
    assert baseline.landscape
    assert not table(page, "main-results").landscape
    for line in texts(baseline):
        assert all(
            text_width(text, 8) < baseline.room * width / 100
            for text, width in zip(line[1:], baseline.widths[1:], strict=False)
        )
    runs = next(each.runs for each in page.sections if each.name == "participants")
    assert any(landscape and baseline in blocks for landscape, blocks in runs)
    assert not any(isinstance(blocks[-1], Heading) for _, blocks in runs)


def test_a_figure_keeps_an_arms_whole_label_and_seven_arms_have_their_own_markers(seven):
    figure = [each for each in report_page(seven[2]).blocks(Figure) if each.name.startswith("weightings")][-1]
    assert "…" not in as_svg(figure.drawing).decode()
    assert len({Series.nth(position, "").marker for position in range(7)}) == 7


def test_estimands_that_differ_only_in_the_arm_share_a_row(seven):
    primary, secondary = texts(table(report_page(seven[2]), "other-estimands"))
    assert primary[1].startswith("Sanitation, Handwashing")
    assert secondary[:2] == ["Weight at one year", "Each intervention, in turn, against usual practice"]


def test_what_a_paper_takes_has_no_key_of_the_plan():
    wanted = ("estimands", "participants", "results")
    blocks = [
        each
        for section in report_page(example("care_homes")).sections
        if section.name in wanted
        for each in section.blocks
    ]
    said = [
        repr(each) if isinstance(each, Paragraph) else each.caption + each.alt
        for each in blocks
        if isinstance(each, Paragraph | Figure)
    ]
    for each in (each for each in blocks if isinstance(each, Table)):
        said += [each.caption, *each.notes, *(line.remark or "" for line in each.rows)]
        said += [f"{cell.text} {cell.detail}" for line in each.rows for cell in line.cells]
    assert not re.findall(r"\w+_\w+", " ".join(said))


def test_a_baseline_table_is_as_short_as_a_journals(tmp_path):
    data = simulated(24)
    data = data.assign(block=data.site.str[-3:].astype(int) // 2, smokes=np.where(data.age > 60, "yes", "no"))
    data["income"] = 1000 * data.score
    covariates = {
        "block": {"type": "categorical", "level": "cluster"},
        "smokes": {"type": "binary", "label": "mother’s smoking"},
        "income": {"type": "continuous"},
    }
    arm = {"column": "arm", "control": "usual", "intervention": "new"}
    design = {"cluster": "site", "arm": arm, "randomisation": {"scheme": "stratified", "strata": ["block"]}}
    page = report_page(results_of(tmp_path, data, design=design, covariates=covariates))
    assert texts(table(page, "baseline-clusters"))[-1] == ["Block, number of strata", "12", "12", "12"]
    overall = {line[0]: line[-1] for line in texts(table(page, "baseline-participants"))}
    assert overall["Mother’s smoking, n (%)"] == f"{(data.age > 60).sum()} ({(data.age > 60).mean():.1%})"
    assert overall["Income, mean (SD)"] == f"{data.income.mean():,.0f} ({data.income.std():,.0f})"


def test_a_second_scale_added_after_the_lock_is_post_hoc_and_leaves_the_first_alone(tmp_path):
    sapflow.lock(write_plan(tmp_path, estimands={"main": MAIN | {"outcome": "event"}}))
    results = results_of(tmp_path, estimands={"main": RISK})
    assert results.estimates["first"].registration == "pre_specified"
    assert results.registration.second_scales == {"main": "post_hoc"}
    assert [each.kind for each in results.registration.deviations] == ["analysis"]
    assert "This measure is post hoc." in " ".join(table(report_page(results), "main-results").notes)
    assert "the risk ratio was post hoc" in prose(results, "results")
    assert "The risk ratio for event was post hoc." in prose(results)
    swapped = results_of(tmp_path, estimands={"main": RISK | {"scale": "ratio", "second_scale": "difference"}})
    assert swapped.estimates["first"].registration == "post_hoc"
