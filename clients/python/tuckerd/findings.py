"""Findings as tables: DataFrames when pandas is installed, and otherwise lists of their rows."""

import warnings
from collections.abc import Sequence
from typing import Any

from tuckerd.transport import Json

Table = Any  # a pandas.DataFrame, or a list of dicts

CALLER_OF_MODEL = 4  # frames up from the warning
# These hold whole numbers or None, which pandas would turn into floats.
NULLABLE_INTEGERS = ("index", "cluster")


def table_of(rows: list[Json], columns: Sequence[str], reply: Json) -> Table:
    """Also raises the reply's warnings. A DataFrame keeps its plain fields in ``attrs``."""
    for text in reply.get("warnings", []):
        warnings.warn(text, stacklevel=CALLER_OF_MODEL)
    try:
        import pandas
    except ImportError:
        return rows
    frame = pandas.DataFrame(rows, columns=list(columns))
    frame = frame.astype({name: "Int64" for name in NULLABLE_INTEGERS if name in columns})
    frame.attrs = {key: value for key, value in reply.items() if not isinstance(value, list | dict)}
    return frame


def patterns_table(reply: Json) -> Table:
    rows = [
        {
            "pattern": number,
            "name": pattern["name"],
            "share": pattern["share"],
            "sign": pattern["sign"],
            "mode": group["mode"] if group["name"] is None else group["name"],
            **item,
        }
        for number, pattern in enumerate(reply["items"])
        for group in pattern["modes"]
        for item in group["items"]
    ]
    columns = ("pattern", "name", "share", "sign", "mode", "index", "label", "weight")
    return table_of(rows, columns, reply)


def courses_table(reply: Json) -> Table:
    rows = [
        {
            "pattern": number,
            "name": pattern["name"],
            "mode": group["mode"] if group["name"] is None else group["name"],
            "label": label,
            "weight": weight,
        }
        for number, pattern in enumerate(reply["items"])
        for group in pattern["modes"]
        if "course" in group
        for label, weight in zip(reply["periods"][group["mode"]], group["course"], strict=True)
    ]
    return table_of(rows, ("pattern", "name", "mode", "label", "weight"), reply)


def anomalies_table(reply: Json) -> Table:
    columns = ["indices", "labels", "score", "actual", "expected"]
    if "mode" in reply:
        columns = ["index", "label", "score", "actual", "expected", "reason", "cells"]
    return table_of(reply["items"], columns, reply)


def periods_table(reply: Json) -> Table:
    if "series" not in reply:
        raise ValueError(f"mode {reply['mode_name'] or reply['mode']} does not run through time")
    lists = [reply["series"][key] for key in ("indices", "labels", "scores", "actual", "expected")]
    columns = ("index", "label", "score", "actual", "expected")
    rows = [dict(zip(columns, values, strict=True)) for values in zip(*lists, strict=True)]
    return table_of(rows, columns, reply)


def clusters_table(reply: Json, labels: Sequence[str] | None) -> Table:
    scores = {item["index"]: item["score"] for group in reply["items"] for item in group["items"]}
    rows = [
        {
            "index": index,
            "label": labels[index] if labels else None,
            "cluster": cluster,
            "score": scores.get(index),
        }
        for index, cluster in enumerate(reply["assignments"])
    ]
    return table_of(rows, ("index", "label", "cluster", "score"), reply)
