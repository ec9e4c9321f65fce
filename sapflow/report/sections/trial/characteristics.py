"""A covariate's rows in a descriptive table, whose columns are groups of clusters or participants."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from sapflow.report.content import Cell, Column, Row, Table, in_parts, row
from sapflow.report.numbers import ABSENT, brief, decimals_for, fixed, percent
from sapflow.report.prose.names import Names, opening
from sapflow.results.trial import Characteristic, Summary

_PERCENTAGES = "Percentages are of those with a recorded value."
_SEQUENCES = 7  # columns of one table
_MOST_STRATA = 10  # of the randomisation, that are listed
_CROWDED = 4  # columns, beyond which a median and its quartiles have a row each
_NO_AND_YES = (["no", "yes"], ["0", "1"], ["false", "true"])


def group_columns(first: str, titles: Iterable[str], *, overall: bool = False, first_width: float = 2) -> list[Column]:
    """With `overall`, a last one for the groups together."""
    groups = [*map(opening, titles), *["Overall"] * overall]
    return [Column(first, first_width), *(Column(each, 1.15, True) for each in groups)]


def arm_columns(names: Names, first: str, *, overall: bool = False) -> list[Column]:
    """Or sequences, where clusters switch."""
    return group_columns(first, map(names.group, names.groups or [""]), overall=overall)


def by_groups(names: Names, tables: Iterable[Table]) -> Iterator[Table]:
    """There may be more sequences than a page has room for."""
    for table in tables:
        yield from in_parts(table, _SEQUENCES) if names.plan.design.kind.switches else [table]


def percentages_note(rows: Iterable[Row]) -> list[str]:
    return [_PERCENTAGES] * any("%" in each.cells[0].text for each in rows)


def summaries(characteristic: Characteristic, arms: Sequence[str], overall: bool = False) -> list[Summary]:
    found = [*map(characteristic.arms.get, arms), *[characteristic.overall] * overall]
    return [each or Summary(observed=0, missing=0) for each in found]


def characteristic_rows(names: Names, covariate: str, groups: list[Summary], quartiles: bool = True) -> list[Row]:
    """A few rows stay together on a page."""
    label = opening(names.with_unit(covariate, covariate=True))
    if covariate in names.plan.design.randomisation.strata and len(_levels(groups)) > _MOST_STRATA:
        return [
            row(f"{label}, number of strata", *(brief(sum(map(bool, (each.counts or {}).values()))) for each in groups))
        ]
    *first, last = _rows(label, groups, quartiles)
    return [*(replace(each, style="lead") if len(first) < 8 else each for each in first), last]


def _levels(groups: list[Summary]) -> list[str]:
    return list(dict.fromkeys(level for each in groups for level in each.counts or ()))


def _rows(label: str, groups: list[Summary], quartiles: bool) -> Iterator[Row]:
    def shares(level: str) -> Iterator[str]:
        return (share((each.counts or {}).get(level, 0), each.observed) for each in groups)

    levels = _levels(groups)
    if [each.casefold() for each in levels] in _NO_AND_YES:
        yield row(f"{label}{f' = {levels[1]}' * levels[1].isdigit()}, n (%)", *shares(levels[1]))
    elif levels:
        yield row(Cell(f"{label}, n (%)", span=len(groups) + 1), style="lead")
        yield from (row(indented(level), *shares(level)) for level in levels)
    else:
        spread = max(each.sd or abs(each.mean or 0) for each in groups)
        digits = max(decimals_for(spread, 2), 1 if spread < 100 else 0)
        yield row(f"{label}, mean (SD)", *(_moments(each, digits) for each in groups))
        yield from _quartile_rows(groups, digits) if quartiles else ()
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


def _quartile_rows(groups: list[Summary], digits: int) -> Iterator[Row]:
    medians = [fixed(each.median, digits) for each in groups]
    ranges = [
        ABSENT
        if each.median is None
        else f"{fixed(each.lower_quartile, digits)} to {fixed(each.upper_quartile, digits)}"
        for each in groups
    ]
    if len(groups) > _CROWDED:
        yield row(indented("Median"), *medians)
        yield row(indented("Quartiles"), *ranges)
    else:
        both = (
            median if median == ABSENT else f"{median} ({ends})" for median, ends in zip(medians, ranges, strict=True)
        )
        yield row(indented("Median (quartiles)"), *both)
