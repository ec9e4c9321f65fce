"""R that types and derives the outcomes and covariates, and finds the populations."""

from collections.abc import Iterator
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import assert_never

from sapflow.exporting.reading import cells, meets
from sapflow.exporting.syntax import Code, NotExpressed, call, literal
from sapflow.plan.schema.base import given
from sapflow.plan.schema.derivations import Derivation, fixed_date
from sapflow.plan.schema.variables import CLUSTER_SIZE, Covariate, Outcome, declared_as, is_derived_time
from sapflow.planner.specs import TrialSpec

Variable = Outcome | Covariate
_LOGARITHMS = {"natural": "log", "base_2": "log2", "base_10": "log10"}


def variable(name: str) -> Code:
    return Code(f"variables[[{literal(name)}]]")


def numbers_in(plan: TrialSpec, name: str | None) -> Code | None:
    """An outcome's person-time, trials or times."""
    return None if name is None else variable(name) if is_derived_time(plan, name) else call("number", cells(name))


def variable_lines(plan: TrialSpec) -> Iterator[str]:
    declared: dict[str, Variable] = {**plan.outcomes, **plan.covariates}
    if len(declared) < len(plan.outcomes) + len(plan.covariates):
        raise NotExpressed("an outcome and a covariate have one name")
    needs = {
        name: [each for each in _inputs(own) if each in declared and each != name] for name, own in declared.items()
    }
    yield "variables <- trial[0]"
    for name in TopologicalSorter(needs).static_order():
        own = declared[name]
        holds = "count" if isinstance(own, Outcome) and own.trials else own.holds
        made = _derived(plan, own, own.derive) if own.derive else _read(own, holds, own.column or name)
        if isinstance(own, Covariate) and own.level == "cluster":
            made = call("throughout", made, Code("trial$cluster"))
        yield f"{variable(name)} <- {made}"


def population_lines(plan: TrialSpec) -> Iterator[str]:
    yield "populations <- list()"
    for name, population in plan.populations.items():
        conditions = [meets(_compared(plan, key), condition) for key, condition in population.where.items()]
        yield f"populations[[{literal(name)}]] <- " + (" &\n  ".join(conditions) or "TRUE")


def _compared(plan: TrialSpec, name: str) -> Code:
    """A condition may name a category by its code or by its label, which only its cells still show."""
    declared = declared_as(plan, name)
    if name == CLUSTER_SIZE:
        _refuse_trials(plan)
        return Code("ave(trial$cluster, trial$cluster, FUN = length)")
    if declared is None:
        return cells(name)
    if declared.holds in ("continuous", "count") or (declared.derive and declared.holds != "binary"):
        return variable(name)
    return call("with_cells", variable(name), *([] if declared.derive else [cells(declared.column or name)]))


def _inputs(own: Variable) -> tuple[str, ...]:
    return own.derive.inputs if own.derive else ()


def _read(own: Variable, kind: str, column: str) -> Code:
    found = cells(column, own.missing_codes)
    if kind == "binary":
        return call("binary", found, event=None if own.derive else own.event)
    return call("category", found, levels=own.levels) if kind in ("categorical", "ordinal") else call("number", found)


def _derived(plan: TrialSpec, own: Variable, derive: Derivation) -> Code:
    made = _before_bounds(plan, own, derive)
    made = call("within_bounds", made, **derive.bounds) if derive.bounds else made
    return made if derive.if_missing is None else call("if_missing", made, int(derive.if_missing))


def _before_bounds(plan: TrialSpec, own: Variable, derive: Derivation) -> Code:
    kind = own.holds if derive.at else derive.form.takes[0]
    parts = [variable(name) if declared_as(plan, name) else _read(own, kind, name) for name in derive.inputs]
    reverse = [at for at, name in enumerate(derive.inputs, 1) if name in (derive.reverse or ())]
    counted = {"reverse": reverse, "min_items": derive.min_items or len(parts)}
    match derive.kind:
        case "threshold":
            return parts[0]
        case "change":
            return call("change", *parts)
        case "any_of":
            return call("any_of", *parts)
        case "one_of":
            return call("one_of", _categories(plan, own, given(derive.of)), derive.one_of)
        case "merge":
            return call("merged", _categories(plan, own, given(derive.of)), derive.merge, levels=own.levels)
        case "bands":
            return call("bands", parts[0], derive.bands, own.levels or _band_names(given(derive.bands)))
        case "log":
            return call(_LOGARITHMS[given(derive.log)], Code(f"{parts[0]} + {literal(derive.plus or 0)}"))
        case "cluster_mean":
            _refuse_trials(plan)
            return call("group_mean", parts[0], Code("trial$cluster"))
        case "time":
            return call("time_between", *(_date(plan, own, each) for each in given(derive.between)), derive.time_in)
        case "score":
            items = call("cbind", *parts)
            return call(
                "scale_score", items, derive.score, item_range=derive.item_range, rescale=derive.rescale, **counted
            )
        case "index":
            reference = Code("trial$allocated == 1") if derive.relative_to == "control" else True
            return call("standardised_index", call("cbind", *parts), reference, **counted)
        case "at":
            then = given(plan.design.period).levels.index(given(derive.at)) + 1
            earlier = Code(f"replace({parts[0]}, trial$period != {then}, NA)")
            if isinstance(own, Covariate) and own.level == "cluster":
                _refuse_trials(plan)
                return call("group_mean", earlier, Code("trial$cluster"))
            return call("throughout", earlier, Code("trial$participant"))
        case _:
            assert_never(derive.kind)


def _categories(plan: TrialSpec, own: Variable, name: str) -> Code:
    return _compared(plan, name) if declared_as(plan, name) else cells(name, own.missing_codes)


def _band_names(starts: tuple[float, ...]) -> list[str]:
    middle = [f"{low:g} to under {high:g}" for low, high in pairwise(starts)]
    return [f"under {starts[0]:g}", *middle, f"{starts[-1]:g} or more"]


def _date(plan: TrialSpec, own: Variable, name: str) -> Code:
    """The order of day and month is used only where every file that states one states the same."""
    if fixed_date(name):
        return call("as.Date", name)
    orders = {file.dates for file in (plan.data, *plan.data.join, plan.data.clusters) if file and file.dates}
    return call("calendar_date", cells(name, own.missing_codes), order=orders.pop() if len(orders) == 1 else None)


def _refuse_trials(plan: TrialSpec) -> None:
    if any(each.trials for each in plan.outcomes.values()):
        raise NotExpressed("the script takes no cluster's mean or size over rows of events out of trials")
