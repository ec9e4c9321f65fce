"""How stored results differ from those of a fresh run."""

import csv
import io
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sapflow.plan.changes import ENTRIES, changes_between
from sapflow.plan.meaning import SPACE
from sapflow.runner.results import Results
from sapflow.runner.storage import results_csv

# Two numbers agree within either.
RELATIVE_TOLERANCE = 1e-6
ABSOLUTE_TOLERANCE = 1e-10

_COMPARED_APART = {"plan", "plan_text", "provenance", "registration", "findings"}
_IN_PLAN_ORDER = {"baseline", "descriptions", "analysis_sets", "graph"}
_ABSENT = object()


@dataclass(frozen=True)
class Verification:
    """What differs, in sentences. An empty list means that there is no difference."""

    plan: list[str]  # in meaning, and in the lock
    data: list[str]
    software: list[str]
    results: list[str]
    notes: list[str]  # what differs and does not matter, and what could not be compared
    numbers: int  # how many were compared

    @property
    def ok(self) -> bool:
        """Whether plan, data and results agree. They may do so on other software."""
        return not (self.plan or self.data or self.results)


def compare(stored: Results, fresh: Results, stored_csv: bytes | None) -> Verification:
    same_release = stored.provenance.versions.get("sapflow") == fresh.provenance.versions["sapflow"]
    same_order = all(list(getattr(stored.plan, key)) == list(getattr(fresh.plan, key)) for key in ENTRIES)
    pairs = list(_comparable(stored, fresh, same_release, same_order))
    plan = [*_plan(stored, fresh), *_lock(stored, fresh)]
    results = [f"{path}: stored {_shown(old)}, now {_shown(new)}." for path, old, new in pairs if not _agree(old, new)]
    if same_release:
        results += _findings(stored, fresh)
    if stored_csv is not None:
        results += _csv(stored, stored_csv)
    notes = {
        "The plan's file has changed, but not its meaning.": not plan and not _same_file(stored, fresh),
        "The plan's entries are not in the same order, so descriptive tables were not compared.": not same_order,
        "Another release wrote the results, so its sentences, findings and graph were not compared.": not same_release,
        "This was a blind run, on a dummy allocation.": stored.blind,
    }
    return Verification(
        plan=plan,
        data=list(_data(stored, fresh)),
        software=list(_software(stored, fresh)),
        results=results,
        notes=[note for note, applies in notes.items() if applies],
        numbers=sum(_is_number(old) and _is_number(new) for _, old, new in pairs),
    )


def _same_file(stored: Results, fresh: Results) -> bool:
    return stored.provenance.plan_sha256 == fresh.provenance.plan_sha256


def _plan(stored: Results, fresh: Results) -> Iterator[str]:
    # Here the allocation space is a file's name. Its content is compared with the data's.
    yield from (change.description for change in changes_between(stored.plan, fresh.plan) if change.where != SPACE)
    if set(stored.plan.deviations) != set(fresh.plan.deviations):
        yield "The declared deviations are not the same."
    if _same_file(stored, fresh) and stored.plan_text != fresh.plan_text:
        yield "The text of the plan in results.json does not match its hash."
    if stored.provenance.seed != stored.plan.seed:
        yield "The seed in the provenance is not the plan's."


def _lock(stored: Results, fresh: Results) -> Iterator[str]:
    then, now = stored.registration, fresh.registration
    if then and now:
        versions = [[(v.fingerprint, v.date, v.reason) for v in each.versions] for each in (then, now)]
        departures = [{(change.where, change.reason) for change in each.deviations} for each in (then, now)]
        if versions[0] != versions[1] or then.intact != now.intact:
            yield f"The lock is not as it was: {_lock_words(stored)} then, {_lock_words(fresh)} now."
        elif departures[0] != departures[1] or (then.estimators, then.diagnostics, set(then.dropped)) != (
            now.estimators,
            now.diagnostics,
            set(now.dropped),
        ):
            yield "The plan's departures from its lock are not those in results.json."
    elif then or now:
        yield f"The run had {_lock_words(stored)}, and the plan now has {_lock_words(fresh)} beside it."


