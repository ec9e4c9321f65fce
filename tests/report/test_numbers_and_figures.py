import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sapflow.report.content import Figure, Listing
from sapflow.report.figures import forest
from sapflow.report.figures.axis import Axis
from sapflow.report.figures.drawing import Circles, Lines, Text, text_width, wrap
from sapflow.report.numbers import Precision, brief, confidence, fixed, listed, p_value
from sapflow.report.prose.names import opening
from sapflow.report.report import report_page
from sapflow.runner.records import Numbers
from tests.report.trials import example

seeded = settings(derandomize=True, deadline=None, max_examples=150, database=None)


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (p_value(0.00004), "<0.001"),
        (p_value(0.0496), "0.0496"),
        (p_value(0.0504), "0.050"),
        (p_value(0.02497, 0.025), "0.02497"),
        (p_value(0.0004, 0.0001), "0.0004"),
        (p_value(1), ">0.999"),
        (fixed(-0.001), "0.00"),
        (fixed(-1234.5, 1), "−1,234.5"),
        (brief(1200), "1,200"),
        (brief(0.012345), "0.0123"),
        (confidence(0.025), "97.5% CI"),
        (Precision(ratio=True).interval(0.0042, None), "0.0042 to ∞"),
        (Precision.of_differences([0.0002]).number(0.00123), "0.00123"),
        (Precision(ratio=True).interval(1.0023, 3.2), "1.002 to 3.20"),
        (Precision(1, 100).interval(-0.2, -0.0003), "−20.0 to −0.03"),
        (Precision(3).interval(0, 0.2), "0.000 to 0.200"),
        (listed("abcde", most=3), "a, b and 3 others"),
    ],
)
def test_numbers_are_printed_as_a_journal_would(found, expected):
    assert found == expected


@seeded
@given(st.lists(st.floats(-1e12, 1e12), max_size=4), st.booleans(), st.booleans())
def test_an_axis_holds_its_values_and_has_distinct_ticks(values, log, whole):
    axis = Axis.around(values, log=log, whole=whole)
    assert all(axis.low <= value <= axis.high for value in values if not log or value > 1e-290)
    assert 0 <= axis.share(axis.low) < axis.share(axis.high) <= 1
    labels = [label for _, label in axis.ticks]
    assert len(set(labels)) == len(labels) <= 8


@seeded
@given(st.text("Wi_ é漢\n", max_size=200), st.floats(40, 300))
def test_wrapped_text_fits(text, width):
    lines = wrap(text, width, most=3)
    assert 1 <= len(lines) <= 3
    assert all(text_width(line) <= width + 1e-6 for line in lines)


def test_a_forest_plot_of_ratios_is_on_a_log_axis():
    marker = forest.MARKERS["aligned"]
    entries = [forest.Entry("a", Numbers(estimate=2, se=0.35, ci_low=1, ci_high=4), marker)]
    (figure,) = forest.forest_figures("f", "", entries, forest.Scale("Ratio", Precision(ratio=True), "95% CI"))
    null, bar, square = [each.runs[0] for each in figure.drawing.marks if isinstance(each, Lines)][:3]
    assert bar[0][0] == pytest.approx(null[0][0])
    assert sum(x for x, _ in square) / 4 == pytest.approx((bar[0][0] + bar[1][0]) / 2)


def test_a_margin_is_drawn_only_beside_the_estimates_that_it_is_for():
    found, marker = Numbers(estimate=1, se=0.5, ci_low=0, ci_high=2), forest.MARKERS["aligned"]
    entries = [forest.Entry("a", found, marker), forest.Entry("b", found, marker, margins=[-1])]
    (figure,) = forest.forest_figures("f", "", entries, forest.Scale("Difference", Precision(), "95% CI"))
    (((_, top), (_, bottom)),) = [m.runs[0] for m in figure.drawing.marks if isinstance(m, Lines) and m.pen.dashes]
    labels = {each.text: each.y for each in figure.drawing.marks if isinstance(each, Text)}
    assert labels["a"] < top < labels["b"] < bottom


def test_only_an_ordinary_word_takes_a_capital():
    assert [opening(each) for each in ("usual care", "évaluation", "follow-up")] == [
        "Usual care",
        "Évaluation",
        "Follow-up",
    ]
    assert all(opening(each) == each for each in ("eGFR", "p53 status", "β-blocker", "score_12", "t-PA", ""))


@pytest.mark.parametrize("count", [1, 4, 5, 9, 10, 23])
def test_a_listing_numbers_its_lines_and_loses_none(count):
    lines = [str(n) for n in range(1, count + 1)]
    pieces = Listing("\n".join(lines) + "\n").pieces
    assert [line for _, piece in pieces for line in piece] == lines
    assert all(piece[0] == str(number) for number, piece in pieces)


def test_a_bubbles_area_is_its_clusters_weight():
    results = example("sedation")
    figure = next(each for each in report_page(results).blocks(Figure) if each.name == "weightings")
    by_size, _, equal, _ = ([r for _, _, r in each.discs] for each in figure.drawing.marks if isinstance(each, Circles))
    clusters = results.analysis_sets[results.descriptions[0].analysis_set].clusters
    sizes = sorted(each.size for each in clusters if each.arm != results.plan.arm.control)
    assert [(r / by_size[0]) ** 2 for r in by_size] == pytest.approx([size / sizes[0] for size in sizes])
    assert len(set(equal)) == 1
    assert math.hypot(*equal) == pytest.approx(math.hypot(*by_size))


@pytest.mark.parametrize("name", ["sedation", "care_homes"])
def test_figures_fit_a_page_keep_their_text_inside_and_draw_every_planned_step(name):
    results, written = example(name), set()
    for figure in report_page(results).blocks(Figure):
        assert figure.drawing.height < 620
        for mark in (each for each in figure.drawing.marks if isinstance(each, Text)):
            width = text_width(mark.text, mark.size, mark.bold)
            left = mark.x - width * {"start": 0, "middle": 0.5, "end": 1}[mark.anchor]
            assert -1 <= left <= figure.drawing.width + 1 - width
            assert 0 < mark.y < figure.drawing.height
            written.add(mark.text)
    assert {f"{step.id} {step.kind}" for step in results.graph if step.planned} <= written
