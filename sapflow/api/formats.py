"""The formats that a caller asks for."""

from collections.abc import Collection, Iterable

from sapflow.errors import SapflowError


def chosen_formats(formats: Iterable[str], offered: Collection[str]) -> list[str]:
    """From a list, or from text with commas."""
    wanted = [each.strip() for each in formats.split(",")] if isinstance(formats, str) else list(formats)
    if unknown := [each for each in wanted or [""] if each not in offered]:
        raise SapflowError(f"There is no format {unknown[0]!r}. Choose from: {', '.join(offered)}.")
    return wanted
