"""How the plan stands to its lock."""

from collections.abc import Iterator

from sapflow.plan.locking.registration import Registration
from sapflow.report.content import Block, Cell, Column, Facts, Paragraph, Table, row
from sapflow.report.numbers import counted, listed
from sapflow.report.prose.names import STANDINGS, Names, capital


def standing(registration: Registration | None) -> str:
    """In a sentence or two."""
    if registration is None:
        return "The plan has no lock, so nothing here shows that its analyses were pre-specified."
    if not registration.intact or not registration.versions:
        return f"The lock, {registration.lock_file}, no longer matches its fingerprint, and cannot be relied on."
    version = registration.versions[-1]
    lock = f"version {version.number} of its lock ({version.date[:10]}, fingerprint {version.fingerprint[:12]}…)"
    deviations = [each for each in registration.deviations if each.kind == "analysis"]
    if not deviations:
        return f"The plan’s analyses match {lock}."
    unexplained = sum(not each.reason for each in deviations)
    reasons = f"{unexplained} with no declared reason" if unexplained else "with the reasons declared"
    return f"The plan departs from {lock} in {counted(len(deviations), 'way')}, {reasons}."


def history(registration: Registration) -> Iterator[Block]:
    """The fingerprint, the versions and the deviations."""
    yield Paragraph(standing(registration))
    if not registration.versions:
        return
    yield Facts([("Fingerprint of the lock", Cell(registration.versions[-1].fingerprint, style="code"))])
    versions = [
        row(
            str(each.number),
            each.date[:10],
            Cell(f"{each.fingerprint[:12]}…", style="code"),
            Cell(
                each.reason or "First version.", " ".join(change.description for change in each.changes), message=True
            ),
        )
        for each in registration.versions
    ]
    columns = [Column("Version", 0.8), Column("Date", 1.1), Column("Fingerprint", 1.5), Column("Reason and changes", 5)]
    note = "A lock proves a plan’s content. Only a registry proves its date."
    yield Table("versions", "Versions of the locked plan.", columns, versions, [note])
    if registration.deviations:
        deviations = [
            row(
                each.subject,
                Cell(each.description, f"A change of {each.kind}", message=True),
                _reason(each.kind, each.reason),
            )
            for each in registration.deviations
        ]
        columns = [Column("Subject", 1), Column("Change", 2.4), Column("Declared reason", 2)]
        yield Table("deviations", "Deviations from the version in force.", columns, deviations)
    if registration.dropped:
        yield Paragraph(f"{listed(registration.dropped)}.", "Locked, and then dropped:")


def _reason(kind: str, reason: str | None) -> Cell:
    if reason:
        return Cell(reason)
    return Cell("✕\xa0None declared", style="error") if kind == "analysis" else Cell("None needed", style="absent")


def second_measures(names: Names, registration: Registration, wanted: str) -> list[str]:
    """Those with this standing, unless it is pre-specified: a second measure is then just part of its analysis."""
    estimands = (names.plan.estimands[name] for name, each in registration.second_scales.items() if each == wanted)
    return [
        f"the {names.measure(each, each.second_scale)} for {names.scope(each)}"
        for each in estimands
        if each.second_scale and wanted != "pre_specified"
    ]


def with_standing(names: Names, registration: Registration, wanted: str) -> list[str]:
    return [
        *(names.analysis(name) for name, each in registration.estimators.items() if each == wanted),
        *(names.analysis(name, diagnostic=True) for name, each in registration.diagnostics.items() if each == wanted),
        *second_measures(names, registration, wanted),
    ]


def registration_blocks(names: Names, registration: Registration) -> Iterator[Block]:
    yield from history(registration)
    for key, word in STANDINGS.items():
        if found := with_standing(names, registration, key):
            yield Paragraph(f"{listed(found)}.", f"{capital(word)}:")
