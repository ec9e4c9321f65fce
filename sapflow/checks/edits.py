"""The smallest edit to an estimator, as it is written, that aligns it with its estimand."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations

from sapflow.checks.words import keys
from sapflow.plan.analyses import Estimator
from sapflow.plan.schema import Plan
from sapflow.planner.companions import companion_of
from sapflow.planner.defaults import resolve_estimator
from sapflow.planner.methods import METHODS
from sapflow.planner.options import estimator_faults
from sapflow.planner.resolve import Resolved
from sapflow.planner.targets import target_of

_FOLLOW_THE_ESTIMAND = ("link", "weights", "effect")  # when they are left out
_METHOD_KEYS = tuple(dict.fromkeys(("link", *(key for method in METHODS.values() for key in method.keys))))


@dataclass(frozen=True)
class Edit:
    settings: dict[str, str | float | bool] = field(default_factory=dict)
    removals: tuple[str, ...] = ()

    def applied_to(self, estimator: Estimator) -> Estimator:
        return estimator.model_copy(update=dict.fromkeys(self.removals) | self.settings)

    def __str__(self) -> str:
        settings = [f"{key}: {str(value).lower()}" for key, value in self.settings.items()]
        steps = [f"{verb} {keys(items)}" for verb, items in (("set", settings), ("remove", self.removals)) if items]
        return f"{', and '.join(steps).capitalize()}."


def aligning_edit(resolved: Resolved, name: str) -> Edit | None:
    """None where sapflow has no aligned estimator for the estimand."""
    written = resolved.written.estimators[name]
    edits = _edits(resolved.plan, written, resolved.plan.estimators[name])
    return next((edit for edit in edits if _is_aligned(resolved.plan, edit.applied_to(written))), None)


def _is_aligned(plan: Plan, written: Estimator) -> bool:
    estimator = resolve_estimator(plan, written)
    return target_of(plan, estimator).verdict == "aligned" and not any(estimator_faults(plan, estimator))


def _edits(plan: Plan, written: Estimator, estimator: Estimator) -> Iterator[Edit]:
    overrides = _stated(written, _FOLLOW_THE_ESTIMAND)
    for count in range(1, len(overrides) + 1):
        for removals in combinations(overrides, count):
            yield Edit(removals=removals)
    # Covariates are given up last.
    for dropped in ((), _stated(written, ("adjust",))):
        if companion := companion_of(plan, estimator.model_copy(update=dict.fromkeys(dropped, ()))):
            edit = _towards(companion, written)
            for inference in ((), ("variance",), ("df",), ("variance", "df")):
                yield Edit(edit.settings, (*edit.removals, *_stated(written, inference), *dropped))


def _towards(companion: Estimator, written: Estimator) -> Edit:
    wanted: dict[str, str | float | bool] = {"method": companion.method}
    if companion.model:
        wanted["model"] = companion.model
    if companion.contextual is False:
        wanted["contextual"] = False
    if companion.continuity:
        wanted["continuity"] = companion.continuity
    settings = {key: value for key, value in wanted.items() if getattr(written, key) != value}
    return Edit(settings, tuple(key for key in _stated(written, _METHOD_KEYS) if key not in wanted))


def _stated(written: Estimator, candidates: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(key for key in candidates if getattr(written, key) is not None)
