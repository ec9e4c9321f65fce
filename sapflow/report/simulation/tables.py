"""A simulation's results as tables, for a page or a terminal."""

from collections.abc import Iterator

from sapflow.plan.schema.simulation import SimulatedOutcome
from sapflow.report.content import Cell, Column, Paragraph, Row, Table, group, numbered, row
from sapflow.report.numbers import ABSENT, brief, counted, decimals_for, fixed, listed, percent, stated
from sapflow.report.terminal.layout import columns_of_text, paragraph
from sapflow.simulation.records import Measure, Performance, ScenarioResult, SimulationResult, TrueEffect

_PER = {"log": "for each doubling of size", "linear": "for each participant", "threshold": "in large clusters"}
_UNITS = "Slopes are in log odds for a binary or ordinal outcome, and in log rates for a count or a time to an event."


def reading_guide(result: SimulationResult) -> str:
    return (
        f"{result.replicates:,} simulated trials in each scenario, from seed {result.seed}. Monte Carlo standard "
        "errors are in brackets. For ratios, bias and standard errors are on the log scale. Coverage is that of the "
        f"{stated(100 * (1 - result.alpha))}% interval; rejection is a two-sided p below {stated(result.alpha)}: "
        "power, or type I error where there is no effect. A trial in which an analysis failed counts only as a failure."
    )


def scenario_title(name: str, result: ScenarioResult) -> str:
    return f"{name}: {result.scenario.label}" if result.scenario.label else name


def scenario_blocks(result: ScenarioResult, position: int) -> Iterator[Paragraph | Table]:
    yield Paragraph(_description(result))
    if result.estimators:
        yield _estimators(result, numbered("estimators", position))
    if result.diagnostics:
        columns = [Column("Diagnostic", 2), Column("Rejection, %", numeric=True), Column("Failed, %", numeric=True)]
        rows = [row(name, _rate(each.rejection), _rate(each.failures)) for name, each in result.diagnostics.items()]
        yield Table(numbered("diagnostics", position), "Tests of informative cluster size", columns, rows)
    analyses: list[tuple[str, Performance]] = [*result.estimators.items(), *result.diagnostics.items()]
    for name, each in analyses:
        for reason, times in list(each.reasons.items())[:1]:
            yield Paragraph(f"{name} gave no result in {counted(times, 'trial')} because: {reason}", style="note")
    for name, estimator in result.estimators.items():
        if few := estimator.few_events:
            words = f"{name} would carry a warning of few events in {percent(few.value)} of trials."
            if unwarned := estimator.shown_without_warning:
                words += f" Its hypothesis was shown with no such warning in {percent(unwarned.value)}."
            yield Paragraph(words, style="note")
    yield from (Paragraph(note, style="note") for note in result.notes)


def _description(result: ScenarioResult) -> str:
    scenario = result.scenario
    words = (
        f"{scenario.total_clusters} clusters of {scenario.sizes.distribution.replace('_', '-')} sizes, with a mean of "
        f"{brief(result.mean_size)} and a coefficient of variation of {fixed(result.size_cv)}"
    )
    words += f", and {scenario.unclustered:,} unclustered controls. " if scenario.unclustered else ". "
    if scenario.cluster_loss:
        words += f"About {percent(scenario.cluster_loss, 0)} of the clusters give no outcome. "
    words += " ".join(_outcome(name, each, _PER[scenario.size_form]) for name, each in scenario.outcomes.items())
    sloped = any(not each.sd and (each.depends_on or each.effect_depends_on) for each in scenario.outcomes.values())
    return f"{words} {_UNITS}" if sloped else words


def _outcome(name: str, outcome: SimulatedOutcome, per: str) -> str:
    words = f"{name}: ICC {_rounded(outcome.icc)}" + (f", SD {_rounded(outcome.sd)}" if outcome.sd else "")
    words += " (on the log scale, as are any slopes)" if outcome.log_normal else ""
    words += f", negative binomial with theta {_rounded(outcome.theta)}" if outcome.theta else ""
    if outcome.follow_up:
        words += f"; followed until {_rounded(outcome.follow_up)}"
        words += f", with {percent(outcome.censoring, 0)} lost before then" if outcome.censoring else ""
    for what, slopes in (("outcome", outcome.depends_on), ("effect", outcome.effect_depends_on)):
        terms = [f"{stated(slope)} {per if key == 'cluster_size' else f'with {key}'}" for key, slope in slopes.items()]
        words += f"; the {what} changes by {listed(terms)}" if terms else ""
    if outcome.missing:
        chances = outcome.missing if isinstance(outcome.missing, dict) else {"each arm": outcome.missing}
        words += f"; missing for about {listed(f'{percent(each, 0)} in {arm}' for arm, each in chances.items())}"
    return f"{words}."


def _rounded(value: float) -> str:
    """One that was estimated has many digits."""
    return stated(float(f"{value:.4g}"))


def _estimators(result: ScenarioResult, name: str) -> Table:
    shown = any(each.shown for each in result.estimators.values())
    titles = ["Mean", "Bias", "Empirical SE", "Average SE", "Coverage, %", "Rejection, %", "Failed, %"]
    columns = [Column("Estimator", 2.2), *(Column(title, numeric=True) for title in titles + ["Shown, %"] * shown)]
    rows: list[Row] = []
    for estimand, truth in result.estimands.items():
        own = {key: each for key, each in result.estimators.items() if each.estimand == estimand}
        errors = [each.empirical_se.value for each in own.values() if each.empirical_se]
        decimals = decimals_for(min(errors, default=truth.value or 1))
        rows.append(group(estimand, _truth(truth, decimals)))
        for key, each in own.items():
            measures = (_measure(one, decimals) for one in (each.bias, each.empirical_se, each.average_se))
            rates = map(_rate, [each.coverage, each.rejection, each.failures] + [each.shown] * shown)
            label = Cell(key, f"({each.alignment.replace('_', '-')})")
            rows.append(row(label, fixed(each.mean_estimate, decimals), *measures, *rates))
    notes = ["Shown: how often the estimand's hypothesis, with its margin and direction, was shown."] * shown
    return Table(name, "Performance of the estimators", columns, rows, notes)


def _truth(truth: TrueEffect, decimals: int) -> str:
    arms = f"control {brief(round(truth.control, 8))}, intervention {brief(round(truth.intervention, 8))}"
    return f"({truth.description}): true value {fixed(truth.value, decimals)}; {arms}"


def _measure(measure: Measure | None, decimals: int, factor: float = 1) -> Cell:
    if measure is None:
        return Cell(ABSENT)
    return Cell(fixed(factor * measure.value, decimals), f"({fixed(factor * measure.mcse, decimals)})")


def _rate(measure: Measure | None) -> Cell:
    return _measure(measure, 1, 100)


def simulation_text(result: SimulationResult) -> str:
    parts = [paragraph(result.title), *map(paragraph, result.summary or ()), paragraph(reading_guide(result))]
    for position, (name, each) in enumerate(result.scenarios.items()):
        parts.append(paragraph(f"Scenario {scenario_title(name, each)}", "== "))
        for block in scenario_blocks(each, position):
            if isinstance(block, Table):
                parts.append("\n".join([columns_of_text(block.columns, block.rows), *block.notes]))
            else:
                parts.append(paragraph(block.text, "- " if block.style else ""))
    if result.notes:
        parts += ["== Notes", "\n".join(paragraph(note, "- ") for note in result.notes)]
    return "\n\n".join(parts)
