"""The upload parameters that read new rows the way that an earlier tensor was read."""

import re
import warnings
from typing import Any

from tuckerd.encoding import file_name, is_file
from tuckerd.tables import column_names, is_series, is_table
from tuckerd.transport import Json

# These say what rows mean. The others describe one file, such as its name or its delimiter.
ROW_PARAMETERS = frozenset(
    [
        "modes",
        "value",
        "bucket",
        "duplicates",
        "missing",
        "same",
        "wide",
        "na",
        "dates",
        "like",
        "index_base",
    ]
)
TENSOR_FILE = re.compile(r"\.(tns|ttb|mtx|npy|npz)(\.\w+)?$", re.IGNORECASE)
# A server of release 1.0.0 shows no `settings`, and tells only in warnings which value it chose.
GUESSED_COLUMN = re.compile(r'the last column, "(.*)", was taken as the value')
GUESSED_COUNT = "no column was taken as the value"
CALLER_OF_PROJECT = 4  # frames up from the warning


def _holds_rows(x: Any) -> bool:
    if is_table(x):
        return True
    return is_file(x) and not TENSOR_FILE.search(file_name(x) or "")


def _guessed_value(tensor: Json) -> str | None:
    for warning in tensor["warnings"]:
        if found := GUESSED_COLUMN.match(warning):
            return found[1]
        if warning.startswith(GUESSED_COUNT):
            return "count"
    return None


def _known_parameters(tensor: Json, given: Json) -> Json:
    """What the server settled for a tensor without `settings`, under what its upload was given."""
    parameters: Json = {}
    names = tensor["mode_names"] or []
    # In `modes` a comma would split a name, and digits would be a position.
    if names and not any("," in name or name.isdigit() for name in names) and "wide" not in given:
        parameters["modes"] = names
    if value := _guessed_value(tensor):
        parameters["value"] = value
    return parameters | given


def _totals_column(x: Any, tensor: Json, value: object) -> str | None:
    """The column that takes the place of `value` in a table whose rows are summed already: the
    values of a Series, or the only column beside the modes of a table that lacks `value`."""
    if not is_table(x):
        return None
    names = [name.casefold() for name in column_names(x)]
    modes = [name.casefold() for name in tensor["mode_names"] or []]
    others = [position for position, name in enumerate(names) if name not in modes]
    lacks_value = value not in (None, "count") and str(value).casefold() not in names
    if len(others) != 1 or not (is_series(x) or lacks_value):
        return None
    return str(others[0])


def parameters_like(tensor: Json, given: Json, x: Any, explicit: Json) -> Json:
    """For uploading `x`. `given` is what this client remembers of the tensor's own upload, and
    `explicit` is what the caller asks for now, which wins."""
    from_rows = any(tensor["labelled"]) or tensor["mode_names"] is not None
    if not from_rows or not _holds_rows(x):
        return explicit
    if tensor.get("settings"):
        parameters = {"like": tensor["id"]}
        settled = tensor["settings"]
    else:
        parameters = _known_parameters(tensor, given)
        settled = parameters
    if column := _totals_column(x, tensor, settled.get("value")):
        parameters["value"] = column
    parameters |= explicit
    # A tensor that release 1.0.0 stored may have settings that do not name its value.
    knows_value = (settled | parameters).keys() & {"value", "wide"} or "like" in explicit
    if not knows_value:
        warnings.warn(
            "it is not known which column the tensor's upload took as the value, so the server "
            "will guess; give that upload's value= and bucket=",
            stacklevel=CALLER_OF_PROJECT,
        )
    return parameters