def _lock_words(results: Results) -> str:
    if not (results.registration and results.registration.versions):
        return "no lock"
    version = results.registration.versions[-1]
    state = "a" if results.registration.intact else "a broken"
    return f"{state} lock at version {version.number} ({version.fingerprint[:12]}, {version.date})"


def _data(stored: Results, fresh: Results) -> Iterator[str]:
    then, now = ({file.role: file for file in results.provenance.files} for results in (stored, fresh))
    for role in then | now:
        old, new = then.get(role), now.get(role)
        if not (old and new) or (old.sha256, old.rows) != (new.sha256, new.rows):
            was, is_now = (
                f"{file.name} ({file.rows:,} rows, SHA-256 {file.sha256[:12]})" if file else "none"
                for file in (old, new)
            )
            yield f"The {role} file was {was}, and is now {is_now}."


def _software(stored: Results, fresh: Results) -> Iterator[str]:
    then, now = (results.provenance.versions | {"platform": results.provenance.platform} for results in (stored, fresh))
    for name in then | now:
        if then.get(name) != now.get(name):
            yield f"{name} was {then.get(name, 'not recorded')}, and is now {now.get(name, 'not recorded')}."


def _comparable(
    stored: Results, fresh: Results, same_release: bool, same_order: bool
) -> Iterator[tuple[str, Any, Any]]:
    left_out = _COMPARED_APART | (set() if same_order else _IN_PLAN_ORDER) | (set() if same_release else {"graph"})
    old, new = (results.model_dump(mode="json", exclude=left_out) for results in (stored, fresh))
    for path, was, now in _leaves(old, new, ()):
        reworded = isinstance(was, str) and isinstance(now, str) and " " in was
        added = was is _ABSENT and len(path) > 2  # a detail, and not a whole result
        if (same_release or not (reworded or added)) and (same_order or path[-1] != "analysis_set"):
            yield ".".join(path), was, now


def _leaves(old: Any, new: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any, Any]]:
    if isinstance(old, list) and isinstance(new, list):
        old, new = ({str(index): item for index, item in enumerate(each)} for each in (old, new))
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _leaves(old.get(key, _ABSENT), new.get(key, _ABSENT), (*path, key))
    else:
        yield path, old, new


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _agree(old: Any, new: Any) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE)
    return bool(old == new)


def _shown(value: Any) -> str:
    if value is _ABSENT or isinstance(value, dict | list):
        return "absent" if value is _ABSENT else "present"
    return f"{value:.10g}" if isinstance(value, float) else repr(value)


def _findings(stored: Results, fresh: Results) -> Iterator[str]:
    """Without their places and messages, which name files and lines that may have moved."""
    then, now = (
        Counter((each.severity, each.rule, bool(each.waived)) for each in results.findings)
        for results in (stored, fresh)
    )
    for key in then | now:
        if then[key] != now[key]:
            severity, rule, waived = key
            yield f"findings: {'waived ' * waived}{severity} {rule}: stored {then[key]}, now {now[key]}."


def _csv(stored: Results, content: bytes) -> Iterator[str]:
    try:
        found, expected = (
            list(csv.DictReader(io.StringIO(each.decode("utf-8-sig"), newline="")))
            for each in (content, results_csv(stored))
        )
    except (UnicodeDecodeError, csv.Error):
        yield "results.csv is not the CSV that sapflow wrote."
        return
    if len(found) != len(expected):
        yield f"results.csv has {len(found)} rows, and results.json gives {len(expected)}."
        return
    for number, (row, wanted) in enumerate(zip(found, expected, strict=True), start=2):
        for column in (column for column in row if row[column] != wanted.get(column)):
            yield f"results.csv, row {number}: {column} is {row[column]!r}, and {wanted.get(column)!r} in results.json."
