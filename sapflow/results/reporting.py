"""What results.json holds of the CONSORT flow, of those lost to follow-up, and of harms."""

from sapflow.plan.schema.reporting import Level, StageName
from sapflow.results.base import Record
from sapflow.results.trial import Characteristic


class Departure(Record):
    """Those who did not go on, and share a status."""

    status: str  # the user's words; empty where they say no more than that
    count: int
    reasons: dict[str, int] = {}  # of those who have one


class StageCounts(Record):
    continuing: int  # were randomised or enrolled, had the intervention, or completed follow-up
    departures: list[Departure] = []
    unrecorded: int = 0  # have no status

    @property
    def departed(self) -> int:
        return sum(each.count for each in self.departures)

    @property
    def total(self) -> int:
        return self.continuing + self.departed + self.unrecorded


class Stage(Record):
    level: Level
    stage: StageName
    stated: bool = False  # in the plan, and not counted from the data
    overall: StageCounts
    arms: dict[str, StageCounts] = {}  # or sequences; none before randomisation, and none in a blind run


class FollowUpGroup(Record):
    participants: dict[str, int] = {}  # by arm, where the baseline is given by arm
    total: int
    baseline: list[Characteristic]


class ByFollowUp(Record):
    """The baseline of those in the primary population who have the primary outcome, and of those who lack it."""

    outcome: str
    population: str | None = None
    period: str | None = None  # in a cohort, the estimand's last
    followed: FollowUpGroup
    lost: FollowUpGroup


class HarmCounts(Record):
    participants: int  # for whom it is recorded
    missing: int
    affected: int  # with at least one
    events: int | None = None  # for a count
    person_time: float | None = None
    rate: float | None = None  # in those who have both the count and the time


class Harm(Record):
    outcome: str
    overall: HarmCounts
    arms: dict[str, HarmCounts] = {}  # or conditions, where clusters switch; none in a blind run
