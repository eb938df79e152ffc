"""Questions to the route that recommends, and its answers as a table."""

from collections.abc import Mapping, Sequence
from typing import Any

from tuckerd.fields import Mode
from tuckerd.transport import Json

Label = str | int | None
# A label or None for each mode, or the labels that matter by their modes' names or positions.
Place = Sequence[Label] | Mapping[Mode, Label]
COLUMNS = ["index", "label", "score"]


def as_list(place: Place, order: int, mode_names: Sequence[str] | None) -> list[Label]:
    if isinstance(place, str):
        raise TypeError(f"say which mode {place!r} is of: give {{mode: label}}, or one for each")
    if not isinstance(place, Mapping):
        return list(place)
    positions: dict[Mode, int] = {mode: mode for mode in range(order)}
    positions |= {name: mode for mode, name in enumerate(mode_names or [])}
    labels: list[Label] = [None] * order
    for mode, label in place.items():
        if mode not in positions:
            raise ValueError(f"{mode!r} is not a mode; use one of {list(positions)}")
        labels[positions[mode]] = label
    return labels


def warnings_of(reply: Json) -> list[str]:
    """Each once, however many queries it is about."""
    results = reply.get("results", [reply])
    return list(dict.fromkeys(text for result in results for text in result["warnings"]))


def table_of(reply: Json) -> Any:
    """A DataFrame, or without pandas its rows. A batch's rows say which query they answer."""
    columns, rows = COLUMNS, reply.get("items")
    if rows is None:
        columns = ["query", *COLUMNS]
        results = enumerate(reply["results"])
        rows = [{"query": k, **item} for k, result in results for item in result["items"]]
    try:
        import pandas
    except ImportError:
        return rows
    return pandas.DataFrame(rows, columns=columns)
