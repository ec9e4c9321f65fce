"""What the words of a column's name, of its label and of its values suggest."""

import re
from collections.abc import Sequence
from functools import lru_cache

from sapflow.data.words import unaccented

# Points, and the pattern of the words that earn them. The first pattern that a word matches counts.
Hints = tuple[tuple[int, str], ...]

_PERSON = (
    r"(participant|patient|subject|person|individual|respondent|child|infant|baby|pupil|student|resident|mother|woman"
    r"|record)s?|women|children|pat|pt|subj|usubj|pid|mrn"
)
_PERIOD = r"period|wave|round|svy|survey|visit|timepoint|phase|step|occasion"
_TIME = r"time|year|yr|quarter|month|week|redcap"
_STRATUM = r"strat(um|a)|pair|block|region|district"
_UNIT = (
    r"site|cent(re|er)|school|village|community|hospital|practice|clinic|home|ward|facility|provider|unit|area|gp|icu"
    r"|county|zone"
)

CLUSTER: Hints = (
    (-2, r"size|mean|total|type"),
    (4, r"clus\w*|\w*cluster|randunit|psu"),
    (2, _UNIT),
    (1, r"class(room)?|therapist|household|hh|family"),
    (-3, f"{_PERSON}|{_PERIOD}|{_TIME}|age"),
    (-1, f"{_STRATUM}|seq(uence)?"),
)
ARM: Hints = (
    (-1, r"received|adheren\w*|complian\w*|uptake|prior|previous|age|seq(uence)?"),
    (
        3,
        r"\w*arm(?<![fhw]arm)(?<!alarm)|treat\w*|trt\w*|tr|tx|rx|interv(?!iew|al)\w*|alloc\w*|assign\w*|randomi[sz]\w*",
    ),
    (2, r"group|grp|cond(ition)?|rand|z"),
    (-3, f"{_PERIOD}|{_TIME}|{_STRATUM}|sex|gender|male|female|urban|rural"),
)
PERIOD: Hints = ((-2, r"age|birth|dob|since|to|total"), (2, _PERIOD), (1, _TIME))
PERSON: Hints = ((-2, rf"clus\w*|{_UNIT}"), (2, _PERSON), (1, r"\w*id(?<!morbid)(?<!covid)(?<!oid)|identifier"))
OUTCOME: Hints = (
    (-1, r"age\w?|sex|gender|male|female|bl|base(line)?|pre"),
    (2, r"outcome|response|result|endpoint|primary|y"),
    (1, r"post|follow\w*|fu|score"),
)
STRATUM: Hints = ((-1, r"size|mean|time|length"), (2, r"strat(um|a)|pair|block"), (1, _STRATUM))
DURATION: Hints = (
    (-1, r"age\w?|birth|education|school(ing)?"),
    (1, r"(person|p|fu|surv)?(years|yrs|months|weeks|days|time)|exposure|offset"),
)

# Of a column's values.
ARM_VALUE: Hints = ((3, r"control|ctrl|usual|placebo|wait\w*|comparison|comparator|intervention|treatment|tau|soc"),)
CONTROL_VALUE: Hints = (
    (2, r"contr[oa]\w*|ctrl|usual|standard|placebo|compar\w*|wait\w*|tau|soc"),
    (1, r"no|none|false|0|c"),
)
EARLY_VALUE: Hints = ((2, r"base(line)?|bl|pre|before"), (-1, r"end(line)?|final|post|after"))

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+")
_AT_BASELINE = re.compile(r"^(bl|base(line)?|pre)[\W_]*|[\W_]*(bl|base(line)?|pre|t0|(?<![0-9])0)$", re.IGNORECASE)
_LATER = re.compile(r"^(post|fu)[\W_]+|[\W_]+(post|fu|t?[1-9][0-9]?)$", re.IGNORECASE)
_NUMBERED = re.compile(r"(?<=\w\w)(id|no|num|number|code|name)$")


@lru_cache(maxsize=4096)
def score(hints: Hints, name: str, label: str = "") -> int:
    """The name's points, or the label's where the name says nothing."""
    return _points(hints, name) or _points(hints, label)


def _points(hints: Hints, text: str) -> int:
    words = {word.casefold() for word in _WORD.findall(text[:200])} | set(re.findall(r"[a-z]+", unaccented(text[:200])))
    words |= {_NUMBERED.sub("", word) for word in words}  # `clusterid` says `cluster`
    return next((points for points, pattern in hints if any(re.fullmatch(pattern, word) for word in words)), 0)


def measured_again(header: Sequence[str]) -> set[str]:
    """The columns that have a twin at baseline: `pain` or `pain_12`, beside `pain_bl`."""
    earlier = {name: _AT_BASELINE.sub("", name).casefold() for name in header if len(name) < 100}
    stems = {stem for name, stem in earlier.items() if stem != name.casefold() and len(stem) > 2}
    return {name for name in earlier if _LATER.sub("", name).casefold() in stems}
