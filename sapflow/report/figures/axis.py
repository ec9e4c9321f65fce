"""A scale with round ticks."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from sapflow.report.numbers import brief

# The steps within each power of ten, from the sparsest.
_LOG_STEPS = ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7))


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: tuple[tuple[float, str], ...]  # each value and its label
    title: str = ""
    log: bool = False

    @classmethod
    def around(
        cls,
        values: Iterable[float | None],
        title: str = "",
        *,
        log: bool = False,
        factor: float = 1,
        whole: bool = False,
        most: int = 6,
    ) -> "Axis":
        """Holds the values with a margin, except below 0. Labels show them times `factor`: 100 for percentages."""
        found = [value for value in values if value is not None and (value > 0 or not log)] or [1.0]
        low, high = (math.log10(min(found)), math.log10(max(found))) if log else (min(found), max(found))
        margin = 0.05 * (high - low if high - low > 1e-9 * abs(high) else abs(high) or 1)
        if log:
            low, high = 10 ** max(low - margin, -300), 10 ** min(high + margin, 300)
        else:
            low, high = low if low == 0 else low - margin, high + margin
        ticks = _log_ticks(low, high, most) if log else _ticks(low, high, most, whole)
        return cls(low, high, tuple((tick, _label(tick * factor)) for tick in ticks), title, log)

    def share(self, value: float) -> float:
        """How far along the axis a value lies, held between 0 and 1."""
        value = min(max(value, self.low), self.high)
        low, high, value = map(math.log if self.log else float, (self.low, self.high, value))
        return (value - low) / (high - low)


def _label(value: float) -> str:
    return f"{value:.10g}".replace("-", "−") if value and not 1e-5 < abs(value) < 1e9 else brief(value, 11)


def _ticks(low: float, high: float, most: int, whole: bool = False) -> list[float]:
    least = max((high - low) / most, whole)
    power = 10.0 ** math.floor(math.log10(least))
    steps = [power * multiple for multiple in (1, 2, 5, 10)]
    choices = [[step * n for n in range(math.ceil(low / step), math.floor(high / step) + 1)] for step in steps]
    return next(ticks for ticks in choices if len(ticks) <= most + 1)


def _log_ticks(low: float, high: float, most: int) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    if len(powers) > most + 1:
        stride = math.ceil(len(powers) / most)
        return [10.0**power for power in powers if power % stride == 0 and low <= 10.0**power <= high]
    choices = [[step * 10.0**power for power in powers for step in steps] for steps in _LOG_STEPS]
    inside = [[tick for tick in ticks if low <= tick <= high] for ticks in choices]
    best = [ticks for ticks in inside if len(ticks) <= most + 1][-1]
    return best if len(best) >= 3 else _ticks(low, high, most)
