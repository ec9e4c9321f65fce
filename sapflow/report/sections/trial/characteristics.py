"""A covariate's rows in a descriptive table, whose columns are groups of clusters or participants."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sapflow.report.content import Cell, Column, Row, row
from sapflow.report.numbers import ABSENT, brief, decimals_for, fixed, percent
from sapflow.report.prose.names import Names, opening
from sapflow.results.trial import Characteristic, Summary

OVERALL = "Overall"


def group_columns(names: Names, first: str, arms: Sequence[str], first_width: float = 2) -> list[Column]:
    """These arms, and then all of them together."""
    by_arm = (Column(opening(names.arm(arm)), 1.15, True) for arm in arms)
    return [Column(first, first_width), *by_arm, Column(OVERALL, 1.3, True)]


def summaries(characteristic: Characteristic, arms: Sequence[str], overall: bool = False) -> list[Summary]:
    found = [*map(characteristic.arms.get, arms), *[characteristic.overall] * overall]
    return [each or Summary(observed=0, missing=0) for each in found]


def characteristic_rows(names: Names, covariate: str, groups: list[Summary], quartiles: bool = True) -> list[Row]:
    """A few rows stay together on a page."""
    *first, last = _rows(opening(names.with_unit(covariate, covariate=True)), groups, quartiles)
    return [*(replace(each, style="lead") if len(first) < 8 else each for each in first), last]


def _rows(label: str, groups: list[Summary], quartiles: bool) -> Iterator[Row]:
    if levels := dict.fromkeys(level for each in groups for level in each.counts or ()):
        yield row(Cell(f"{label}, n (%)", span=len(groups) + 1), style="lead")
        for level in levels:
            yield row(indented(level), *(share((each.counts or {}).get(level, 0), each.observed) for each in groups))
    else:
        digits = decimals_for(max(each.sd or abs(each.mean or 0) for each in groups), 2) or 1
        yield row(f"{label}, mean (SD)", *(_moments(each, digits) for each in groups))
        if quartiles:
            yield row(indented("Median (quartiles)"), *(_quartiles(each, digits) for each in groups))
    if any(each.missing for each in groups):
        yield row(indented("Missing"), *(brief(each.missing) for each in groups))


def indented(text: str) -> Cell:
    return Cell(text, style="indent")


def share(count: float, total: float) -> str:
    return f"{brief(count)} ({percent(count / total)})" if total else ABSENT


def out_of(count: float, total: float) -> str:
    """Such as "12/80 (15.0%)"."""
    return f"{brief(count)}/{brief(total)} ({percent(count / total)})" if total else ABSENT


def _moments(group: Summary, digits: int) -> str:
    return ABSENT if group.mean is None else f"{fixed(group.mean, digits)} ({fixed(group.sd, digits)})"


def _quartiles(group: Summary, digits: int) -> str:
    low, median, high = (fixed(each, digits) for each in (group.lower_quartile, group.median, group.upper_quartile))
    return ABSENT if group.median is None else f"{median} ({low} to {high})"
