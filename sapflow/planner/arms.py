"""The two sides of a comparison of arms, and the factors of a factorial."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Protocol

from sapflow.plan.schema.base import each_of
from sapflow.plan.schema.design import Arm, Design
from sapflow.plan.schema.plan import Plan
from sapflow.plan.schema.variables import Covariate
from sapflow.words import quoted

Side = str | tuple[str, ...]  # an arm, or several that are pooled


class Compares(Protocol):
    """An estimand, a diagnostic, an analysis set or a description. No comparator stands for control."""

    @property
    def intervention(self) -> Side | None: ...
    @property
    def comparator(self) -> Side | None: ...


@dataclass(frozen=True)
class Sides:
    comparator: tuple[str, ...]
    intervention: tuple[str, ...]

    @classmethod
    def of(cls, arm: Arm, compared: Compares) -> "Sides":
        return cls(each_of(compared.comparator or arm.control), each_of(compared.intervention or arm.intervention[0]))

    @property
    def both(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """In the order of the conditions."""
        return self.comparator, self.intervention

    @property
    def arms(self) -> tuple[str, ...]:
        return self.comparator + self.intervention

    @property
    def is_pooled(self) -> bool:
        return len(self.arms) > 2


def is_plain(compared: Compares) -> bool:
    """Whether it is of one intervention against control. For a plan that has its defaults."""
    return compared.comparator is None and not isinstance(compared.intervention, tuple)


def same_arms(first: Compares, second: Compares) -> bool:
    return (first.intervention, first.comparator) == (second.intervention, second.comparator)


def planned_shares(design: Design, stratum: str | None = None) -> dict[str, float]:
    """Each arm's share of the clusters: equal unless the plan says. Where strata differ, the first is the default."""
    stated, ratio, names = design.randomisation.probability, design.randomisation.ratio, design.arm.names
    weights = [ratio.get(name, 1.0) if ratio else 1.0 for name in names]
    if stated:
        probability = stated[stratum or next(iter(stated))] if isinstance(stated, dict) else stated
        weights = [1 - probability * (len(names) - 1), *[probability] * (len(names) - 1)]
    return {name: weight / sum(weights) for name, weight in zip(names, weights, strict=True)}


def compared_factors(arm: Arm, sides: Sides) -> list[int]:
    """The columns in which the two sides have no value in common."""
    levels = [[{arm.levels_in(name)[at] for name in side} for side in sides.both] for at in range(len(arm.columns))]
    return [at for at, (comparator, intervention) in enumerate(levels) if comparator.isdisjoint(intervention)]


def other_factors(arm: Arm, sides: Sides) -> list[int]:
    """Those that a comparison averages over. There are none where it is not of factors, as for any against none."""
    if not (compared := compared_factors(arm, sides)):
        return []
    varying = (at for at in range(len(arm.columns)) if len({arm.levels_in(name)[at] for name in sides.arms}) > 1)
    return [at for at in varying if at not in compared]


def other_levels(arm: Arm, sides: Sides) -> dict[str, tuple[str, ...]]:
    """Each compared arm's values of the other factors."""
    factors = other_factors(arm, sides)
    return {name: tuple(arm.levels_in(name)[at] for at in factors) for name in sides.arms}


def factor_mix(design: Design, sides: Sides, arms: tuple[str, ...]) -> dict[tuple[str, ...], float]:
    """The share of these arms' clusters that is planned at each value of the other factors."""
    shares, levels = planned_shares(design), other_levels(design.arm, sides)
    mix: dict[tuple[str, ...], float] = defaultdict(float)
    for name in arms:
        mix[levels[name]] += shares[name] / sum(shares[each] for each in arms)
    return mix


def has_uneven_factors(design: Design, sides: Sides) -> bool:
    """Whether the plan gives the two sides different mixes of the other factors."""
    first, second = (factor_mix(design, sides, side) for side in sides.both)
    return any(not math.isclose(first[levels], second[levels], abs_tol=0.005) for levels in {*first, *second})


def factor_of(arm: Arm, covariate: Covariate | None) -> int | None:
    """The position of the factor that a covariate reads, if it reads one."""
    columns = [column.casefold() for column in arm.columns] if arm.is_factorial else []
    column = covariate.column.casefold() if covariate and covariate.column else None
    return columns.index(column) if column in columns else None


def factor_covariates(plan: Plan) -> list[str]:
    """The covariates that are factors, whether or not the plan has its defaults."""
    columns = {column.casefold() for column in plan.arm.columns} if plan.arm.is_factorial else set()
    read = {name: each.column or name for name, each in plan.covariates.items() if not each.derive}
    return [name for name, column in read.items() if column.casefold() in columns]


def simple_comparisons(arm: Arm, sides: Sides) -> tuple[int, list[Sides]]:
    """A factor, and its comparison at each value of the others. It is the one compared, or else the first."""
    compared = compared_factors(arm, sides)
    factor = compared[0] if len(compared) == 1 else 0
    levels = [{arm.levels_in(name)[factor] for name in side} for side in sides.both]
    if len(compared) != 1:
        levels = [set(arm.levels_of(factor)[:1]), set(arm.levels_of(factor)[1:])]
    by_others: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for name in (arm.control, *sorted(arm.intervention)):
        values = arm.levels_in(name)
        by_others[values[:factor] + values[factor + 1 :]].append(name)
    found = [
        Sides(*(tuple(name for name in names if arm.levels_in(name)[factor] in side) for side in levels))
        for names in by_others.values()
    ]
    return factor, [each for each in found if each.comparator and each.intervention]


def as_side(arms: tuple[str, ...]) -> Side:
    return arms[0] if len(arms) == 1 else tuple(sorted(arms))


def arms_in_words(arms: tuple[str, ...]) -> str:
    """For a message, as the subject of a verb in the singular."""
    return f"arm '{arms[0]}'" if len(arms) == 1 else f"the pool of arms {quoted(arms)}"


def side_name(side: Side) -> str:
    """As a key of the results: the arm's name, or the names of pooled arms joined by a plus sign."""
    return " + ".join(each_of(side))
