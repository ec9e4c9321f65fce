"""Numbers as a journal prints them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

ABSENT = "–"


def fixed(value: float | None, decimals: int = 2) -> str:
    """With a true minus sign, and none on a value that rounds to zero."""
    if value is None:
        return ABSENT
    text = f"{value:z,.{decimals}f}" if abs(value) < 1e9 else f"{value:.2e}"
    return text.replace("-", "−")


def decimals_for(value: float | None, figures: int = 3) -> int:
    """The decimals that show `value` to so many significant figures."""
    return min(12, max(0, figures - 1 - math.floor(math.log10(abs(value))))) if value else 0


def brief(value: float | None, figures: int = 3) -> str:
    """To so many significant figures, or to the unit, without trailing zeros."""
    text = fixed(value, decimals_for(value, figures))
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def stated(value: float) -> str:
    """A number from the plan, in full."""
    return brief(value, 10)


def percent(share: float | None, decimals: int = 1) -> str:
    return ABSENT if share is None else f"{fixed(100 * share, decimals)}%"


def confidence(alpha: float) -> str:
    """Such as "95% CI"."""
    return f"{stated(100 * (1 - alpha))}% CI"


def p_value(p: float | None, level: float = 0.05) -> str:
    """Three decimals, or more where rounding would carry the value to the other side of `level`."""
    if p is None:
        return ABSENT
    if p < 0.001 and (level >= 0.001 or p < 1e-6):
        return "<0.001"
    if p > 0.999:
        return ">0.999"
    keeps_side = (n for n in range(3, 7) if round(p, n) > 0 and (round(p, n) < level) == (p < level))
    return fixed(p, next(keeps_side, 6))


def p_clause(p: float | None, level: float = 0.05) -> str:
    """Such as "p = 0.041" or "p < 0.001", which no line break can part."""
    text = p_value(p, level)
    return f"p\xa0{text[0]}\xa0{text[1:]}" if text[0] in "<>" else f"p\xa0=\xa0{text}"


def counted(number: float, noun: str, plural: str | None = None) -> str:
    return f"{brief(number)} {noun if number == 1 else plural or noun + 's'}"


def listed(words: Iterable[str], last: str = "and", *, most: int | None = None) -> str:
    items = list(words)
    if most and len(items) > most:
        items[most - 1 :] = [f"{len(items) - most + 1} others"]
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


@dataclass(frozen=True)
class Precision:
    """How to print a family of estimates, so that their decimals align."""

    decimals: int = 2
    factor: float = 1  # 100 for risks and their differences
    ratio: bool = False

    @classmethod
    def of_differences(cls, errors: Sequence[float | None], factor: float = 1, least: int = 1) -> "Precision":
        """Enough decimals to show the narrowest margin of error to two figures."""
        margins = [2 * factor * error for error in errors if error and error > 1e-12]
        return cls(max(least, decimals_for(min(margins, default=0), 2)), factor)

    @property
    def null(self) -> float:
        return 1 if self.ratio else 0

    def number(self, value: float | None) -> str:
        if value is None:
            return ABSENT
        if self.ratio and 0 < value < 1e-4:
            return f"{value:.1e}".replace("-", "−")
        return fixed(value * self.factor, decimals_for(value, 2) if self.ratio and value < 0.1 else self.decimals)

    def interval(self, low: float | None, high: float | None) -> str:
        """An end that is missing is unbounded."""
        floor = "0" if self.ratio else "−∞"
        return f"{floor if low is None else self._end(low)} to {'∞' if high is None else self._end(high)}"

    def _end(self, value: float) -> str:
        """With up to two more decimals, where rounding would hide on which side of no effect it lies."""
        finer = (replace(self, decimals=self.decimals + more) for more in range(3))
        return next((each for each in finer if each.number(value) != each.number(self.null)), self).number(value)
