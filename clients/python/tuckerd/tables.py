"""DataFrames and Arrow tables as files: Parquet where that works, and CSV otherwise."""

import io
from typing import Any

from tuckerd.transport import Json

# What a table takes for missing travels as a null or an empty cell, so the text "NA" is a label.
PARQUET_PARAMETERS: Json = {"format": "parquet", "na": "keep"}
CSV_PARAMETERS: Json = {
    "format": "csv",
    "header": True,
    "delimiter": "comma",
    "decimal": "point",
    "na": "keep",
}
# The tests of pyarrow.types for columns that give the same labels in Parquet as in CSV.
PLAIN_TYPES = (
    "is_integer",
    "is_float32",
    "is_float64",
    "is_decimal",
    "is_string",
    "is_large_string",
    "is_date",
    "is_timestamp",
)


def is_pandas(x: Any) -> bool:
    return hasattr(x, "to_csv")


def is_series(x: Any) -> bool:
    return is_pandas(x) and hasattr(x, "to_frame")


def is_table(x: Any) -> bool:
    """Arrow's stream protocol covers its tables, batches and readers, and Polars' frames."""
    is_arrow = hasattr(x, "__arrow_c_stream__") and hasattr(x, "schema")
    return is_pandas(x) or is_arrow


def _index_names(frame: Any) -> list[str]:
    """An index with names is data; one without is only the rows' numbers."""
    return [str(name) for name in frame.index.names if name is not None]


def column_names(table: Any) -> list[str]:
    if is_series(table):
        table = table.to_frame()
    if is_pandas(table):
        return _index_names(table) + [str(name) for name in table.columns]
    names = table.schema.names
    return list(names() if callable(names) else names)


def _is_plain(column_type: Any) -> bool:
    import pyarrow

    if pyarrow.types.is_dictionary(column_type):
        column_type = column_type.value_type
    return any(getattr(pyarrow.types, test)(column_type) for test in PLAIN_TYPES)


def _arrow_of_pandas(frame: Any) -> Any:
    """None where pyarrow is missing, or would not give the labels that pandas prints."""
    try:
        import pyarrow
        import pyarrow.compute
    except ImportError:
        return None
    if is_series(frame):
        frame = frame.to_frame()
    columns = []
    try:
        frame = frame.reset_index(drop=not _index_names(frame))
        for _, cells in frame.items():
            column = pyarrow.array(cells, from_pandas=True)
            if pyarrow.types.is_boolean(column.type):
                column = pyarrow.compute.if_else(column, "True", "False")
            columns.append(column)
    except (pyarrow.ArrowException, ValueError, TypeError, OverflowError):
        return None
    if frame.columns.nlevels > 1 or not all(_is_plain(column.type) for column in columns):
        return None
    return pyarrow.table(columns, names=[str(name) for name in frame.columns])


def _arrow_of_stream(source: Any) -> Any:
    """The fields of a struct become columns named as in ``user.id``."""
    import pyarrow

    table = pyarrow.table(source)
    while any(pyarrow.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    for position, field in enumerate(table.schema):
        if str(field.type) == "string_view":  # Polars' text, which the CSV writer lacks
            text = table.column(position).cast(pyarrow.large_string())
            table = table.set_column(position, field.name, text)
    return table


def _parquet_of(table: Any) -> bytes | None:
    """None where pyarrow was built without Parquet, or cannot write a column."""
    import pyarrow

    file = io.BytesIO()
    try:
        import pyarrow.parquet

        pyarrow.parquet.write_table(table, file, write_statistics=False)
    except (ImportError, pyarrow.ArrowException):
        return None
    return file.getvalue()


def _csv_of_arrow(table: Any) -> bytes:
    import pyarrow.csv

    file = io.BytesIO()
    pyarrow.csv.write_csv(table, file)
    return file.getvalue()


def encode_table(table: Any, as_parquet: bool) -> tuple[bytes, Json]:
    """The file, and the upload parameters that go with it."""
    if not is_pandas(table):
        table = _arrow_of_stream(table)
    if as_parquet:
        arrow = _arrow_of_pandas(table) if is_pandas(table) else table
        content = None if arrow is None else _parquet_of(arrow)
        if content is not None:
            return content, PARQUET_PARAMETERS
    if is_pandas(table):
        return table.to_csv(index=bool(_index_names(table))).encode(), CSV_PARAMETERS
    return _csv_of_arrow(table), CSV_PARAMETERS
