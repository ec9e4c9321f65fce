"""The estimands and their attributes."""

from collections.abc import Iterator

from sapflow.planner.alignment.words import is_of_compliers
from sapflow.planner.specs import EstimandSpec
from sapflow.report.content import Block, Cell, Column, Paragraph, Row, Table, group, row
from sapflow.report.numbers import listed
from sapflow.report.prose import estimands as words
from sapflow.report.prose.mentions import alike_but_for_arm, grouped, interventions, outcome_and_population
from sapflow.report.prose.names import NOT_STATED, Names, capital, opening, sentence
from sapflow.report.prose.periods import exposure_words
from sapflow.vocabulary.averages import AVERAGES

_IN_COLUMNS = ("Outcome", "Summary measure", "Marginal or cluster-specific", "Periods", "Hypothesis")
_TREATMENT = "Treatment conditions"


def estimand_blocks(names: Names) -> Iterator[Block]:
    """The first has a table of all its attributes. The others have a row each, with whatever else sets them apart."""
    if not names.ordered:
        return
    for alike in alike_but_for_arm(names, names.leading):
        role = names.plan.estimands[alike[0]].role
        yield Paragraph(words.question_sentence(names, alike), f"{capital(role)} estimand{'s' * (len(alike) > 1)}.")
    first, *others = names.ordered
    attributes = _attributes(names, first)
    rows = [row(term, cell) for term, cell in attributes.items()]
    caption = f"Attributes of the {names.plan.estimands[first].role} estimand for {names.title(first)}."
    yield Table("estimand", caption, [Column("Attribute"), Column("Definition", 2.6)], rows)
    if others:
        columns = [
            Column("Outcome", 3.2),
            Column("Comparison", 2.7),
            Column("Summary measure", 3),
            Column("Hypothesis", 2),
        ]
        rows = []
        for role, own in grouped(others, lambda name: names.plan.estimands[name].role):
            rows += [group(capital(role)), *_rows(names, own, first)]
        note = "An attribute that is not given is that of the first estimand."
        yield Table("other-estimands", "The estimands other than the first.", columns, rows, [note])


def _rows(names: Names, estimands: list[str], first: str) -> Iterator[Row]:
    """Those that differ only in the intervention share a row."""
    for question in alike_but_for_arm(names, estimands):
        for (outcome, measure, hypothesis, rest), alike in grouped(question, lambda each: _parts(names, each, first)):
            specs = [names.plan.estimands[each] for each in alike]
            compared = (
                f"{interventions(names, specs)}{', in turn,' * (len(alike) > 1)} against {names.comparator(specs[0])}"
            )
            yield row(outcome, opening(compared), measure, hypothesis, remark=rest or None)


def _parts(names: Names, name: str, first: str) -> tuple[Cell, Cell, Cell, str]:
    """The outcome, the measure, the hypothesis, and the other attributes that are not those of the first estimand."""
    estimand, own, usual = names.plan.estimands[name], _attributes(names, name), _attributes(names, first)
    rest = [
        sentence(f"{term}: " + ". ".join(filter(None, (cell.text.rstrip("."), cell.detail))))
        for term, cell in own.items()
        if cell != usual[term] and term not in (*_IN_COLUMNS, _TREATMENT)
    ]
    if own[_TREATMENT] != usual[_TREATMENT]:
        stated = estimand.treatment or "as compared here" * bool(names.plan.estimands[first].treatment)
        rest += [sentence(f"{_TREATMENT}: {stated}")] * bool(stated)
    rest += filter(None, [exposure_words(names, name), names.caveat(estimand)])
    definition = (
        capital(words.outcome_definition(names, estimand.outcome)) if own["Outcome"] != usual["Outcome"] else None
    )
    outcome = opening(outcome_and_population(names, estimand)) + (f" (“{estimand.label}”)" if estimand.label else "")
    measure = Cell(capital(names.timed(name)), own["Summary measure"].detail)
    return Cell(outcome, definition), measure, own["Hypothesis"], " ".join(rest)


def _attributes(names: Names, name: str) -> dict[str, Cell]:
    estimand = names.plan.estimands[name]
    population = names.plan.populations.get(estimand.population or "")
    rule = words.conditions(names, estimand.population) if estimand.population else ""
    analysed = f"Analysed: those for whom {rule}" if rule else "Analysed: all who were enrolled"
    comparison, outcome = opening(names.against(estimand)), opening(names.outcome(estimand.outcome))
    held = f", conditional on {names.covariate_list(estimand.conditional_on)}" if estimand.conditional_on else ""
    if is_of_compliers(names.plan, estimand):
        analysed += f". The effect is that in {words.COMPLIERS}"
    second = estimand.second_scale and f"With the {names.measure(estimand, estimand.second_scale)}, which is not tested"
    return {
        "Population of participants": stated_cell(
            opening(population.description or "") if population else None, analysed
        ),
        "Population of clusters": stated_cell(population.clusters if population else None),
        _TREATMENT: stated_cell(estimand.treatment, comparison) if estimand.treatment else Cell(comparison),
        "Exposure time": stated_cell(estimand.exposure_time),
        **({"Periods": Cell(capital(names.when(name)))} if names.plan.design.period else {}),
        "Outcome": Cell(f"{outcome} ({words.outcome_definition(names, estimand.outcome)})"),
        "Summary measure": Cell(names.effect_heading(estimand, estimand.scale) + held, second),
        "Marginal or cluster-specific": Cell(
            f"{capital(estimand.effect.replace('_', '-'))}: {words.EFFECTS[estimand.effect].format(names.side)}"
        ),
        "Weighting": Cell(f"{capital(AVERAGES[estimand.average].unit)} average: {words.weighting(names, name)}"),
        "Intercurrent events: participants": _events(estimand, "participant"),
        "Intercurrent events: clusters": _events(estimand, "cluster"),
        "Hypothesis": Cell(capital(words.hypothesis_words(names, estimand))),
    }


def stated_cell(text: str | None, detail: str | None = None) -> Cell:
    return Cell(text, detail) if text else Cell(NOT_STATED, detail, "absent")


def _events(estimand: EstimandSpec, level: str) -> Cell:
    if estimand.intercurrent_events == ():
        return Cell("None foreseen")
    return stated_cell(
        listed(words.event_words(each) for each in estimand.intercurrent_events or () if each.level == level)
    )
