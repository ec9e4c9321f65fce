"""Which results of a plan are pre-specified, and where it departs from its lock."""

from collections.abc import Iterable, Iterator
from typing import Any

from sapflow.plan.locking.changes import ENTRIES, changes_between, value_at
from sapflow.plan.locking.lock import Lock
from sapflow.plan.locking.meaning import analysis_of
from sapflow.plan.locking.registration import Change, Registration, Standing
from sapflow.plan.schema.base import given
from sapflow.plan.schema.governance import Deviation
from sapflow.plan.schema.periods import PeriodsWithin
from sapflow.plan.schema.plan import Plan
from sapflow.plan.schema.variables import made_from

Entry = tuple[str, str]  # a section and a name

_ANALYSES = ("estimators", "diagnostics")
_VARIABLES = ("outcomes", "covariates")
# Every result rests on all of the plan but these.
_NOT_COMMON = (*ENTRIES, "seed", "companions", "sample_size", "flow", "tables")


def registration_of(plan: Plan, lock: Lock) -> Registration:
    """For a resolved plan that is `pinned`. A broken lock shows nothing to be pre-specified."""
    now, locked = _bases(plan), [_bases(each) for each in lock.plans]
    standings = {entry: _standing(basis, [bases.get(entry) for bases in locked]) for entry, basis in now.items()}
    return Registration(
        lock_file=lock.path.name,
        intact=not lock.fault,
        versions=lock.versions,
        estimators={name: standings["estimators", name] for name in plan.estimators},
        diagnostics={name: standings["diagnostics", name] for name in plan.diagnostics},
        second_scales={
            name: _standing(estimand.second_scale, [_second_scale(each, name) for each in lock.plans])
            for name, estimand in plan.estimands.items()
            if estimand.second_scale
        },
        dropped=list(dict.fromkeys(entry[1] for bases in locked for entry in bases if entry not in now)),
        deviations=[] if lock.fault else _deviations(lock.in_force, plan),
    )


def _standing(basis: Any, locked: list[Any]) -> Standing:
    if not locked or basis != locked[-1]:
        return "post_hoc"
    return "pre_specified" if basis == locked[0] else "amended"


def _second_scale(plan: Plan, estimand: str) -> str | None:
    return plan.estimands[estimand].second_scale if estimand in plan.estimands else None


def _bases(plan: Plan) -> dict[Entry, Any]:
    """For each estimator and diagnostic, everything that its result rests on."""
    tree = analysis_of(plan)
    common = {key: value for key, value in tree.items() if key not in _NOT_COMMON}
    common.get("design", {}).pop("planned_clusters", None)
    for estimand in tree["estimands"].values():  # It changes neither the first effect nor the test.
        estimand.pop("second_scale", None)
    bases = {}
    for entry in ((section, name) for section in _ANALYSES for name in tree[section]):
        parts = {part: value_at(tree, part) for part in _closure(plan, entry)}
        seed = plan.seed if any(_is_random(plan, part) for part in parts) else None
        bases[entry] = (common, parts, seed, _is_primary(plan, entry))
    return bases


def _is_random(plan: Plan, entry: Entry) -> bool:
    section, name = entry
    if section == "estimators":
        each = plan.estimators[name]
        return each.randomisation_test or each.missing.method == "imputation" or each.variance == "bootstrap"
    return section == "diagnostics" and plan.diagnostics[name].test in ("randomisation", "distribution")


def _is_primary(plan: Plan, entry: Entry) -> bool:
    section, name = entry
    return section == "estimators" and name in plan.primaries_of(plan.estimators[name].estimand)


def _closure(plan: Plan, entry: Entry) -> set[Entry]:
    found: set[Entry] = set()
    waiting = [entry, *_named(["covariates"], given(plan.design).randomisation.strata)]
    waiting += _named(_VARIABLES, plan.data.where)
    while waiting:
        section, name = part = waiting.pop()
        if part not in found and name in getattr(plan, section):
            found.add(part)
            waiting += references(plan, part)
    return found


def references(plan: Plan, entry: Entry) -> Iterator[Entry]:
    """What an entry's meaning depends on directly. Some of these may be columns, and not declared."""
    section, name = entry
    if section in _ANALYSES and isinstance(terms := getattr(plan, section)[name].period_terms, PeriodsWithin):
        yield "covariates", terms.by
    if section == "estimators":
        estimator = plan.estimators[name]
        covariates = (*(estimator.adjust or ()), *estimator.subgroups, *(estimator.missing.predictors or ()))
        yield from _named(["covariates"], covariates)
        yield from _named(["covariates"], estimator.missing.impute or ())
        yield from _named(["outcomes"], estimator.missing.other_outcomes or ())
        yield from _named(["covariates"], [estimator.received])
        yield from _named(["estimands"], [estimator.estimand])
        yield from _named(["estimators"], [estimator.fallback])
        families = (key for key, family in plan.multiplicity.items() if estimator.estimand in family.estimands)
        yield from _named(["multiplicity"], families if _is_primary(plan, entry) else ())
    elif section == "multiplicity":  # An adjusted p-value depends on the others in its family.
        members = plan.multiplicity[name].estimands
        yield from _named(["estimators"], (each for estimand in members for each in plan.primaries_of(estimand)))
    elif section in ("estimands", "diagnostics"):
        comparison = getattr(plan, section)[name]
        yield from _named(["outcomes"], [comparison.outcome])
        yield from _named(["populations"], [comparison.population])
        yield from _named(["covariates"], getattr(comparison, "conditional_on", None) or ())
        yield from _named(["covariates"], [comparison.weight] if section == "estimands" else comparison.adjust or ())
    elif section == "populations":
        yield from _named(_VARIABLES, plan.populations[name].where)
    elif section in _VARIABLES:
        yield from _named(_VARIABLES, made_from(plan, getattr(plan, section)[name]))


def _named(sections: Iterable[str], names: Iterable[str | None]) -> Iterator[Entry]:
    return ((section, name) for name in names if name for section in sections)


def is_about(deviation: Deviation, change: Change) -> bool:
    """A subject is a name, or where two things share one, a path such as `estimators.main`."""
    paths = (".".join(change.where[:length]) for length in range(2, len(change.where) + 1))
    return deviation.subject == change.subject or deviation.subject in paths


def _deviations(locked: Plan, plan: Plan) -> list[Change]:
    changes = changes_between(locked, plan)
    reasons = {
        change.where: reason
        for change in changes
        if (reason := " ".join(each.reason for each in plan.deviations if is_about(each, change)))
    }
    # The reason for changing an analysis is also the reason for declaring, or no longer declaring, what it needs.
    for (section, *names), reason in list(reasons.items()):
        for version in (plan, locked):
            if section in _ANALYSES and names[0] in getattr(version, section):
                needs = _closure(version, (section, names[0]))
                reasons = {part: reason for part in needs if part[0] not in _ANALYSES} | reasons
    return [change.model_copy(update={"reason": reasons.get(change.where)}) for change in changes]
