"""The effect in each period, or at each time since switching, that an estimate over periods is made of."""

from collections.abc import Iterator

from sapflow.report.content import Block, Cell, Column, Row, Table, group, numbered, row
from sapflow.report.figures.effects_over_time import Parts, effect_figures
from sapflow.report.numbers import ABSENT, counted, percent
from sapflow.report.prose.names import opening
from sapflow.report.sections.results.estimates import comparisons, results_caption
from sapflow.report.view import View, with_interval
from sapflow.results.analyses import EstimateResult
from sapflow.results.over_time import EffectOverTime

_NOTE = (
    "The estimate combines these effects in the shares given, on the log scale for a ratio. The intervals are not "
    "adjusted for multiplicity."
)


def effects_blocks(view: View) -> Iterator[Block]:
    for position, (comparison, estimands) in enumerate(comparisons(view.names).items()):
        results = {name: result for each in estimands for name, result in view.estimates(each) if result.status == "ok"}
        parted = [
            Parts(name, result, result.over_time)
            for name, result in results.items()
            if result.over_time and result.over_time.effects[1:] and result.role != "fallback"
        ]
        if not parted:
            continue
        caption = results_caption(view.names, comparison).removesuffix(".") + ", over time."
        columns = [Column("When", 3.4), *view.effect_columns, Column("Share of the estimate", 1.7, True)]
        rows = [each for parts in parted for each in _rows(view, parts)]
        outside = any(not effect.share for parts in parted for effect in parts.over_time.effects)
        notes = [_NOTE, *["A dash marks an effect that is outside the estimand."] * outside]
        yield Table(numbered("effects-over-time", position), caption, columns, rows, notes)
        constant = {
            name: result
            for name, result in results.items()
            if result.over_time and result.over_time.effect_by == "constant"
        }
        yield from effect_figures(view, f"effects-over-time-{position + 1}", caption, parted, constant)


def _rows(view: View, parts: Parts) -> Iterator[Row]:
    result, names = parts.result, view.names
    estimand = view.estimand(result)
    overall = f"Estimate {names.when(result.estimand)}: {with_interval(result, view.precision_of(result))}"
    if result.scale != estimand.scale:
        overall += f". {names.effect_heading(estimand.outcome, result.scale)}"
    yield group(names.among_its_own(parts.name), overall)
    for effect in parts.over_time.effects:
        when = (
            names.period(effect.period)
            if effect.period
            else f"{counted(effect.exposure or 0, 'period')} since switching"
        )
        yield row(opening(when), *_cells(view, result, effect), percent(effect.share, 0) if effect.share else ABSENT)


def _cells(view: View, result: EstimateResult, effect: EffectOverTime) -> list[Cell]:
    precision = view.precision_of(result)
    if effect.status != "ok" and effect.estimate is not None:
        return [Cell(precision.number(effect.estimate)), Cell("No interval", effect.reason, "absent", 2, message=True)]
    return view.effect_cells(effect, precision)
