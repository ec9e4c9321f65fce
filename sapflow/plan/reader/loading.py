"""From a file to a plan that remembers where each of its values was written."""

import codecs
import hashlib
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sapflow import limits
from sapflow.plan.reader.messages import explain
from sapflow.plan.reader.problems import InvalidPlan, Problem
from sapflow.plan.reader.yaml_tree import Place, Unreadable, read_tree
from sapflow.plan.schema.base import Where, british
from sapflow.plan.schema.plan import Plan

_NAMED_SECTIONS = ("populations", "outcomes", "covariates", "estimands", "estimators", "diagnostics", "multiplicity")


@dataclass(frozen=True)
class Source:
    """The text of a plan."""

    path: Path
    text: str
    sha256: str  # of the file's bytes
    places: dict[Where, Place]

    def place(self, where: Where) -> Place:
        """The line and column of a key, or of the nearest block around it that is written out."""
        while where and where not in self.places:
            where = where[:-1]
        return self.places.get(where, (1, 1))

    def beside(self, path: str) -> Path:
        """A file that the plan names. Backslashes are read as on Windows, so that plans travel."""
        return self.path.parent / path.replace("\\", "/")

    def invalid(self, problems: list[Problem]) -> InvalidPlan:
        placed = [replace(problem, place=problem.place or self.place(problem.where)) for problem in problems]
        return InvalidPlan(str(self.path), list(dict.fromkeys(placed)), self.text)


@dataclass(frozen=True)
class Parsed:
    """As much of a plan as fits the schema, so that the rest of it can be checked in the same pass."""

    source: Source
    plan: Plan
    problems: list[Problem]
    left_out: set[Where]  # the sections and named entries that did not fit


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(limits.PLAN_BYTES + 1)
    except (OSError, ValueError) as error:
        message = f"Cannot read the plan: {getattr(error, 'strerror', None) or error}. Check the path."
        if os.path.isdir(path):  # noqa: PTH112  (Windows says that permission is denied.)
            message = f"This is a folder. Name the plan's file, such as {path / 'plan.yaml'}."
        raise InvalidPlan(str(path), [Problem(message)]) from None


def parse(content: bytes, path: Path) -> Parsed:
    text = ""
    try:
        text = _decode(content)
        tree = read_tree(text)
    except Unreadable as error:
        raise InvalidPlan(str(path), [error.problem], text) from None
    places = {tuple(map(british, where)): place for where, place in tree.places.items()} | tree.places
    source = Source(path, text, hashlib.sha256(content).hexdigest(), places)
    if not isinstance(tree.value, dict):
        raise source.invalid([Problem("This is not a plan. A plan is a YAML mapping that starts with `sapflow: 1`.")])
    try:
        return Parsed(source, Plan.model_validate(tree.value), tree.problems, set())
    except ValidationError as error:
        problems = list(explain(error, tree.value))
    left_out = {
        problem.where[: 2 if problem.where[0] in _NAMED_SECTIONS else 1] for problem in problems if problem.where
    }
    try:
        rest = Plan.model_validate(_without(tree.value, left_out) | {"sapflow": 1, "title": "untitled"})
    except ValidationError:
        raise source.invalid(tree.problems + problems) from None
    return Parsed(source, rest, tree.problems + problems, left_out)


def _without(tree: dict[str, Any], left_out: set[Where]) -> dict[str, Any]:
    return {
        section: {name: entry for name, entry in value.items() if (section, name) not in left_out}
        if isinstance(value, dict)
        else value
        for section, value in tree.items()
        if (section,) not in left_out
    }


def _decode(content: bytes) -> str:
    if len(content) > limits.PLAN_BYTES:
        raise Unreadable(f"The file is larger than {limits.PLAN_BYTES:,} bytes, the limit for a plan. Is it the data?")
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        return content.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        fix = "Is it the data, or a Word file?" if b"\0" in content else "Save it again as UTF-8."
        raise Unreadable(f"The plan is not UTF-8 or UTF-16 text. {fix}", (line, 1)) from None
