"""Each column's part in the trial: guessed, and then put to the user where there is one to ask."""

from dataclasses import dataclass, field

from sapflow.data.drafting import names, questions
from sapflow.data.drafting.columns import Guess, guess_columns, tell_rows_apart
from sapflow.data.drafting.design import Candidates, Layout, design_type, time_order
from sapflow.data.drafting.questions import Ask
from sapflow.data.readers.table import Table
from sapflow.vocabulary.designs import DesignType

_REPEATED = 3  # the points for an outcome that was also measured at baseline; a clear name has 2


@dataclass
class Roles:
    cluster: Guess | None = None
    arm: Guess | None = None
    arms: tuple[str, ...] = ()  # control first
    lone_arm: Guess | None = None  # where none was found: a column that is named like the arm, and has one value
    arm_varies: bool = False  # within a cluster, or within its period
    type: DesignType = "parallel"
    period: Guess | None = None
    periods: tuple[str, ...] = ()  # in time order
    baseline: bool | None = None  # whether the first period is; None where nothing says
    id: tuple[Guess, ...] = ()
    outcome: Guess | None = None
    duration: Guess | None = None  # perhaps the outcome's person-time, or the time to it
    stratum: Guess | None = None  # perhaps of the randomisation
    others: list[Guess] = field(default_factory=list)
    estimand: dict[str, str] = field(default_factory=dict)  # only ever what the user chose
    rivals: dict[str, list[Guess]] = field(default_factory=dict)  # by role, the other columns that could have it
    answered: set[str] = field(default_factory=set)  # the roles that are no longer guesses

    @property
    def cohort(self) -> bool:
        return bool(self.id) and not tell_rows_apart(*self.id)

    def is_of_clusters(self, column: Guess) -> bool:
        return self.cluster is not None and column.constant_within(self.cluster) == 1


def guess_roles(table: Table, ask: Ask | None = None) -> Roles:
    return _Guesser(guess_columns(table), ask).roles()


class _Guesser:
    def __init__(self, columns: list[Guess], ask: Ask | None) -> None:
        self._columns, self._ask = columns, ask
        self._candidates, self._roles = Candidates(columns), Roles()

    def roles(self) -> Roles:
        roles = self._roles
        layout = self._cluster_and_arm()
        self._control()
        if layout:
            self._time(layout)
        if roles.arm is None:
            roles.lone_arm = self._candidates.lone_arm
        if cluster := roles.cluster:
            few = (each for each in self._candidates.periods if each is not roles.period and each.distinct <= 12)
            roles.rivals["period"] = [each for each in few if each.constant_within(cluster) < 0.5]
        roles.id = self._candidates.people(layout, roles.period)
        self._outcome()
        self._stratum_and_duration()
        if self._ask and roles.outcome:
            for key, question in questions.of_estimand(roles.outcome.outcome_type).items():
                if answer := self._ask(question):
                    roles.estimand[key] = answer
        return roles

    def _cluster_and_arm(self) -> Layout | None:
        roles, candidates = self._roles, self._candidates
        if layout := candidates.best():
            roles.cluster, roles.arm = layout.cluster, layout.arm
            roles.rivals["cluster"], roles.rivals["arm"] = candidates.rivals(layout)
        else:
            roles.cluster = next((each for each in candidates.clusters if each.seems(names.CLUSTER) > 0), None)
            roles.arm = next((each for each in candidates.arms if each.seems(names.ARM) > 0), None)
        roles.cluster = self._column("cluster", roles.cluster, self._columns)
        if "cluster" in roles.answered and (layout := candidates.best(roles.cluster)):
            roles.arm, roles.rivals["arm"] = layout.arm, candidates.rivals(layout)[1]
        roles.arm = self._column("arm", roles.arm, [each for each in candidates.arms if each is not roles.cluster])
        layout = candidates.best(roles.cluster, roles.arm) if roles.cluster and roles.arm else None
        roles.arm_varies = layout is not None and layout.nests < 1
        return layout

    def _control(self) -> None:
        roles = self._roles
        levels = sorted(roles.arm.levels if roles.arm else (), key=lambda each: -names.score(names.CONTROL_VALUE, each))
        if levels and (control := self._answer("control", questions.of_control(levels))):
            levels.sort(key=lambda each: each != control)
        roles.arms = tuple(levels)

    def _time(self, layout: Layout) -> None:
        roles = self._roles
        roles.type, roles.period = design_type(layout), self._candidates.period(layout)
        if roles.period is None:
            return
        roles.periods = tuple(roles.period.levels[at] for at in time_order(roles.period))
        if roles.type == "parallel":
            first = roles.periods[0]
            roles.baseline = True if first == "0" or names.score(names.EARLY_VALUE, first) > 0 else None
            if answer := self._answer("baseline", questions.of_baseline(roles.period.name, first, roles.baseline)):
                roles.baseline = answer == "yes"

    def _outcome(self) -> None:
        roles = self._roles
        rest = [each for each in self._columns if each not in (roles.cluster, roles.arm, roles.period, *roles.id)]
        measured = [each for each in rest if each.type in ("continuous", "binary")]
        likely = [each for each in measured if each.seems(names.PERSON) <= 0 or each.distinct <= len(each.codes) / 2]
        repeated = names.measured_again([each.name for each in rest])

        def points(each: Guess) -> tuple[int, bool]:
            named = each.seems(names.OUTCOME)
            return named + _REPEATED * (named >= 0 and each.name in repeated), not roles.is_of_clusters(each)

        ranked = sorted(likely, key=points)[::-1]  # Among equals, the last: outcomes tend to follow covariates.
        roles.rivals["outcome"] = ranked[1:]
        roles.outcome = self._column("outcome", next(iter(ranked), None), measured)
        roles.others = [each for each in rest if each is not roles.outcome]

    def _stratum_and_duration(self) -> None:
        """These are only mentioned: the data cannot show how clusters were randomised, or which effect is wanted."""
        roles = self._roles
        strata = (each for each in roles.others if each.seems(names.STRATUM) > 1 and roles.is_of_clusters(each))
        roles.stratum = next((each for each in strata if each.distinct > 1), None)
        times = (each for each in roles.others if each.type == "continuous" and each.seems(names.DURATION) > 0)
        roles.duration = next((each for each in times if each.known[0] >= 0), None)

    def _column(self, role: str, guess: Guess | None, possible: list[Guess]) -> Guess | None:
        if not (self._ask and possible):
            return guess
        likely = [*([guess] if guess else []), *self._roles.rivals.get(role, ())]
        answer = self._answer(role, questions.of_column(role, [each for each in likely if each in possible], possible))
        return next((each for each in possible if each.name == answer), guess)

    def _answer(self, role: str, question: questions.Question) -> str | None:
        answer = self._ask(question) if self._ask else None
        if answer is not None:
            self._roles.answered.add(role)
        return answer
