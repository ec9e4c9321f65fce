"""The methods in prose: each way of estimating is described once, with everything that it is used for."""

from collections.abc import Callable, Iterator

from sapflow.planner.second_scale import on_second_scales
from sapflow.planner.specs import EstimatorSpec
from sapflow.report.content import Paragraph
from sapflow.report.prose.labelling import in_words
from sapflow.report.prose.mentions import (
    analyses,
    estimands_named,
    grouped,
    kind_of,
    listed_apart,
    quantities,
)
from sapflow.report.prose.names import capital
from sapflow.report.prose.resampling import beside_the_bootstrap
from sapflow.report.prose.verdicts import Judgement, planned, stored
from sapflow.report.prose.writer import Writer

How = Callable[[EstimatorSpec], str]  # an estimator in words, to follow "estimated by"


def described(w: Writer, how: How) -> Iterator[Paragraph]:
    names = [each for estimand in w.names.ordered for each in w.names.estimators(estimand)]
    main, others = ([each for each in names if (w.names.role(each) == "primary") == wanted] for wanted in (True, False))
    paragraphs = (
        [*_main(w, main, how), *_second_scales(w, main)],
        [*_others(w, others, how), *_fallbacks(w, names), *_resamples(w, names)],
        list(_verdicts(w, names, main)),
    )
    yield from (Paragraph(" ".join(sentences)) for sentences in paragraphs if sentences)


def _failed(w: Writer, name: str) -> bool:
    return bool(w.results and (w.results[name].fallback or w.results[name].status != "ok"))


def _main(w: Writer, names: list[str], how: How) -> Iterator[str]:
    for (words, failed), alike in grouped(names, lambda each: (how(w.plan.estimators[each]), _failed(w, each))):
        keys = list(dict.fromkeys(w.plan.estimators[each].estimand for each in alike))
        what = quantities(w.names, keys)
        verb = (w.were if len(what) > 1 else w.was) + " to be" * failed
        yield f"{capital(listed_apart(what))} {verb} estimated by {words}."


def _second_scales(w: Writer, main: list[str]) -> Iterator[str]:
    asking = [each for each in main if w.plan.estimands[w.plan.estimators[each].estimand].second_scale]
    twins = on_second_scales(w.plan) if asking else w.plan

    def words(name: str) -> tuple[str, str]:
        first, twin = w.plan.estimators[name], twins.estimators[name]
        estimand = twins.estimands[twin.estimand]
        how = "from the same analysis"
        if twin.link != first.link and not estimand.summary:
            how = f"by the same method with the {twin.link} link"
        if (twin.variance, twin.df) != (first.variance, first.df):
            how += f" ({w.names.method(twin)})"
        return w.names.measure(estimand, estimand.scale), how

    for (measure, how), alike in grouped(asking, words):
        about = estimands_named(w.names, dict.fromkeys(w.plan.estimators[each].estimand for each in alike))
        yield (
            f"For {about}, the {measure} {w.tense('will also be', 'was also')} estimated, {how}, with an interval and "
            "no further test."
        )


def _others(w: Writer, names: list[str], how: How) -> Iterator[str]:
    for (words, failed), alike in grouped(names, lambda each: (how(w.plan.estimators[each]), _failed(w, each))):
        labels = {w.plan.estimators[each].label for each in alike}
        which = analyses(w.names, alike, labels.pop() if len(labels) == 1 else None)
        yield f"In {which}, the effect {w.was}{' to be' * failed} estimated by {words}."


def _fallbacks(w: Writer, names: list[str]) -> Iterator[str]:
    having = [each for each in names if w.plan.estimators[each].fallback]
    for kind, alike in grouped(having, lambda each: kind_of(w.names, w.plan.estimators[each].fallback or each)):
        verb = "will" if w.future else "was to"
        yield f"Should {analyses(w.names, alike)} fail to fit, the {kind} analysis {verb} take its place."


def _resamples(w: Writer, names: list[str]) -> Iterator[str]:
    said = [(name, words) for name in names for words in beside_the_bootstrap(w, name)]
    for words, alike in grouped(said, lambda each: each[1]):
        yield f"In {analyses(w.names, (name for name, _ in alike))}, {words[0].lower()}{words[1:]}"


def _verdicts(w: Writer, names: list[str], main: list[str]) -> Iterator[str]:
    """A stored verdict after a fallback is the fallback's, and is given with that."""
    own = [each for each in names if not (w.results and w.results[each].fallback)]
    first = {each: stored(w.results[each]) if w.results else planned(w.plan, each) for each in own}
    for reason, alike in grouped(first, lambda each: _reason(w, first[each])):
        if reason:
            yield f"In {analyses(w.names, alike)}, the estimator {reason}."
    second = {each: _reason(w, found) for each in main if (found := _second_judgement(w, each))}
    for reason, alike in grouped(second, second.__getitem__):
        if reason:
            yield f"For the second measure in {analyses(w.names, alike)}, the estimator {reason}."


def _second_judgement(w: Writer, name: str) -> Judgement | None:
    if w.results:
        found = w.results[name].second_effect
        return Judgement(found.alignment, found.target, found.assumptions, None) if found else None
    asked = w.plan.estimands[w.plan.estimators[name].estimand].second_scale
    return planned(on_second_scales(w.plan), name) if asked else None


def _reason(w: Writer, judged: Judgement) -> str:
    if judged.alignment == "misaligned":
        return f"targets not the estimand but the {in_words(w.names, judged.target)}"
    return f"targets the estimand only if {judged.conditions}" if judged.assumptions else ""
