"""A trial over time in words: its design, the periods of an estimand, and what the design needs."""

from collections.abc import Mapping

from sapflow.plan.schema.base import given
from sapflow.planner.periods import correlation_model, planned_exposures
from sapflow.planner.specs import EstimandSpec
from sapflow.report.numbers import counted, listed, percent
from sapflow.report.prose.mentions import analyses
from sapflow.report.prose.names import Names
from sapflow.report.prose.writer import Writer
from sapflow.results.analyses import EstimateResult
from sapflow.vocabulary.averages import AVERAGES

_NOTABLE = 0.01  # the least negative weight that is worth a sentence
_MOST_SHARES = 6  # of a mix of exposures that a sentence lists


def sampling_words(names: Names) -> str:
    """Such as "5 periods, with new participants in each"."""
    period = given(names.plan.design.period)
    who = "the same people followed through them" if names.plan.design.is_cohort else "new participants in each"
    return f"{counted(len(period.levels), 'period')}, with {who}"


def design_sentences(w: Writer) -> list[str]:
    """What a design with periods or subclusters adds to the first sentence of the methods."""
    design, names, parts = w.plan.design, w.names, []
    if design.subcluster:
        named = f", by the variable “{design.subcluster}”" * w.future
        unit = (w.plan.data.labels or {}).get(design.subcluster)
        parts.append(
            f"Within clusters, participants {w.tense('are', 'were')} grouped in "
            f"subclusters{f' (each one {unit})' * bool(unit)}{named}."
        )
    if not (period := design.period):
        return parts
    parts.append(f"The trial {w.tense('has', 'had')} {sampling_words(names)}.")
    parts += [f"Periods are identified by the variable “{period.column}”."] * w.future
    if period.baseline:
        parts.append(f"Nobody {w.tense('is', 'was')} treated at baseline, in {names.periods(period.baseline)}.")
    if design.kind.switches:
        how = {
            "once": f"when it switches from {names.control} to {names.arm(design.arm.intervention[0])}, for good",
            "freely": "its condition in each period",
        }[design.kind.switches]
        sequences = f"one of {len(names.groups)} sequences" if names.groups else "a sequence"
        parts.append(f"Each cluster {w.tense('is', 'was')} allocated to {sequences}, which sets {how}.")
    return [*parts, design_needs(names)] if design.kind.needs else parts


def design_needs(names: Names) -> str:
    needs = names.plan.design.kind.needs
    return f"With this design, any estimate holds only if {needs}." if needs else ""


def weighting_words(names: Names, name: str, verb: str) -> str:
    """Such as "every period counts equally, and within it every cluster"."""
    estimand = names.plan.estimands[name]
    average, once = AVERAGES[estimand.average], len(names.periods_of(name)) == 1 and not estimand.after_exposure
    row = "participant" if once or average.by_period else names.plan.design.row_noun
    if names.plan.outcomes[estimand.outcome].exposure:
        row = "unit of person-time"
    unit = row if average.by_size else "cluster"
    if once:
        return f"every {unit} {verb} equally"
    if average.by_period:
        return f"every period {verb} equally, and within it every {unit}"
    if not average.by_size:
        return f"every cluster {verb} equally, and within it every {row}"
    return f"every {unit} {verb} equally" + ", so that a person counts once in each period" * (unit == "observation")


def exposure_words(names: Names, name: str) -> str:
    """In a wedge, the times since switching that an average over periods is about."""
    estimand, design = names.plan.estimands[name], names.plan.design
    if design.kind.switches != "once" or estimand.after_exposure:
        return ""
    start = "It is the effect as the intervention is rolled out"
    if mix := names.exposures.get(name):
        return f"{start}, when clusters have had it for {_mix(mix)}."
    if mix := planned_exposures(design, names.periods_of(name)):
        return f"{start}. With clusters of one size throughout, they will have had it for {_mix(mix)}."
    return f"{start}, at the mix of times since switching in those periods, in which short times are the commonest."


def _mix(shares: Mapping[int, float]) -> str:
    """Such as "1 period (75% of the weight) or 2 (25%), a mean of 1.2"."""
    times = sorted(time for time, share in shares.items() if share)
    if len(times) == 1:
        return counted(times[0], "period")
    first = f"{counted(times[0], 'period')} ({percent(shares[times[0]], 0)} of the weight)"
    spread = listed([first, *(f"{time} ({percent(shares[time], 0)})" for time in times[1:])], "or")
    if len(times) > _MOST_SHARES:
        spread = f"between {first} and {times[-1]} ({percent(shares[times[-1]], 0)})"
    return f"{spread}: {sum(time * share for time, share in shares.items()):.1f} periods on average"


def negative_weights_words(result: EstimateResult) -> str:
    """What it means that a time since switching has a negative weight; nothing, if none has.

    An aligned estimator has one only by chance imbalance in its covariates, which shrinks as a trial grows.
    """
    if not (found := result.over_time) or result.alignment == "aligned":
        return ""
    negative = [each for each in found.exposures if each.estimator < -_NOTABLE]
    if not negative:
        return ""
    times = listed(str(each.exposure) for each in negative)
    weights = listed(percent(each.estimator, 0) for each in negative)
    return (
        f"It gives a negative weight to the effect at {times} periods since switching ({'about ' * (not found.exact)}"
        f"{weights}), so a larger effect at that stage moves the estimate the other way."
    )


def observed_words(estimands: list[EstimandSpec]) -> str:
    """How the observed means beside an estimate are made, to follow "the observed, unadjusted mean"."""
    words = (
        "in the estimand’s periods, with its weights. It is taken in each period first, so both columns have the same "
        "mix of periods."
    )
    if any(each.after_exposure for each in estimands):
        words += " None is given at chosen times since switching, where it would be confounded with the period."
    return words


def description_words(w: Writer, method: str | None) -> str:
    design = w.plan.design
    correlations = (
        f"The correlations within clusters {w.were} estimated on each outcome’s own scale, by "
        f"{method or correlation_model(design)}."
    )
    if not design.period:
        return correlations
    once = ", with each person counted once, as first seen" * design.is_cohort
    return (
        f"Following the CONSORT extension for cluster trials{w.cite('consort')}, the flow of clusters and participants "
        f"{w.was} summarised by {design.randomised_to} and period, and their characteristics by {design.randomised_to}"
        f"{once}, without tests. Outcomes {w.were} summarised by period and {w.names.side}. "
        f"{correlations}"
    )


def missing_words(w: Writer) -> str:
    """What the analyses of a trial over time assume of missing data."""
    estimators = w.plan.estimators
    start = (
        f"Analyses {w.were} restricted to the {w.plan.design.row_noun}s with the outcome and the covariates recorded, "
        "without weighting or imputation."
    )
    likelihood = [name for name, each in estimators.items() if each.models_dropout]
    like_the_rest = (
        "that in each period those with data are like those without, both in their outcomes and in the effect of the "
        "intervention on them."
    )
    if not likelihood:
        return f"{start} This assumes {like_the_rest}"
    words = (
        f"{start} A mixed model that follows each person ({analyses(w.names, likelihood)}) assumes that "
        "outcomes are missing at random: dropping out may depend on the condition, the model’s covariates and the "
        "outcomes that it was fitted to, but not on those that were not seen. The model must then be right."
    )
    return words + f" The other analyses assume {like_the_rest}" * (len(likelihood) < len(estimators))
