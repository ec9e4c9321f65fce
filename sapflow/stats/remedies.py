"""What sparse data made a step do, as the reader is told it.

A remedy is tried only where the analysis as written has no result, so it never changes a result that exists without it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from sapflow.stats.arrays import Bools

Kind = Literal["leverage", "redundant_columns", "separation", "correlation", "lost_cluster"]

_MOST_LISTED = 6


@dataclass(frozen=True)
class Remedy:
    kind: Kind
    found: str  # sentences on why the analysis as written has no result
    done: str  # and on what was done about it
    subjects: tuple[str, ...] = ()  # the columns or categories at fault


@dataclass(frozen=True)
class Resampling:
    """How a message speaks of some refits."""

    title: str
    preposition: str  # before the name of one


LEAVE_ONE_OUT = Resampling("leave-one-out refits", "without")

# What some refits have in common, and what is done in each.
_IN_REFITS: Mapping[Kind, tuple[str, str]] = {
    "redundant_columns": ("no term can be estimated for {}", "Each such refit drops its redundant columns."),
    "separation": (
        "the outcome is predicted perfectly by {}",
        "Each such refit leaves those rows out of its fit, which is the limit of an infinite coefficient.",
    ),
    "correlation": ("the working correlation is negative, and impossible or not convergent", "It is held at 0 there."),
}


def in_refits(
    needed: Sequence[tuple[str, Remedy]], refits: int, resampling: Resampling = LEAVE_ONE_OUT
) -> tuple[Remedy, ...]:
    """One remedy of each kind, from those of single refits, each with its name."""
    summaries = []
    for kind, (found, done) in _IN_REFITS.items():
        alike = [(unit, remedy) for unit, remedy in needed if remedy.kind == kind]
        if alike:
            units = list(dict.fromkeys(unit for unit, _ in alike))
            subjects = tuple(dict.fromkeys(subject for _, remedy in alike for subject in remedy.subjects))
            which = f"In {len(units)} of {refits} {resampling.title}"
            if len(units) <= _MOST_LISTED:
                which += f" ({resampling.preposition} {'; '.join(units)})"
            summaries.append(Remedy(kind, f"{which}, {found.format(listed(subjects))}.", done, subjects))
    return tuple(summaries)


def listed(items: Sequence[str]) -> str:
    """Such as "a, b and c", cut short where there are many."""
    if len(items) > _MOST_LISTED:
        items = [*items[:_MOST_LISTED], f"{len(items) - _MOST_LISTED} more"]
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def quoted(names: Sequence[str], chosen: Bools, most: int = 8) -> str:
    """The chosen names, as a message lists them."""
    items = [f"'{name}'" for name, wanted in zip(names, chosen, strict=True) if wanted]
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
