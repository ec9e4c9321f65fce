"""What a resolved plan says, apart from how it is written, and its fingerprint.

Fingerprints are in registries, so nothing here may change for a key that has been released. A new key needs no entry:
unless it is listed below it is part of the analysis, and the order of its list counts. At its default it is left out
of the fingerprint, so its default belongs in the schema: the planner must not fill it in for earlier plans.
"""

import codecs
import hashlib
import json
import unicodedata
from typing import Any

from pydantic import BaseModel

from sapflow.plan.base import Where
from sapflow.plan.loading import Source
from sapflow.plan.problems import Problem
from sapflow.plan.schema import Plan
from sapflow.plan.sources import Data

Tree = dict[str, Any]
Patterns = tuple[tuple[str, ...], ...]


def _patterns(*paths: str) -> Patterns:
    """`*` stands for any key or position."""
    return tuple(tuple(path.split(".")) for path in paths)


# Where the data are and how their file is written, how the report looks, and how the plan stands to its lock.
_OUTSIDE = _patterns("report", "deviations", *(f"data.{key}" for key in Data.model_fields if key != "missing"))
# Inside the fingerprint, but no result rests on it.
_WORDING = _patterns(
    "title", "document", "waivers", "simulation", "design.arm.labels", "*.*.label", "outcomes.*.unit",
    "covariates.*.unit", "populations.*.description", "populations.*.clusters", "estimands.*.treatment",
    "estimands.*.exposure_time", "estimands.*.intercurrent_events.*.event",
)  # fmt: skip
_UNORDERED = _patterns(
    "waivers", "data.missing", "design.arm.intervention", "design.randomisation.strata", "outcomes.*.derive.any_of",
    "populations.*.where.*.one_of", "populations.*.where.*.none_of", "estimands.*.intercurrent_events",
    "estimators.*.subgroups", "multiplicity.*.estimands", "sample_size.*", "sample_size.imbalance.*",
)  # fmt: skip
SPACE = ("design", "randomisation", "space")


def pinned(plan: Plan, source: Source) -> Plan:
    """The plan with the hash of its allocation space in place of the file's name."""
    if not plan.design or not (space := plan.design.randomisation.space):
        return plan
    try:
        content = source.beside(space).read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        message = f"Cannot read the allocation space, which is part of what is locked: {reason}. Check the path."
        raise source.invalid([Problem(message, SPACE)]) from None
    # Version control may change the line ends.
    content = content.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").rstrip(b"\n") + b"\n"
    randomisation = plan.design.randomisation.model_copy(update={"space": f"sha256:{sha256(content)}"})
    return plan.model_copy(update={"design": plan.design.model_copy(update={"randomisation": randomisation})})


def spelt_out(plan: Plan) -> Tree:
    """Everything that the fingerprint covers, with every default."""
    return _block(plan, (), _OUTSIDE, defaults=True)


def analysis_of(plan: Plan) -> Tree:
    """The same without the wording."""
    return _block(plan, (), _OUTSIDE + _WORDING, defaults=True)


def fingerprinted(plan: Plan) -> str:
    """The text whose hash is the fingerprint."""
    return canonical(_block(plan, (), _OUTSIDE, defaults=False))


def fingerprint(plan: Plan) -> str:
    """Of a resolved plan that is `pinned`."""
    return sha256(fingerprinted(plan).encode())


def canonical(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _block(block: BaseModel, where: Where, omitted: Patterns, defaults: bool) -> Tree:
    tree = {}
    for name, field in type(block).model_fields.items():
        key, value = field.alias or name, getattr(block, name)
        at = (*where, key)
        if value is None or _within(at, omitted):
            continue
        plain = _plain(value, at, omitted, defaults)
        if _matches(at, _UNORDERED) and isinstance(plain, list) and not _order_counts(block):
            plain.sort(key=lambda item: (0, item, "") if isinstance(item, int | float) else (1, 0, canonical(item)))
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        if defaults or plain != _plain(default, at, omitted, defaults):
            tree[key] = plain
    return tree


def _order_counts(block: BaseModel) -> bool:
    """It does in a fixed sequence, and among strata whose joined values are the keys of `probability`."""
    return getattr(block, "method", None) == "fixed_sequence" or isinstance(getattr(block, "probability", None), dict)


def _plain(value: Any, where: Where, omitted: Patterns, defaults: bool) -> Any:
    if isinstance(value, BaseModel):
        return _block(value, where, omitted, defaults)
    if isinstance(value, dict):
        return {key: _plain(item, (*where, key), omitted, defaults) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item, (*where, index), omitted, defaults) for index, item in enumerate(value)]
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    if isinstance(value, str) and _within(where, _WORDING):  # Where its lines break is layout.
        return unicodedata.normalize("NFC", " ".join(value.split()))
    return value


def _matches(where: Where, patterns: Patterns) -> bool:
    return _within(where, tuple(pattern for pattern in patterns if len(pattern) == len(where)))


def _within(where: Where, patterns: Patterns) -> bool:
    return any(
        len(where) >= len(pattern) and all(step in ("*", part) for step, part in zip(pattern, where, strict=False))
        for pattern in patterns
    )
