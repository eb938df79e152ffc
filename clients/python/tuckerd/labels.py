"""Dates and times, as the labels of the periods that they fall in."""

from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from tuckerd.fields import Mode
from tuckerd.transport import Json

# The labels of a unit of time; weeks and quarters have no such pattern.
PATTERNS = {
    "minute": "%Y-%m-%dT%H:%M",
    "hour": "%Y-%m-%dT%H:00",
    "day": "%Y-%m-%d",
    "month": "%Y-%m",
    "year": "%Y",
}
MONTHS_A_QUARTER = 3


def units_of_modes(tensor: Json) -> dict[Mode, str | None]:
    """By position and by name. A server of release 1.0.0 tells none."""
    units = [kind["unit"] for kind in tensor.get("mode_kinds", [])]
    by_position: dict[Mode, str | None] = dict(enumerate(units))
    return by_position | dict(zip(tensor.get("mode_names") or [], units, strict=False))


def as_label(value: Any, unit: str | None) -> Any:
    """``unit`` is the mode's, if it holds periods. All but dates and times stay as they are."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if not isinstance(value, date):
        return value
    if isinstance(value, datetime) and value.tzinfo:
        value = value.astimezone(UTC).replace(tzinfo=None)
    if unit == "week":
        return (value - timedelta(days=value.weekday())).strftime(PATTERNS["day"])
    if unit == "quarter":
        return f"{value.year}-Q{(value.month - 1) // MONTHS_A_QUARTER + 1}"
    return value.strftime(PATTERNS[unit]) if unit in PATTERNS else value.isoformat()
