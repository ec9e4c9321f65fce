"""P-values adjusted to control the familywise error rate."""

from collections.abc import Sequence
from typing import Literal

import numpy as np


def adjust(
    p_values: Sequence[float | None], method: Literal["holm", "bonferroni", "fixed_sequence"]
) -> list[float | None]:
    """None is a failed analysis. It counts as a hypothesis that was not rejected, and stays None."""
    raw = np.array([1.0 if p is None else p for p in p_values])
    if method == "bonferroni":
        adjusted = raw * len(raw)
    elif method == "fixed_sequence":
        adjusted = np.maximum.accumulate(raw)
    else:
        order = np.argsort(raw)
        adjusted = np.empty_like(raw)
        adjusted[order] = np.maximum.accumulate(raw[order] * np.arange(len(raw), 0, -1))
    return [None if p is None else min(1.0, float(value)) for p, value in zip(p_values, adjusted, strict=True)]
