"""Faults that make a plan unusable, gathered so that all are reported at once."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from sapflow.errors import PlanError
from sapflow.plan.schema.base import Where

_SHOWN = 100


@dataclass(frozen=True)
class Problem:
    message: str
    where: Where = ()
    place: tuple[int, int] | None = None  # line and column, from 1
    undeclared: Where | None = None  # the section and name that a failed reference looked for

    @property
    def key(self) -> str:
        return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in self.where)[1:]


class InvalidPlan(PlanError):
    """A plan's problems, each with its place."""

    def __init__(self, file: str, problems: Sequence[Problem], text: str = "") -> None:
        self.file = file
        self.problems = sorted(problems, key=lambda problem: problem.place or (0, 0))
        lines = text.split("\n")
        shown = [self._describe(problem, lines) for problem in self.problems[:_SHOWN]]
        if len(problems) > _SHOWN:
            shown.append(f"... and {len(problems) - _SHOWN} more.")
        super().__init__("\n".join(shown))

    def _describe(self, problem: Problem, lines: list[str]) -> str:
        place = "".join(f":{number}" for number in problem.place or ())
        described = f"{self.file}{place} error {problem.key}".rstrip() + f"\n  {problem.message}"
        if problem.place and problem.place[0] <= len(lines):
            line, column = problem.place
            start = max(0, column - 60)
            if excerpt := lines[line - 1][start : start + 110].rstrip():
                described += f"\n    {excerpt}\n    {' ' * (column - 1 - start)}^"
        return described


def advice(found: str, valid: Iterable[str], likeness: float = 0.6) -> str:
    """The nearest valid name, if it has this `likeness` from 0 to 1, or else all of them."""
    names = list(valid)
    terms = re.split(r"[\s+]+", found.strip())
    if terms[1:] and set(terms) <= set(names):  # as in a formula of R's, or a list of Stata's variables
        return f"These are {len(terms)} names. Where several are allowed, write them as [{', '.join(terms)}]."
    folded = {name.casefold(): name for name in names}
    if nearest := get_close_matches(found[:100].casefold(), list(folded)[:1000], n=1, cutoff=likeness):
        return f"Did you mean `{folded[nearest[0]]}`?"
    return f"Use one of: {', '.join(names[:30])}." if names else "None is declared."
