"""How a plan stands to its lock."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

Standing = Literal["pre_specified", "amended", "post_hoc"]


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Change(_Frozen):
    """One difference in meaning between two plans."""

    kind: Literal["analysis", "wording"]
    subject: str
    description: str  # a sentence
    reason: str | None = None  # for a deviation, the reason that the plan declares
    where: tuple[str, ...] = ()  # the key in the plan


class Version(_Frozen):
    number: int  # from 1
    date: str
    fingerprint: str
    reason: str | None = None  # for an amendment
    changes: list[Change] = []  # from the version before


class Registration(_Frozen):
    lock_file: str  # without its folder
    intact: bool  # the lock still matches its fingerprints
    versions: list[Version]  # the one in force last
    estimators: dict[str, Standing]
    diagnostics: dict[str, Standing]
    second_scales: dict[str, Standing] = {}  # by estimand; it may be later than that of the estimand's analyses
    dropped: list[str]  # analyses that were locked, and that the plan no longer has
    deviations: list[Change]  # from the version in force
