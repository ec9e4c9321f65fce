"""How derived outcomes and covariates are made, in words."""

from collections.abc import Callable, Iterator

from sapflow.plan.schema.base import given
from sapflow.plan.schema.derivations import Derivation, DerivationKind, fixed_date
from sapflow.plan.schema.variables import Covariate, Outcome, made_from
from sapflow.planner.specs import TrialSpec
from sapflow.report.content import Paragraph
from sapflow.report.numbers import listed, stated
from sapflow.report.prose.conditions import limits_words, values_words
from sapflow.report.prose.names import Names, opening, spaced
from sapflow.report.prose.writer import Writer

_LOGARITHMS = {"natural": "natural logarithm", "base_2": "logarithm to base 2", "base_10": "logarithm to base 10"}
_LENGTHS = {"months": " of 30.44 days", "years": " of 365.25 days"}


def _change(names: Names, derive: Derivation) -> str:
    value = " minus ".join(map(names.variable, derive.inputs))
    return f"{value} is {limits_words(derive)}" if derive.bounds else value


def _any_of(names: Names, derive: Derivation) -> str:
    return f"there is any of {listed(map(names.variable, derive.inputs), 'or')}"


def _one_of(names: Names, derive: Derivation) -> str:
    return f"{names.variable(given(derive.of))} is {values_words(given(derive.one_of))}"


def _bands(names: Names, derive: Derivation) -> str:
    first, *others = map(stated, given(derive.bands))
    middle = (f"{low} to under {high}" for low, high in zip((first, *others), others, strict=False))
    bands = [f"under {first}", *middle, f"{(first, *others)[-1]} or more"]
    return f"{names.variable(given(derive.of))} in {len(bands)} bands: {listed(bands)}"


def _merge(names: Names, derive: Derivation) -> str:
    merged = (f"{values_words(values, 'and')} counted as “{name}”" for name, values in given(derive.merge).items())
    return f"{names.variable(given(derive.of))} with {', and '.join(merged)}"


def _log(names: Names, derive: Derivation) -> str:
    added = f", after adding {stated(derive.plus)}" if derive.plus else ""
    return f"the {_LOGARITHMS[given(derive.log)]} of {names.variable(given(derive.of))}{added}"


def _cluster_mean(names: Names, derive: Derivation) -> str:
    return f"the mean of {names.variable(given(derive.cluster_mean))} among the cluster’s participants who have a value"


def _at(names: Names, derive: Derivation) -> str:
    period = given(derive.at)
    label = given(names.plan.design.period).labels.get(period)
    preposition = "in" if label and label.isdigit() else "at"  # a year
    return f"{names.variable(given(derive.of))} {preposition} {label or f'period {period}'}"


def _time(names: Names, derive: Derivation) -> str:
    unit = given(derive.time_in)
    start, end = (
        f"{day.day} {day:%B %Y}" if (day := fixed_date(name)) else names.column(name) for name in given(derive.between)
    )
    return f"the time from {start} to {end}, in {spaced(unit)}{_LENGTHS.get(unit, '')}"


def _score(names: Names, derive: Derivation) -> str:
    count = len(derive.inputs)
    words = f"the {derive.score} of {count} items"
    if derive.item_range:
        words += f" scored {_extent(derive.item_range)}"
    if derive.reverse:
        words += f", {len(set(derive.reverse))} of them reversed"
    if derive.rescale:
        words += f", rescaled to run from {_extent(derive.rescale)}"
    if (derive.min_items or count) == count:
        return f"{words}, and missing if any item is"
    return (
        f"{words}, with a missing item replaced by the mean of the others if at least {derive.min_items} are answered, "
        "and otherwise missing"
    )


def _extent(extent: tuple[float, float]) -> str:
    return " to ".join(map(stated, extent))


def _index(names: Names, derive: Derivation) -> str:
    count, reverse = len(derive.inputs), derive.reverse or ()
    components = listed(
        names.variable(name) + (" with its sign reversed" * (name in reverse)) for name in derive.inputs
    )
    reference = "the control arm" if derive.relative_to == "control" else "all arms together"
    needed = "any component is"
    if (derive.min_items or count) < count:
        needed = f"fewer than {derive.min_items} of the {count} are recorded"
    return (
        f"the mean of the z-scores of {components}, itself standardised, both by the mean and standard deviation in "
        f"{reference}, and missing if {needed}"
    )


# For a binary result, the clause that holds where there is an event. For any other, what the value is.
PHRASES: dict[DerivationKind, Callable[[Names, Derivation], str]] = {
    "any_of": _any_of,
    "one_of": _one_of,
    "threshold": _change,
    "change": _change,
    "bands": _bands,
    "merge": _merge,
    "log": _log,
    "cluster_mean": _cluster_mean,
    "at": _at,
    "time": _time,
    "score": _score,
    "index": _index,
}


def outcome_derivation(names: Names, derive: Derivation) -> str:
    """Such as "with an event where pressure is at least 140"."""
    phrase = PHRASES[derive.kind](names, derive)
    if derive.gives != ("binary",):
        return f"derived as {phrase}"
    if derive.any_of:
        phrase = f"with any of {listed(map(names.variable, derive.any_of), 'or')} as an event"
    else:
        phrase = f"with an event where {phrase}"
    return phrase + _if_missing(derive, "an event", "no event")


def _if_missing(derive: Derivation, yes: str, no: str) -> str:
    return "" if derive.if_missing is None else f", and a missing value counted as {yes if derive.if_missing else no}"


def intermediates(plan: TrialSpec) -> list[str]:
    """Derived values that are declared as outcomes only so that something else can be made from them."""
    analysed = {each.outcome for each in (*plan.estimands.values(), *plan.diagnostics.values())}
    variables: list[Outcome | Covariate] = [*plan.outcomes.values(), *plan.covariates.values()]
    inputs = {name for each in variables for name in made_from(plan, each)}
    steps = inputs - analysed - set(plan.tables.harms)
    return [name for name, outcome in plan.outcomes.items() if outcome.derive and name in steps]


def derived_covariates(w: Writer) -> Iterator[Paragraph]:
    """And the intermediate values."""
    sentences = []
    steps = [(w.names.outcome(name), w.plan.outcomes[name].derive, False) for name in intermediates(w.plan)]
    covariates = [
        (w.names.covariate(name), each.derive, each.level == "cluster") for name, each in w.plan.covariates.items()
    ]
    for label, derive, of_clusters in (*steps, *covariates):
        if derive:
            phrase = PHRASES[derive.kind](w.names, derive)
            if derive.at and of_clusters:
                phrase = f"the cluster’s mean of {phrase}"
            if derive.gives == ("binary",):
                phrase = f"present where {phrase}{_if_missing(derive, 'present', 'absent')}"
            sentences.append(f"{opening(label)} {w.was} defined as {phrase}.")
    if sentences:
        yield Paragraph(" ".join(sentences))


def scale_items(w: Writer) -> Iterator[Paragraph]:
    """The columns behind each score, which a plan document states and a paper does not."""
    for variables, label in ((w.plan.outcomes, w.names.outcome), (w.plan.covariates, w.names.covariate)):
        for name, variable in variables.items():
            if (derive := variable.derive) and derive.items:
                items = (f"“{each}”" + " (reversed)" * (each in (derive.reverse or ())) for each in derive.items)
                yield Paragraph(f"The items of {label(name)} are {listed(items)}.")
