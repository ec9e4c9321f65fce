"""The time to write into output."""

import os
from datetime import UTC, datetime

from sapflow.errors import SapflowError


def timestamp() -> str:
    """Now in ISO 8601, or SOURCE_DATE_EPOCH where that is set, so that output can repeat byte for byte."""
    fixed = os.environ.get("SOURCE_DATE_EPOCH")
    try:
        moment = datetime.fromtimestamp(int(fixed), UTC) if fixed else datetime.now(UTC)
    except (ValueError, OverflowError, OSError):
        raise SapflowError(
            f"SOURCE_DATE_EPOCH is {fixed!r}. Set it to whole seconds since 1970, or unset it."
        ) from None
    return moment.strftime("%Y-%m-%dT%H:%M:%SZ")
