"""The stages that are counted from columns of statuses and reasons."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sapflow.data.assembly.flow.counting import Fates, Words, no_words, summed
from sapflow.data.faults import fault, quoted
from sapflow.data.joining.choosing import people_in
from sapflow.data.joining.needs import dotted
from sapflow.data.readers.table import Column, Table
from sapflow.data.trial import Trial, group_names
from sapflow.data.typing.categories import BINARY_WORDS, Typed, found_levels
from sapflow.data.typing.clusters import Clusters
from sapflow.data.typing.conditions import Filter
from sapflow.data.typing.ids import combined
from sapflow.data.typing.inputs import Inputs
from sapflow.data.words import Names, key
from sapflow.plan.schema.base import Where, given
from sapflow.plan.schema.reporting import FollowUpColumns, Level, ReceiptColumns, StageName, StatusColumns
from sapflow.results.reporting import Stage
from sapflow.stats.arrays import Bools, Floats, Ints

MOST_TEXTS = 50  # More than this is free text, which could identify someone.
OTHERWISE = "by another condition of the plan"  # left out, though with the status of those who take part

_YES_OR_NO = {key(word) for words in BINARY_WORDS for word in words}


@dataclass(frozen=True, eq=False)
class Counting:
    """One stage at one level."""

    inputs: Inputs
    clusters: Clusters
    trial: Trial
    blind: bool
    level: Level
    stage: StageName
    columns: StatusColumns

    @property
    def where(self) -> Where:
        return ("flow", self.level, self.stage)

    @property
    def groups(self) -> tuple[str, ...]:
        """The arms, or the sequences where clusters switch."""
        return group_names(self.inputs.plan, self.trial)

    def count(self) -> Stage:
        if isinstance(self.columns, ReceiptColumns | FollowUpColumns):
            return self._after_allocation(self.columns)
        return self._screened()

    def _stage(self, fates: Fates, arm: Ints | None, shown: list[str]) -> Stage:
        """`arm` is that of each cluster or participant, where the stage is counted by arm."""
        if arm is None:
            return Stage(level=self.level, stage=self.stage, overall=fates.tally(np.ones_like(fates.continuing)))
        arms = {name: fates.tally(arm == self.groups.index(name)) for name in shown}
        return Stage(level=self.level, stage=self.stage, overall=summed(arms.values()), arms=arms)

    # Those in the trial.

    def _after_allocation(self, columns: ReceiptColumns | FollowUpColumns) -> Stage:
        arm, names = None if self.blind else self._arms(), list(self.groups)
        status = self._in_trial(columns.status)
        file, owner = self.inputs.columns(columns.status)[-1].source.table.name, dotted(self.where)
        statuses = Filter(status, False, file, columns.status, owner, self.where, self.inputs.faults)
        if isinstance(columns, FollowUpColumns):
            continuing = statuses.among(columns.completed, needed=True)
        else:
            received = {name: values for name in names if (values := columns.received_in(name))}
            continuing = np.zeros(len(status.values), bool)
            for name, values in received.items():
                continuing |= statuses.among(values, needed=True) & (arm == names.index(name))
            names = list(received)
        departed = ~continuing & ~np.isnan(status.values)
        reason = self._in_trial(columns.reason) if columns.reason else None
        return self._stage(self._fates(continuing, departed, status, reason), arm, names)

    def _arms(self) -> Ints:
        """That of each cluster or participant. In a cohort, a person has several rows."""
        trial = self.trial
        if self.level == "clusters":
            return trial.arm
        rows = slice(None) if trial.person is None else np.unique(trial.person, return_index=True)[1]
        return trial.arm[trial.cluster[rows]]

    def _in_trial(self, name: str) -> Typed:
        """The file of clusters comes first, because it has those that recruited nobody."""
        column = self.inputs.columns(name)[-1 if self.level == "clusters" else 0]
        typed = found_levels(column, self.inputs.plan.data.missing)
        if self.level == "participants":
            person = self.trial.person
            return typed if person is None else replace(typed, values=_one_each(column, typed.values, person))
        fix = "correct those rows, or count this stage under `flow.participants`."
        what = f"This column of {dotted(self.where)}"
        return replace(typed, values=self.clusters.collapse(column, typed.values, what, fix))

    # Those who were assessed, whether or not they are in the trial.

    def _screened(self) -> Stage:
        if self.level not in self.inputs.assessed:
            found = f"{dotted(self.where)} needs a file with a row for every cluster that was assessed."
            raise fault(self.inputs.data.name, found, "add `data.clusters`, or give the counts under `flow.stated`.")
        table, kept = self.inputs.assessed[self.level]
        unit = self._units(table)
        continuing = np.bincount(unit, kept) > 0
        counts = kept | ~continuing[unit]  # The other rows of someone in the trial say nothing of screening.
        status, reason = (
            self._assessed(table, name, unit, counts) for name in (self.columns.status, self.columns.reason)
        )
        fates = self._fates(continuing, ~continuing, status, reason)
        if status:
            codes, texts = fates.status.codes, fates.status.texts
            otherwise = (codes >= 0) & np.isin(codes, codes[continuing])
            fates = replace(fates, status=Words(np.where(otherwise, len(texts), codes), (*texts, OTHERWISE)))
        arm = None
        if self.stage == "recruitment" and not self.blind:
            arm = np.zeros(len(continuing), np.intp)
            arm[unit[counts]] = self.trial.arm[self._clusters_of(table, kept, counts)[counts]]
        return self._stage(fates, arm, list(self.groups))

    def _units(self, table: Table) -> Ints:
        """(N,) The cluster or person of each row, from 0. A row without an id is someone of their own."""
        own = np.arange(len(table.rows))
        if self.level == "clusters":
            column = given(table.column(self.inputs.plan.design.cluster))
            unit = found_levels(column, (), merge=False).values
            return np.unique(np.where(np.isnan(unit), -1 - own, unit), return_inverse=True)[1]
        person, design = people_in(self.inputs.plan, table), self.inputs.plan.design
        if person is None:
            return own
        if design.period and not design.is_cohort and (periods := table.column(design.period.column)):
            person = np.where(person < 0, -1, combined(person, periods.cells.codes))  # Ids may start again.
        return np.unique(np.where(person < 0, -1 - own, person), return_inverse=True)[1]

    def _assessed(self, table: Table, name: str | None, unit: Ints, counts: Bools) -> Typed | None:
        if name is None:
            return None
        if not (column := table.column(name)):
            found = f"There is no column {quoted(name)}, which {dotted(self.where)} needs."
            raise fault(table.name, found, "put it in the file of clusters, which has those that were not randomised.")
        typed = found_levels(column, self.inputs.plan.data.missing)
        return replace(typed, values=_one_each(column, np.where(counts, typed.values, np.nan), unit))

    def _clusters_of(self, table: Table, kept: Bools, counts: Bools) -> Ints:
        """(N,) The randomised cluster of each row, whether or not the row is in the trial."""
        column, clusters = given(table.column(self.inputs.plan.design.cluster)), self.clusters
        cells, ids, labels = column.cells, Names(clusters.ids), Names(clusters.labels)
        found = [labels.find(cells.value_labels.get(text, text)) or ids.find(text) for text in cells.texts]
        of_value = np.array([each[0] if len(each) == 1 else -1 for each in found])
        of_value[cells.codes[kept]] = clusters.of_rows[self.inputs.data]
        cluster: Ints = of_value[cells.codes]
        fix = "list a cluster that enrolled nobody in `data.clusters`; or use `screening`, if this came first."
        column.refuse_rows(counts & (cluster < 0), f"{dotted(self.where)} needs a randomised cluster, not", fix)
        return cluster

    # Words.

    def _fates(self, continuing: Bools, departed: Bools, status: Typed | None, reason: Typed | None) -> Fates:
        statuses = reasons = no_words(len(continuing))
        if status:
            statuses = self._words(status, self.columns.labels, departed, "status")
            # A bare "no" adds nothing to "did not receive it".
            statuses = replace(
                statuses, texts=tuple("" if key(each) in _YES_OR_NO else each for each in statuses.texts)
            )
        if reason:
            reasons = self._words(reason, self.columns.reason_labels, departed, "reason")
        return Fates(continuing, departed, statuses, reasons)

    def _words(self, typed: Typed, labels: Mapping[str, str], departed: Bools, part: str) -> Words:
        lookup, words, texts = Names(labels), list(labels.values()), []
        for level, spellings in zip(typed.levels, typed.spellings, strict=True):
            texts.append(next((words[at] for each in (level, *spellings) for at in lookup.find(each)), level))
        codes = np.nan_to_num(typed.values, nan=-1).astype(np.intp)
        if (different := len({texts[code] for code in np.unique(codes[departed & (codes >= 0)])})) > MOST_TEXTS:
            found = f"{dotted((*self.where, part))} has {different:,} different values; a flow may have {MOST_TEXTS}."
            place = self.inputs.column(getattr(self.columns, part)).place
            raise fault(place, found, "group them into categories. Free text could identify someone.")
        return Words(codes, tuple(texts))


def _one_each(column: Column, values: Floats, unit: Ints) -> Floats:
    """The value of each unit, whose rows must agree where they have one."""
    least = np.full(unit.max() + 1, np.nan)
    np.fmin.at(least, unit, values)
    fix = (
        "correct one. The flow needs one status for each, such as that at the end of the trial; other rows may be "
        "empty."
    )
    column.refuse_rows(values > least[unit], "Another row with the same id has a different value from", fix)
    return least
