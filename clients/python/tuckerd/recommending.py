"""Questions to the route that recommends, and its answers as a table."""

from collections.abc import Mapping, Sequence
from datetime import date

from tuckerd.fields import Mode
from tuckerd.findings import Table, table_of
from tuckerd.transport import Json

Label = str | int | date | None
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


def recommendations_table(reply: Json) -> Table:
    """A batch's rows say which query they answer, and each of its warnings is raised once."""
    if "results" not in reply:
        return table_of(reply["items"], COLUMNS, reply)
    results = reply["results"]
    rows = [{"query": k, **item} for k, result in enumerate(results) for item in result["items"]]
    notes = dict.fromkeys(text for result in results for text in result["warnings"])
    return table_of(rows, ["query", *COLUMNS], reply | {"warnings": list(notes)})
