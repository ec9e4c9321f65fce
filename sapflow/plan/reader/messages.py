"""pydantic's errors, reworded for someone who is editing a plan."""

import re
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from sapflow.plan.reader.problems import Problem, advice
from sapflow.plan.schema.base import Null, Where, british
from sapflow.plan.schema.plan import Plan

# Only a slip of the keyboard is corrected: `risk_ratio` is nearer to `odds_ratio` than to `ratio`.
_SLIP = 0.75
_EXPECTED = {
    "float": "a number, with a point for decimals",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text (quote it if it starts with a bracket or holds a colon)",
    "tuple": "a list, such as [a, b]",
    "dict": "a mapping of `key: value` pairs",
    "model": "a mapping of `key: value` pairs",
}
# What a statistician may write for a method, from other software.
_FAMILIAR = {
    "iee": ("lm", "glm", "regress", "regression", "linear", "logistic", "logit", "poisson", "cox", "coxph", "stcox"),
    "gee": ("geeglm", "xtgee", "genmod"),
    "mixed": ("lmm", "glmm", "lmer", "glmer", "melogit", "mepoisson", "glimmix", "multilevel", "frailty"),
}


def explain(error: ValidationError, tree: Any) -> Iterator[Problem]:
    details = error.errors(include_url=False)
    for detail in details:
        loc = detail["loc"]
        if detail["type"] == "too_short" and any(other["loc"][:-1] == loc for other in details):
            continue  # The list is short only because an item was refused.
        yield Problem(_message(detail), _in_tree(loc, tree))


def _in_tree(loc: Where, tree: Any) -> Where:
    """The keys that lead to the fault, without the steps that pydantic adds for unions and shorthands."""
    where: list[str | int] = []
    for part in loc:
        if isinstance(tree, dict):
            spelt = [key for key in tree if key == part] or [key for key in tree if british(key) == part]
            if not spelt:
                continue
            part = spelt[0]
        elif not (isinstance(tree, list) and isinstance(part, int) and part < len(tree)):
            continue
        where.append(part)
        tree = tree[part]
    return tuple(where)


def _message(detail: ErrorDetails) -> str:
    kind, found, context = detail["type"], detail["input"], detail.get("ctx", {})
    if kind == "extra_forbidden":
        key = str(detail["loc"][-1])
        return f"Unknown key `{key}`. {_key_advice(key, found, _keys_at(detail['loc'][:-1]))}"
    if kind == "missing":
        key = str(detail["loc"][-1])
        if key.isdigit():
            return "This list is too short. Give both values."
        field = next((block.model_fields.get(key) for block in _blocks_at(detail["loc"][:-1])), None)
        choices = ", ".join(_words(field.annotation)) if field else ""
        about = _as_sentence(field.description) if field and field.description else ""
        return f"The key `{key}` is missing.{about} " + (f"Add it, as one of: {choices}." if choices else "Add it.")
    if kind == "value_error":
        return str(context["error"])
    if kind == "literal_error":
        valid = re.findall(r"'([^']*)'", context["expected"])
        familiar = _familiar_method(str(found)) if detail["loc"][-1] == "method" and "iee" in valid else ""
        return f"Found {_shown(found)}, which is not a choice here. {advice(str(found), valid, _SLIP)}{familiar}"
    is_proportion = 0.5 < context.get("lt", context.get("le", 0)) <= 1
    if (kind == "float_parsing" and found.endswith("%")) or (is_proportion and float(found) > 1):
        return f"Found {_shown(found)}. Write a proportion and not a percentage, such as 0.05 for 5%."
    if expected := _EXPECTED.get(kind.split("_")[0]):
        keys = f" Its keys are: {', '.join(_keys_at(detail['loc']))}." if kind == "model_type" else ""
        return f"Found {_shown(found)}. Write {expected}.{keys}"
    if kind in ("too_short", "too_long"):
        least = kind == "too_short"
        return f"Give at {'least' if least else 'most'} {context['min_length' if least else 'max_length']} here."
    return f"Found {_shown(found)}. {detail['msg'].replace('Input should', 'It must')}."


def _familiar_method(found: str) -> str:
    method = next((name for name, calls in _FAMILIAR.items() if found.casefold() in calls), None)
    return (
        f" The nearest is `{method}`; the outcome's type and the estimand's scale choose its model." if method else ""
    )


def _as_sentence(description: str) -> str:
    """The schema describes most keys by a phrase, such as "The kind of outcome."."""
    return (
        f" {description}" if description.startswith("It ") else f" It gives {description[0].lower()}{description[1:]}"
    )


def _key_advice(key: str, value: Any, valid: list[str]) -> str:
    if re.search(r"[:=]\S", key):
        return "Write `key: value`, with a space after the colon."
    nearest = advice(key, valid, _SLIP)
    if nearest.endswith("?"):
        return nearest
    if isinstance(value, Null) and not value:
        return f"Between braces a comma ends a value: quote text that holds one, and put a list in brackets. {nearest}"
    homes = [f"under `{home}`" if home else "at the top level" for home in _homes(key, Plan, ())]
    return f"There is such a key {' and '.join(homes)}. {nearest}" if 0 < len(homes) <= 2 else nearest


def _homes(key: str, block: type[BaseModel], path: tuple[str, ...]) -> Iterator[str]:
    """The blocks, from this one down, that have the key."""
    if key in block.model_fields:
        yield ".".join(path)
    for name, field in block.model_fields.items():
        for inner in _blocks_in(field.annotation) if name not in ("simulation", "document") else ():
            yield from _homes(key, inner, (*path, name))


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    return f"`{str(value)[:80]}`" if value != "" else "nothing"


def _words(annotation: Any) -> list[str]:
    if isinstance(annotation, str):
        return [annotation]
    return [word for argument in get_args(annotation) for word in _words(argument)]


def _blocks_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return [annotation]
    return [block for argument in get_args(annotation) for block in _blocks_in(argument)]


def _blocks_at(loc: Where) -> list[type[BaseModel]]:
    """The blocks of the schema that may stand at this place."""
    blocks: list[type[BaseModel]] = [Plan]
    named = False  # whether the next step is a name that the user chose
    for part in loc:
        fields = [block.model_fields[str(part)] for block in blocks if part in block.model_fields]
        if fields and not named:
            blocks = [block for field in fields for block in _blocks_in(field.annotation)]
            named = "dict[" in str(fields[0].annotation)
        else:
            named = False
    return blocks


def _keys_at(loc: Where) -> list[str]:
    """Without `when`, which is read only so that a rule can refuse it."""
    return list(dict.fromkeys(key for block in _blocks_at(loc) for key in block.model_fields if key != "when"))
