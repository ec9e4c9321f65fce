"""The paper's main table: each outcome by arm, with its effect, p-value and ICC. A plan document has it empty."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from sapflow.planner.specs import EstimandSpec
from sapflow.report.content import BLANK, Cell, Column, Row, Table, group, row
from sapflow.report.numbers import ABSENT, confidence, fixed, p_value
from sapflow.report.prose.estimands import hypothesis_words
from sapflow.report.prose.labelling import in_words, with_arm_labels
from sapflow.report.prose.mentions import alike_but_for_arm, common_kind, outcome_and_population
from sapflow.report.prose.names import STANDINGS, Names, capital, opening
from sapflow.report.sections.results.estimates import caution_words
from sapflow.report.sections.results.observed import icc_of, observed_cell, shown_as
from sapflow.report.view import View, with_interval
from sapflow.results.analyses import EstimateResult, SecondEffect
from sapflow.vocabulary.averages import AVERAGES
from sapflow.vocabulary.measures import MEASURES, Scale

_ABBREVIATIONS = {
    "CI": "confidence interval",
    "GEE": "generalised estimating equations",
    "ICC": "intracluster correlation",
    "SD": "standard deviation",
    "SE": "standard error",
}
_LETTERS = "ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻ"


@dataclass
class Footnotes:
    texts: list[str] = field(default_factory=list)

    def marks(self, texts: Iterable[str]) -> str:
        """Equal texts share a letter."""
        wanted = list(dict.fromkeys(filter(None, texts)))
        self.texts += [each for each in wanted if each not in self.texts]
        return "".join(f"\xa0{self._letter(position)}" for position in sorted(map(self.texts.index, wanted)))

    @property
    def notes(self) -> list[str]:
        return [f"{self._letter(position)}\xa0{text}" for position, text in enumerate(self.texts)]

    @staticmethod
    def _letter(position: int) -> str:
        return _LETTERS[position % len(_LETTERS)] * (1 + position // len(_LETTERS))


def main_table(names: Names, view: View | None = None) -> Iterator[Table]:
    """Arms are columns where the trial makes one comparison, and rows where it makes several."""
    estimators = [each for name in names.ordered for each in names.plan.primaries_of(name)]
    if estimators:
        yield _MainTable(names, view, estimators).table()


@dataclass
class _MainTable:
    names: Names
    view: View | None
    estimators: Sequence[str]  # the primary ones
    footnotes: Footnotes = field(default_factory=Footnotes)

    def table(self) -> Table:
        names, first = self.names, self.estimand(self.estimators[0])
        if len({self.sides(each) for each in self.estimators}) == 1:
            arms = [Column(opening(side), 1.5, True) for side in self.sides(self.estimators[0])]
            columns, rows = [Column("Outcome", 2.3), *arms], list(self.by_outcome())
            caption = f"Outcomes and effects: {names.against(first)}."
        else:
            columns, rows = [Column("Arm", 2), Column("Observed", 1.7, True)], list(self.by_arm())
            caption = "Outcomes by arm, and the effect of each intervention."
        columns += [Column(f"{title} ({confidence(names.plan.alpha)})", 2, True) for title in self.headings.values()]
        columns += [Column("p", 1.4 if names.plan.multiplicity else 0.85, True), Column("ICC", 0.65, True)]
        return Table("main-results", caption, columns, rows, [*self.reading(), *self.footnotes.notes])

    # What the plan says.

    def key(self, estimator: str) -> str:
        return self.names.plan.estimators[estimator].estimand

    def estimand(self, estimator: str) -> EstimandSpec:
        return self.names.plan.estimands[self.key(estimator)]

    def sides(self, estimator: str) -> tuple[str, str]:
        estimand = self.estimand(estimator)
        return self.names.arm(estimand.intervention), self.names.comparator(estimand)

    def effects(self, estimator: str) -> list[tuple[Scale, EstimateResult | SecondEffect | None]]:
        """Each with the scale that its numbers are on, which for a misaligned estimator may not be the estimand's."""
        estimand = self.estimand(estimator)
        result = self.view.results.estimates[estimator] if self.view else None
        effects: list[tuple[Scale, EstimateResult | SecondEffect | None]] = [
            (result.scale if result else estimand.scale, result)
        ]
        if estimand.second_scale:
            effects.append((estimand.second_scale, result.second_effect if result else None))
        return effects

    @property
    def headings(self) -> dict[bool, str]:
        """By whether it is of ratios, the heading of a column of effects: their measure, where they share one."""
        measures: dict[bool, set[str]] = {}
        for each in self.estimators:
            for scale, _ in self.effects(each):
                measures.setdefault(MEASURES[scale].is_ratio, set()).add(self.measure(each, scale))
        general = {False: "Difference", True: "Ratio"}
        return {kind: measures[kind].pop() if len(measures[kind]) == 1 else general[kind] for kind in sorted(measures)}

    def measure(self, estimator: str, scale: Scale) -> str:
        estimand = self.estimand(estimator)
        unit = self.names.effect_unit(estimand, scale)
        return capital(self.names.measure(estimand, scale)) + (f", {unit}" if unit else "")

    def title(self, estimator: str, *, labelled: bool = True) -> str:
        estimand = self.estimand(estimator)
        plain = f"{outcome_and_population(self.names, estimand)} {self.names.when(self.key(estimator))}".rstrip()
        return opening(estimand.label if labelled and estimand.label else plain)

    def about(self, estimator: str) -> str:
        """What the arms' cells hold; and what the estimand is, where that alone tells it from another."""
        estimand, shown = self.estimand(estimator), shown_as(self.names, self.estimand(estimator))
        alike = [
            each
            for each in self.estimators
            if (self.title(each), self.sides(each)) == (self.title(estimator), self.sides(estimator))
        ]
        return f"{capital(self.names.quantity(estimand))}; {shown}" if len(alike) > 1 else shown

    # The rows.

    def by_outcome(self) -> Iterator[Row]:
        roles = {self.estimand(each).role for each in self.estimators}
        for role, estimators in groupby(self.estimators, lambda each: self.estimand(each).role):
            if len(roles) > 1:
                yield group(capital(role))
            for each in estimators:
                title = Cell(self.title(each) + self.footnotes.marks(self.remarks(each)), self.about(each))
                yield row(title, self.observed(each, True), self.observed(each, False), *self.numbers(each, True))

    def by_arm(self) -> Iterator[Row]:
        for keys in alike_but_for_arm(self.names, dict.fromkeys(map(self.key, self.estimators))):
            estimators = [each for key in keys for each in self.names.plan.primaries_of(key)]
            first, remarks = estimators[0], [self.remarks(each) for each in estimators]
            shared = [text for text in remarks[0] if all(text in others for others in remarks)]
            measures = [self.measure(first, scale) for scale, _ in self.effects(first)]
            measures = [each for each in measures if each not in self.headings.values()]
            detail = ". ".join([f"{capital(self.estimand(first).role)}; {self.about(first)}", *measures])
            yield group(self.title(first, labelled=len(keys) == 1) + self.footnotes.marks(shared), detail)
            control = None
            for each, own in zip(estimators, remarks, strict=True):
                intervention, comparator = map(opening, self.sides(each))
                if (found := self.observed(each, False)) != control:  # It differs only if covariates are missing.
                    kinds = {MEASURES[scale].is_ratio for scale, _ in self.effects(each)}
                    references = ("Reference" * (kind in kinds) for kind in self.headings)
                    yield row(comparator, found, *references, "", "", style="lead")
                    control = found
                marks = self.footnotes.marks(text for text in own if text not in shared)
                named = [scale for scale, _ in self.effects(each)] != [scale for scale, _ in self.effects(first)]
                yield row(intervention + marks, self.observed(each, True), *self.numbers(each, named))

    def observed(self, estimator: str, treated: bool) -> Cell:
        return observed_cell(self.view, estimator, treated=treated) if self.view else Cell(BLANK)

    def numbers(self, estimator: str, named: bool) -> Iterator[Cell]:
        """The effects, p and the ICC. With `named`, an effect says what it is, unless its column's heading does."""
        for is_ratio, heading in self.headings.items():
            effects = (each for each in self.effects(estimator) if MEASURES[each[0]].is_ratio == is_ratio)
            if effect := next(effects, None):
                measure = self.measure(estimator, effect[0])
                yield Cell(self.effect(estimator, *effect), measure if named and measure != heading else None)
            else:
                yield Cell("")
        if not self.view:
            yield from (Cell(BLANK), Cell(BLANK))
            return
        yield _p_cell(self.view, self.view.results.estimates[estimator])
        yield Cell(fixed(icc_of(self.view, self.estimand(estimator)), 3))

    def effect(self, estimator: str, scale: Scale, found: EstimateResult | SecondEffect | None) -> str:
        if not self.view:
            return BLANK
        if not found or found.status != "ok":
            return "No result"
        words = with_interval(found, self.view.precision(self.estimand(estimator), scale))
        doubts = [_verdict(self.names, found)]
        if isinstance(found, EstimateResult):
            doubts.append(caution_words(self.view, found).replace("▲\xa0", ""))
        else:
            doubts += [with_arm_labels(self.names, each.message) for each in found.cautions]
            if standing := self.view.second_standing(self.view.results.estimates[estimator]):
                doubts.append(f"This measure is {standing}.")
        return words + "\xa0✕" * (found.alignment == "misaligned") + self.footnotes.marks(doubts)

    # The notes.

    def remarks(self, estimator: str) -> list[str]:
        """How the row was analysed."""
        names, estimand = self.names, self.estimand(estimator)
        result = self.view.results.estimates[estimator] if self.view else None
        used = self.view.estimator(estimator) if self.view else names.plan.estimators[estimator]
        effect = f"{estimand.effect.replace('_', '-')}, {AVERAGES[estimand.average].title} effect"
        start = "By" if common_kind(names) else f"For the {effect}, by"
        remarks = [f"{start} {names.method(used)}.", names.caveat(estimand)]
        if estimand.conditional_on:
            remarks.append(f"The ratio is conditional on {names.covariate_list(estimand.conditional_on)}.")
        if estimand.weight:
            remarks.append(f"Clusters are weighted by {names.covariate(estimand.weight)}.")
        if estimand.hypothesis.margin is not None:
            remarks.append(f"The p-value is for {hypothesis_words(names, estimand)}.")
        elif estimand.second_scale:
            remarks.append(f"The p-value is for the {'ratio' if estimand.measure.is_ratio else 'difference'}.")
        if result and result.first_stage:
            remarks.append("The effect is in compliers, and what was observed is of everyone analysed.")
        if result and result.fallback:
            remarks.append("The planned estimator could not be fitted, and this is its declared fallback.")
        if result and result.registration in ("amended", "post_hoc"):
            remarks.append(f"This analysis is {STANDINGS[result.registration]}.")
        return list(filter(None, remarks))

    def reading(self) -> Iterator[str]:
        names, design = self.names, self.names.plan.design
        shown = " ".join(shown_as(names, self.estimand(each)) for each in self.estimators)
        said = " ".join(["CI ICC", shown, *self.footnotes.texts])
        yield "; ".join(f"{short}, {words}" for short, words in _ABBREVIATIONS.items() if short in said) + "."
        if design.period:
            yield (
                f"What was observed is unadjusted, and is of the {design.row_noun}s analysed in the estimand’s periods."
            )
            if "over the periods" in shown:
                yield "A value over the periods is taken in each period first."
            yield "The ICC is that within a period, estimated over the whole trial."
        else:
            yield "What was observed is unadjusted, and is of those analysed whose outcome is recorded."
        kind = f"are {common_kind(names)} ones. They " * bool(common_kind(names))
        yield f"Effects {kind}allow for clustering, and with adjustment or weighting can differ from what was observed."
        if names.one_arm_clustered:
            yield "The ICC is that of the intervention arm."
        elif len(names.arms) > 2:
            yield "Each ICC is from the arms compared."
        if any(names.plan.outcomes[self.estimand(each).outcome].time for each in self.estimators):
            yield "For a time to an event, n/N counts the events seen, whatever the follow-up."
        if names.plan.multiplicity:
            yield "An adjusted p-value allows for multiplicity; the intervals do not."


def _p_cell(view: View, result: EstimateResult) -> Cell:
    """That of the estimand's one hypothesis."""
    if not (conclusion := result.conclusion):
        return Cell(view.p(result.p_value) if view.estimand(result).hypothesis.margin is None else ABSENT)
    details = ["one-sided"] * (view.estimand(result).hypothesis.margin is not None)
    if conclusion.family:
        details.append(f"adjusted {p_value(conclusion.adjusted_p_value, conclusion.level)}")
    return Cell(p_value(conclusion.p_value, conclusion.level), "; ".join(details) or None)


def _verdict(names: Names, found: EstimateResult | SecondEffect) -> str:
    if found.alignment == "misaligned":
        return f"This is not the estimand, but the {in_words(names, found.target)}."
    return f"This is the estimand only if {'; and if '.join(found.assumptions)}." if found.assumptions else ""
