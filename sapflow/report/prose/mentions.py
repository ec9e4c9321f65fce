"""How prose refers to estimands and analyses: by what they are, never by their keys, and several at once."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from sapflow.plan.schema.analyses import Hypothesis
from sapflow.planner.specs import EstimandSpec
from sapflow.report.numbers import listed
from sapflow.report.prose.names import Names, Scoped
from sapflow.vocabulary.averages import AVERAGES

T = TypeVar("T")
K = TypeVar("K")

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")


def grouped(items: Iterable[T], key: Callable[[T], K]) -> list[tuple[K, list[T]]]:
    """In the order in which they first come. Keys need only be comparable."""
    groups: list[tuple[K, list[T]]] = []
    for item in items:
        own = key(item)
        if (members := next((members for other, members in groups if other == own), None)) is None:
            groups.append((own, members := []))
        members.append(item)
    return groups


def alike_but_for_arm(names: Names, estimands: Iterable[str]) -> list[list[str]]:
    """Estimands that ask one question, each of another intervention."""

    def question(name: str) -> EstimandSpec:
        estimand = names.plan.estimands[name]
        return replace(
            estimand, intervention="", label=None, treatment=None, exposure_time=None, hypothesis=Hypothesis()
        )

    groups = []
    for _, alike in grouped(estimands, question):
        distinct = len({names.plan.estimands[each].intervention for each in alike}) == len(alike)
        groups += [alike] if distinct else [[each] for each in alike]
    return groups


def interventions(names: Names, scopes: Sequence[Scoped]) -> str:
    """Such as "water and sanitation", or "each intervention"."""
    arms = list(dict.fromkeys(each.intervention for each in scopes))
    if len(arms) > 1 and not scopes[0].comparator and set(arms) == set(names.plan.arm.intervention):
        return "each intervention"
    return listed_apart(map(names.arm, arms))


def outcome_and_population(names: Names, scope: Scoped) -> str:
    return names.outcome(scope.outcome) + "".join(f" ({each})" for each in names.other_population(scope.population))


def subjects(names: Names, scopes: Iterable[Scoped]) -> str:
    """Such as "diarrhoea and growth (each intervention)". In a trial of two arms, the outcomes alone."""

    def qualified(alike: list[Scoped]) -> str:
        against = f" against {names.comparator(alike[0])}" * bool(alike[0].comparator)
        about = [interventions(names, alike) + against] * (len(names.arms) > 2) + names.other_population(
            alike[0].population
        )
        return f" ({'; '.join(about)})" if about else ""

    by_outcome = grouped(scopes, lambda each: (each.outcome, each.population, each.comparator))
    parts = grouped(by_outcome, lambda each: qualified(each[1]))
    return listed(listed(names.outcome(key[0]) for key, _ in outcomes) + about for about, outcomes in parts)


def common_kind(names: Names) -> str:
    """Such as "marginal, participant-average", where a plan has several estimands and that is true of them all."""
    estimands = names.plan.estimands.values()
    kinds = {f"{each.effect.replace('_', '-')}, {AVERAGES[each.average].title}" for each in estimands}
    return kinds.pop() if len(kinds) == 1 < len(estimands) else ""


def quantities(names: Names, estimands: Iterable[str]) -> list[str]:
    """Such as "the risk ratio for falls and fractures". What all of a plan's estimands share is said elsewhere."""
    return [
        f"the {words.removeprefix(common_kind(names)).lstrip()} for "
        + subjects(names, (names.plan.estimands[each] for each in alike))
        for words, alike in grouped(estimands, names.timed)
    ]


def listed_apart(items: Iterable[str]) -> str:
    """A list in which an item may be a list itself."""
    parts = list(items)
    if len(parts) < 2 or not any(" and " in each for each in parts):
        return listed(parts)
    mark = ";" if any(", " in each for each in parts) else ","
    return f"{f'{mark} '.join(parts[:-1])}{mark} and {parts[-1]}"


def estimands_named(names: Names, estimands: Iterable[str]) -> str:
    """By their outcomes; with their quantities, where the outcome has another estimand that is not among them."""
    wanted, plan = list(estimands), names.plan
    others = {names.scope(each) for name, each in plan.estimands.items() if name not in wanted}
    parts = grouped(wanted, lambda name: names.timed(name) if names.scope(plan.estimands[name]) in others else "")
    return listed(
        f"the {quantity} for " * bool(quantity) + subjects(names, (plan.estimands[each] for each in alike))
        for quantity, alike in parts
    )


def kind_of(names: Names, estimator: str) -> str:
    """Such as "main", or "second sensitivity": what tells an analysis from the others of its estimand."""
    role, estimand = names.role(estimator), names.plan.estimators[estimator].estimand
    peers = [each for each in names.estimators(estimand) if names.role(each) == role]
    word, position = "main" if role == "primary" else role, peers.index(estimator)
    if len(peers) == 1:
        return word
    return f"{_ORDINALS[position] if position < len(_ORDINALS) else _nth(position + 1)} {word}"


def _nth(number: int) -> str:
    return f"{number}{'th' if number % 100 in (11, 12, 13) else {1: 'st', 2: 'nd', 3: 'rd'}.get(number % 10, 'th')}"


def analyses(names: Names, estimators: Iterable[str], label: str | None = None) -> str:
    """Such as "the second sensitivity analysis of falls". A plan with one estimand need not name it."""
    parts = []
    by_kind = grouped(estimators, lambda each: kind_of(names, each))
    for keys, kinds in grouped(by_kind, lambda each: [names.plan.estimators[one].estimand for one in each[1]]):
        noun = "analyses" if len(keys) > 1 or len(kinds) > 1 else "analysis"
        of = f" of {estimands_named(names, keys)}" * (len(names.plan.estimands) > 1)
        parts.append(f"the {listed(kind for kind, _ in kinds)} {noun}{f' (“{label}”)' * bool(label)}{of}")
    return listed(parts)
