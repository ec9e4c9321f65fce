"""What is wrong with the data, gathered so that all of it is reported at once."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from sapflow.checks.rule import Finding
from sapflow.errors import DataError

_SHOWN = 5


@dataclass
class Faults:
    """Errors make the data unusable, and go to the person who holds them. Findings go into the results."""

    errors: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Go on after a step that fails."""
        try:
            yield
        except DataError as error:
            self.errors.append(str(error))

    def stop_if_any(self) -> None:
        if self.errors:
            raise DataError("\n".join(dict.fromkeys(self.errors)))


def fault(place: str, found: str, fix: str) -> DataError:
    return DataError(f"{place}: error\n  {found}\n  Fix: {fix}")


def quoted(text: str) -> str:
    """A user's text, short and with no control characters."""
    short = text if len(text) <= 60 else f"{text[:57]}..."
    return "`" + "".join(each if each.isprintable() else repr(each)[1:-1] for each in short) + "`"


def listed(items: Iterable[str], total: int | None = None, shown: int = _SHOWN) -> str:
    """`a, b and c`, or the first few and a count of the rest."""
    first = list(items)
    rest = (len(first) if total is None else total) - min(shown, len(first))
    words = [*first[:shown], *([f"{rest:,} more"] if rest else [])]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
