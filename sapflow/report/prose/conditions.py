"""Conditions on values, in words."""

from collections.abc import Iterable, Mapping

from sapflow.plan.schema.conditions import Bounds, Condition
from sapflow.report.numbers import listed, stated
from sapflow.report.prose.names import Names, spaced


def conditions_words(names: Names, where: Mapping[str, Condition], plain: bool = False, verb: str = "is") -> str:
    """Such as "age is at least 65 and ward is “A”". With `plain`, the name of a column is written as words."""
    subjects = {
        name: spaced(name) if plain and names.variable(name) == name else names.variable(name) for name in where
    }
    return listed(f"{subjects[name]} {verb} {_condition(each)}" for name, each in where.items())


def _condition(condition: Condition) -> str:
    parts = [limits_words(condition)] if condition.bounds else []
    if condition.one_of:
        parts.append(values_words(condition.one_of))
    if condition.none_of:
        parts.append(f"other than {values_words(condition.none_of)}")
    return listed(parts) or ("missing" if condition.missing else "recorded")


def values_words(values: Iterable[str], joiner: str = "or") -> str:
    return listed((f"“{each}”" for each in values), joiner)


def limits_words(bounds: Bounds) -> str:
    return listed(f"{spaced(key)} {stated(value)}" for key, value in bounds.bounds.items())
