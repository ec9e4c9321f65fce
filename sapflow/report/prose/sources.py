"""Which rows of which files make up the trial, in words."""

from collections.abc import Iterator, Sequence

from sapflow.plan.schema.sources import Join
from sapflow.report.content import Paragraph
from sapflow.report.numbers import counted, listed
from sapflow.report.prose.conditions import conditions_words, values_words
from sapflow.report.prose.mentions import grouped
from sapflow.report.prose.writer import Writer
from sapflow.results.provenance import FileRecord


def records(w: Writer, files: Sequence[FileRecord] = ()) -> Iterator[Paragraph]:
    """For a paper, with the counts of a run's `files`."""
    data, sentences = w.plan.data, []
    first = next((file for file in files if file.role == "data"), None)
    if data.where:
        rule = conditions_words(w.names, data.where, plain=True, verb=w.tense("is", "was"))
        chosen = f"The trial’s records {w.were} those for which {rule}"
        sentences.append(f"{chosen}: {kept_words(first)}." if first and first.where else f"{chosen}.")
    if first and first.people and not first.where:
        sentences.append(f"There were {counted(first.rows, 'record')} from {counted(first.people, 'participant')}.")
    if data.join:
        others = "one further table" if len(data.join) == 1 else f"{len(data.join)} further tables"
        sentences.append(f"Records {w.were} linked to {others}, and any without a match {w.were} kept.")
        if unmatched := [f"{file.join.unmatched:,}" for file in files if file.join and file.join.unmatched]:
            tables = "that table" if len(data.join) == 1 else "one table" if len(unmatched) == 1 else "the tables"
            sentences.append(
                f"Values from {tables} were missing for that reason in {listed(unmatched)} of the records."
            )
    if sentences:
        yield Paragraph(" ".join(sentences))


def kept_words(file: FileRecord) -> str:
    """Such as "93 of 193 records, from 93 of 100 people"."""
    assert file.where
    words = f"{file.rows - file.where.left_out:,} of {counted(file.rows, 'record')}"
    people, lost = file.where.people, file.where.people_left_out or 0
    if people and (people, lost) != (file.rows, file.where.left_out):
        words += f", from {people - lost:,} of {people:,} people"
    return words


def files(w: Writer) -> Iterator[Paragraph]:
    """For a plan document, with every column named."""
    data = w.plan.data
    if data.where:
        yield Paragraph(
            f"The trial’s records will be those for which {conditions_words(w.names, data.where)}. The others will be "
            "counted, and take no part in any analysis."
        )
    for how, alike in grouped(enumerate(data.join, 1), lambda each: _join(w, each[1])):
        yield Paragraph(f"Further table{'s' * (len(alike) > 1)} {listed(str(number) for number, _ in alike)} {how}")
    if data.join:
        yield Paragraph("A record without a match will be kept and counted. A repeated key will stop the analysis.")


def _join(w: Writer, join: Join) -> str:
    words = f"will be linked to the records by {values_words(join.by, 'and')}"
    if join.where:
        words += f", using its rows for which {conditions_words(w.names, join.where)}"
    if join.columns:
        words += f". It will supply {values_words(join.columns, 'and')}"
    if join.rename:
        words += f". Its {listed(f'“{old}” will be read as “{new}”' for old, new in join.rename.items())}"
    return f"{words}."
