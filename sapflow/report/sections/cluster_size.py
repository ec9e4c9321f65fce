"""Informative cluster size: the plots and the tests."""

from collections.abc import Iterator

from sapflow.planner.arms import same_arms
from sapflow.planner.methods.size_tests import SIZE_TESTS
from sapflow.planner.specs import DiagnosticSpec
from sapflow.report.content import Block, Cell, Column, Figure, Paragraph, Row, Table, group, numbered, row, under
from sapflow.report.figures.outcomes_over_time import cell_size_figure
from sapflow.report.figures.sizes import bubble_figure, randomisation_figure, size_figure
from sapflow.report.numbers import ABSENT, Precision, brief, fixed, stated
from sapflow.report.prose.further import size_words
from sapflow.report.prose.names import STANDINGS, capital, opening
from sapflow.report.sections.results.further import allocations
from sapflow.report.view import View, unavailable, with_interval
from sapflow.results.analyses import DiagnosticResult
from sapflow.vocabulary.families import LINKS

_INTRODUCTION = (
    "Cluster size is informative when outcomes, or the effect, depend on it. Participant-average and cluster-average "
    "effects can then differ, and mixed models and exchangeable GEE may estimate neither."
)
_CAUTION = (
    "These tests have little power with the number of clusters in most trials. A large p-value leaves the question "
    "open: it is no licence to assume that size does not matter, or to choose an estimator."
)
# What a small p-value is evidence of, and a large one does not rule out.
_CLAIMS = {
    "interaction": "the effect depends on size",
    "size_outcome": "the outcome depends on size",
    "reweighting": "the outcome or the effect depends on size",
    "distribution": "the outcome depends on size",
}


def cluster_size_blocks(view: View) -> Iterator[Block]:
    yield Paragraph(_INTRODUCTION)
    yield from under("Sizes and outcomes", _figures(view))
    yield from under("Tests", _tests(view))


def _figures(view: View) -> Iterator[Figure]:
    for position, found in enumerate(view.results.over_time.outcomes if view.results.over_time else ()):
        if found.cells:
            yield cell_size_figure(view, numbered("cluster-sizes", position), found)
    leading = [view.plan.estimands[name] for name in view.names.leading]
    for position, description in enumerate(view.results.descriptions):
        rows = view.results.analysis_sets.get(description.analysis_set)
        if rows and rows.clusters:
            yield size_figure(view, numbered("cluster-sizes", position), description, rows)
            alike = (each for each in leading if (each.outcome, each.population) == (rows.outcome, rows.population))
            if any(same_arms(each, rows) for each in alike):
                yield bubble_figure(view, numbered("weightings", position), rows)


def _tests(view: View) -> Iterator[Block]:
    if not view.results.diagnostics:
        yield Paragraph("The plan asks for no test of informative cluster size.")
        return
    yield Paragraph(_CAUTION)
    by_scope: dict[str, list[Row]] = {}
    for name, result in view.results.diagnostics.items():
        scope = opening(view.names.scope(view.plan.diagnostics[name]))
        by_scope.setdefault(scope, [group(scope)]).append(_row(view, name, result))
    columns = [Column("Test", 2.2), Column(f"Estimate ({view.ci})", 2.5, True), Column("Statistic", 1.3, True)]
    columns += [Column("p", 0.8, True), Column("Reading", 2.9)]
    rows = [each for alike in by_scope.values() for each in alike]
    yield Table("size-tests", "Tests for informative cluster size.", columns, rows)
    drawn = [(name, each, each.distribution) for name, each in view.results.diagnostics.items() if each.distribution]
    for start in range(0, len(drawn), 2):
        yield randomisation_figure(view, numbered("randomisation-distribution", start // 2), drawn[start : start + 2])


def _row(view: View, name: str, result: DiagnosticResult) -> Row:
    planned = view.plan.diagnostics[name]
    measure = view.names.measure(planned.outcome, planned.scale)
    about = [capital(SIZE_TESTS[planned.test].title), f"scale: {measure}", view.names.adjustment(planned)]
    if planned.resamples:  # It has no scale and no covariates.
        about[1:] = [f"{planned.resamples:,} resamples"]
    about += [f"on {size_words(planned)}"] if "size" in SIZE_TESTS[planned.test].keys else []
    about += [f"allocations: {allocations(result.exact, result.allocations)}"] if result.allocations else []
    about += [STANDINGS[result.registration]] if result.registration else []
    estimated = [_estimated(view, planned)] if result.effect and result.effect.estimate is not None else []
    title = view.names.analysis(name, diagnostic=True)
    remark = " ".join([f"{'; '.join(about)}.", *estimated, *result.notes])
    if result.status != "ok":
        return row(title, unavailable(result, 4), remark=remark)
    found = (_effect(view, name, result), _statistic(result), view.p(result.p_value), _reading(view, result))
    return row(title, *found, remark=remark)


def _estimated(view: View, planned: DiagnosticSpec) -> str:
    """What the estimate beside a test is, with its unit."""
    scale, names = planned.scale, view.names
    unit = f", in {words}" if (words := names.effect_unit(planned.outcome, scale)) else ""
    if planned.test not in _CLAIMS:
        sign = "divided by" if planned.measure.is_ratio else "minus"
        return f"Estimate: the participant-average {sign} the cluster-average effect{unit}."
    what = LINKS[planned.measure.contrast].of(names.summary(planned.outcome))
    if planned.measure.of_logarithms:
        what = "log geometric mean"
    if SIZE_TESTS[planned.test].about == "effect":
        what = "log " * planned.measure.is_ratio + names.measure(planned.outcome, scale)
    per = f"per unit of {size_words(planned)}"
    if planned.threshold:
        per = f"from clusters of size {stated(planned.threshold)} or less to larger ones"
    return f"Estimate: the change in the {what} {per}{unit}."


def _reading(view: View, result: DiagnosticResult) -> str:
    claim = _CLAIMS.get(result.test, "the two averages differ")
    small = result.p_value is not None and result.p_value < view.plan.alpha
    return f"Evidence that {claim}" if small else f"Inconclusive: it may still be that {claim}"


def _effect(view: View, name: str, result: DiagnosticResult) -> Cell:
    found, scale = result.effect, view.plan.diagnostics[name].scale
    if not found or found.estimate is None:
        return Cell(ABSENT)
    precision = view.precision(result.outcome, scale)
    if result.test in _CLAIMS:  # A coefficient, on the link scale.
        precision = Precision.of_differences([found.se], precision.factor)
    return Cell(precision.number(found.estimate) if found.ci_low is None else with_interval(found, precision))


def _statistic(result: DiagnosticResult) -> Cell:
    if result.numerator_df:
        return Cell(
            f"F\xa0=\xa0{fixed(result.statistic)}",
            f"{result.numerator_df} and {brief(result.df) if result.df else '∞'} df",
        )
    if result.test == "distribution":
        return Cell(f"Gap\xa0=\xa0{fixed(result.statistic, 3)}")
    letter = "t" if result.df or result.allocations else "z"
    return Cell(f"{letter}\xa0=\xa0{fixed(result.statistic)}", f"{brief(result.df)} df" if result.df else None)
