"""A stored tensor as a dict from labels to values, and the same worked out from rows."""

import csv
import io
import operator
from functools import reduce

# Python's own sum() corrects its rounding, and an upload adds in the file's order.
RULES = {
    "sum": lambda values: reduce(operator.add, values),
    "last": lambda values: values[-1],
    "mean": lambda values: reduce(operator.add, values) / len(values),
    "max": max,
    "min": min,
}


def stored_entries(daemon, tensor):
    """In the stored order."""
    _, *rows = csv.reader(io.StringIO(daemon.export(tensor, "csv").decode(), newline=""))
    return {tuple(label.removeprefix("'") for label in row[:-1]): float(row[-1]) for row in rows}


def merged(rows, rule="sum"):
    """Each row is its labels and then its value."""
    groups = {}
    for *labels, value in rows:
        groups.setdefault(tuple(labels), []).append(value)
    return {labels: RULES[rule](values) for labels, values in groups.items()}
