"""A factorial's interaction: the effect of one factor at each value of the others."""

from collections.abc import Iterator

from sapflow.planner.arms import Sides, other_factors
from sapflow.planner.graph.factorial import factorial_nodes
from sapflow.report.content import Column, Row, Table, group, row
from sapflow.report.numbers import confidence, p_clause
from sapflow.report.prose.names import Names, opening, sentence
from sapflow.report.view import View
from sapflow.results.analyses import EstimateResult, Factorial
from sapflow.vocabulary.measures import MEASURES

_CAPTION = "The effect of a factor at each value of the others, and their interaction."
_NOTE = (
    "Each effect is from the primary estimator, applied to those arms alone. An interaction is the effect above it "
    "minus the first effect, or for a ratio divided by it, with a jackknife interval. It depends on the scale. A "
    "factorial trial has little power to find an interaction, so an interval that includes 0 (for a ratio, 1) does not "
    "show that there is none. These p-values are not adjusted for multiplicity."
)


def interactions(view: View) -> Iterator[Table]:
    rows: list[Row] = []
    notes = [_NOTE]
    for name, result in view.estimates():
        if result.factorial and result.role == "primary":
            rows += _rows(view, name, result, result.factorial)
            notes += (sentence(f"Note on “{view.names.analysis(name)}”: {each}") for each in result.factorial.notes)
    if rows:
        yield Table("interaction", _CAPTION, [Column("Comparison", 5), *view.effect_columns], rows, notes)


def _rows(view: View, name: str, result: EstimateResult, found: Factorial) -> Iterator[Row]:
    names, precision, outcome = view.names, view.precision_of(result), view.estimand(result).outcome
    yield group(
        f"{opening(names.outcome(outcome))}: the effect of {found.factor}",
        f"{names.effect_heading(view.estimand(result), result.scale)}, by “{names.analysis(name)}”",
    )
    for effect in found.effects:
        compared = opening(f"{names.arm(effect.intervention)} against {names.arm(effect.comparator)}")
        yield row(compared, *view.effect_cells(effect, precision))
        if effect.interaction:
            kind = "ratio of ratios" if MEASURES[result.scale].is_ratio else "difference of differences"
            yield row(f"Interaction ({kind})", *view.effect_cells(effect.interaction, precision), style="primary")


def interaction_words(view: View, result: EstimateResult) -> Iterator[str]:
    """Beside a result that averages over one other factor with two values."""
    arm, estimand = view.plan.arm, view.estimand(result)
    others = other_factors(arm, Sides.of(arm, estimand))
    gaps = [each.interaction for each in result.factorial.effects if each.interaction] if result.factorial else []
    if len(others) == len(gaps) == 1 and (gap := gaps[0]).status == "ok":
        precision, unit = view.precision_of(result), view.names.effect_unit(estimand, result.scale)
        size = f"{precision.number(gap.estimate)} {unit}".rstrip()
        yield (
            f"The interaction with {arm.columns[others[0]]} was {'a ratio of ' * precision.ratio}{size} ({view.ci} "
            f"{precision.interval(gap.ci_low, gap.ci_high)}; {p_clause(gap.p_value, view.plan.alpha)})."
        )


def empty_interactions(names: Names, blank: str) -> Iterator[Table]:
    """For the plan document."""
    plan, rows = names.plan, []
    for name in (each for estimand in names.ordered for each in plan.primaries_of(estimand)):
        if nodes := factorial_nodes(plan, plan.estimators[name]):
            rows.append(group(f"{opening(names.outcome(nodes.effects[0].rows.outcome))}: the effect of {nodes.factor}"))
            for position, effect in enumerate(nodes.effects):
                rows.append(row(opening(names.against(effect.rows)), *[blank] * 3))
                rows += [row("Interaction", *[blank] * 3, style="primary")] * bool(position)
    if rows:
        numbers = [Column(title, 1.2, True) for title in ("Estimate", confidence(plan.alpha), "p")]
        yield Table("interaction", _CAPTION, [Column("Comparison", 5), *numbers], rows)
