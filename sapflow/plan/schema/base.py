"""What every block of a plan shares. YAML hands over text only; the types here decide what it means."""

from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    WithJsonSchema,
    model_validator,
)

T = TypeVar("T")

Where = tuple[str | int, ...]  # keys and list positions, from the top of the plan

_BRITISH = {"standardized": "standardised", "randomization": "randomisation", "marginalize": "marginalise"}


class Null(str):
    """An unquoted `null`, `~` or empty scalar: an optional key that holds one counts as left out."""


class Unbracketed(str):
    """Unquoted text with a comma and a space in it: where a list may stand, one that has lost its brackets."""


def british(word: Any) -> Any:
    """A key or keyword in the schema's spelling."""
    return "_".join(_BRITISH.get(part, part) for part in word.split("_")) if isinstance(word, str) else word


def american(word: str) -> str:
    """The other spelling that is read for a key or keyword."""
    spellings = {ours: theirs for theirs, ours in _BRITISH.items()}
    return "_".join(spellings.get(part, part) for part in word.split("_"))


def as_list(value: Any) -> Any:
    if isinstance(value, Unbracketed):
        raise ValueError("A list needs brackets, as in [a, b]. Add them, or quote one value that holds a comma.")
    return (value,) if isinstance(value, str | int | float) else value


def _not_blank(value: Any) -> Any:
    if isinstance(value, str) and not value.strip():
        raise ValueError("This is empty. Give a value.")
    return value.strip() if isinstance(value, str) else value


def _digits_only(value: Any) -> Any:
    """Lets `1e4` be a whole number, as it is any other."""
    if isinstance(value, str) and "e" in value.lower():
        try:
            return float(value)
        except ValueError:
            pass
    return value


# Editors read YAML by its own rules, so their schema lets any scalar stand for text.
_SCALAR = WithJsonSchema({"type": ["string", "number", "boolean", "null"]})

Text = Annotated[str, _SCALAR]
Name = Annotated[str, BeforeValidator(_not_blank), _SCALAR]
Number = Annotated[float, Field(allow_inf_nan=False)]
Whole = Annotated[int, BeforeValidator(_digits_only)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Proportion = Annotated[float, Field(gt=0, lt=1, allow_inf_nan=False)]
Keyword = Annotated[T, BeforeValidator(british)]
Several = Annotated[tuple[T, ...], BeforeValidator(as_list)]  # a list, or its only item


def each_of(names: str | tuple[str, ...]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else names


# A name, or a list of them. A list of one is that name, so that the two have one fingerprint.
OneOrMore = Annotated[
    Annotated[Name, Tag("<word>")] | Annotated[tuple[Name, ...], Field(min_length=1), Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list | tuple) else "<word>"),
    AfterValidator(lambda names: each_of(names)[0] if len(each_of(names)) == 1 else names),
]


class Block(BaseModel):
    """A mapping in the plan."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, given: Any) -> Any:
        if isinstance(given, Null):
            return {}
        if not isinstance(given, dict):
            return given
        optional = {name for name, field in cls.model_fields.items() if not field.is_required()}
        tidied = {}
        for key, value in given.items():
            spelt = key if british(key) in given else british(key)
            if not (isinstance(value, Null) and spelt in optional):
                tidied[spelt] = value
        return tidied


def given(value: T | None) -> T:
    """A key that the planner has filled in, or that a consistent plan must have."""
    assert value is not None
    return value
