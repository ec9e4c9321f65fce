"""Informative cluster size: the plots and the tests."""

from collections.abc import Iterator

from sapflow.plan.base import given
from sapflow.report.content import Block, Cell, Column, Figure, Paragraph, Row, Table, group, numbered, row, under
from sapflow.report.figures.sizes import bubble_figure, randomisation_figure, size_figure
from sapflow.report.numbers import ABSENT, Precision, brief, fixed
from sapflow.report.prose.names import STANDINGS, TESTS, capital
from sapflow.report.sections.further import allocations
from sapflow.report.view import View, unavailable
from sapflow.runner.analysis_records import DiagnosticResult

_INTRODUCTION = (
    "Cluster size is informative when outcomes, or the effect, depend on it. Participant-average and cluster-average "
    "effects can then differ, and mixed models and exchangeable GEE may estimate neither."
)
_CAUTION = (
    "These tests have little power with the number of clusters in most trials. A large p-value leaves the question "
    "open: it is no licence to assume that size does not matter, or to choose an estimator."
)
# What a small p-value is evidence of, and a large one does not rule out.
_CLAIMS = {"interaction": "the effect depends on size", "size_outcome": "the outcome depends on size"}


def cluster_size_blocks(view: View) -> Iterator[Block]:
    yield Paragraph(_INTRODUCTION)
    yield from under("Sizes and outcomes", _figures(view))
    yield from under("Tests", _tests(view))


def _figures(view: View) -> Iterator[Figure]:
    leading = [view.plan.estimands[name] for name in view.names.leading]
    for position, description in enumerate(view.results.descriptions):
        rows = view.results.analysis_sets.get(description.analysis_set)
        if rows and rows.clusters:
            yield size_figure(view, numbered("cluster-sizes", position), description, rows)
            scope = (rows.outcome, rows.population, rows.intervention)
            if any((each.outcome, each.population, each.intervention) == scope for each in leading):
                yield bubble_figure(view, numbered("weightings", position), rows)


def _tests(view: View) -> Iterator[Block]:
    if not view.results.diagnostics:
        yield Paragraph("The plan asks for no test of informative cluster size.")
        return
    yield Paragraph(_CAUTION)
    by_scope: dict[str, list[Row]] = {}
    for name, result in view.results.diagnostics.items():
        planned = view.plan.diagnostics[name]
        scope = view.names.scope(planned.outcome, planned.population, planned.intervention)
        by_scope.setdefault(scope, [group(scope)]).append(_row(view, name, result))
    columns = [Column("Test", 2.5), Column(f"Estimate, {view.ci}", 2.1, True), Column("Statistic", 1.3, True)]
    columns += [Column("p", 0.8, True), Column("Reading", 2.9)]
    notes = [
        "Where the two averages are compared, the estimate is the participant average minus the cluster average, or "
        "over it for a ratio. Otherwise it is the coefficient of size, or of its product with arm, on the link scale."
    ]
    rows = [each for alike in by_scope.values() for each in alike]
    yield Table("size-tests", "Tests for informative cluster size.", columns, rows, notes)
    drawn = [(name, each, each.distribution) for name, each in view.results.diagnostics.items() if each.distribution]
    for start in range(0, len(drawn), 2):
        yield randomisation_figure(view, numbered("randomisation-distribution", start // 2), drawn[start : start + 2])


def _row(view: View, name: str, result: DiagnosticResult) -> Row:
    planned = view.plan.diagnostics[name]
    about = [capital(TESTS[planned.test]), view.names.adjustment(planned)]
    about += (
        [f"size as {planned.size}" + (f" {brief(planned.threshold)}" if planned.threshold else "")]
        if planned.size
        else []
    )
    about += [view.names.measure(planned.outcome, given(planned.scale))]
    about += [f"allocations: {allocations(result.exact, result.allocations)}"] if result.allocations else []
    about += [STANDINGS[result.registration]] if result.registration else []
    title, remark = view.names.analysis(name, diagnostic=True), " ".join([f"{'; '.join(about)}.", *result.notes])
    if result.status != "ok":
        return row(title, unavailable(result, 4), remark=remark)
    found = (_effect(view, name, result), _statistic(result), view.p(result.p_value), _reading(view, result))
    return row(title, *found, remark=remark)


def _reading(view: View, result: DiagnosticResult) -> str:
    claim = _CLAIMS.get(result.test, "the two averages differ")
    small = result.p_value is not None and result.p_value < view.plan.alpha
    return f"Evidence that {claim}" if small else f"Inconclusive: it may still be that {claim}"


def _effect(view: View, name: str, result: DiagnosticResult) -> Cell:
    found, scale = result.effect, given(view.plan.diagnostics[name].scale)
    if not found or found.estimate is None:
        return Cell(ABSENT)
    if result.test in _CLAIMS:
        precision = Precision.of_differences([found.se])
        return Cell(precision.number(found.estimate), precision.interval(found.ci_low, found.ci_high))
    precision = view.precision(result.outcome, scale)
    interval = "" if found.ci_low is None else precision.interval(found.ci_low, found.ci_high)
    return Cell(precision.number(found.estimate), f"{interval} {view.names.effect_unit(result.outcome, scale)}".strip())


def _statistic(result: DiagnosticResult) -> Cell:
    if result.numerator_df:
        return Cell(
            f"F\xa0=\xa0{fixed(result.statistic)}",
            f"{result.numerator_df} and {brief(result.df) if result.df else '∞'} df",
        )
    letter = "t" if result.df or result.allocations else "z"
    return Cell(f"{letter}\xa0=\xa0{fixed(result.statistic)}", f"{brief(result.df)} df" if result.df else None)
