"""Turns what users hold into an upload. Other libraries' objects are told by what they offer, so
none of those libraries is imported."""

import io
import os
from pathlib import Path
from typing import IO, Any

import numpy as np

from tuckerd.transport import Json, to_json


def _sparse(coordinates: Any, values: Any, shape: Any, fill_value: Any = 0) -> IO[bytes]:
    file = io.BytesIO()
    coordinates = np.asarray(coordinates, dtype=np.uint32).reshape(len(shape), -1)
    np.savez(file, coords=coordinates, data=np.ravel(values), shape=shape, fill_value=fill_value)
    return file


def _dense(cells: Any) -> IO[bytes]:
    if np.ma.is_masked(cells):
        raise ValueError("the array has masked cells; give x.filled(0) or another fill")
    file = io.BytesIO()
    np.save(file, np.asarray(cells), allow_pickle=False)
    return file


def _table(frame: Any) -> IO[bytes]:
    """An index with names is data; one without is only the rows' numbers."""
    named = any(name is not None for name in frame.index.names)
    return io.BytesIO(frame.to_csv(index=named).encode())


def encode(x: Any) -> tuple[IO[bytes], Json]:
    """An open file, and the upload parameters that go with it."""
    if isinstance(x, str | os.PathLike):
        return Path(x).open("rb"), {"name": Path(x).name}
    if hasattr(x, "to_csv"):
        return _table(x), {
            "format": "csv",
            "header": True,
            "delimiter": "comma",
            "decimal": "point",
            "na": "keep",  # what pandas takes for missing travels as an empty cell
        }
    if hasattr(x, "subs") and hasattr(x, "vals"):  # pyttb.sptensor
        return _sparse(x.subs.T, x.vals, x.shape), {}
    if hasattr(x, "weights") and hasattr(x, "factor_matrices"):  # pyttb.ktensor
        return io.BytesIO(to_json({"weights": x.weights, "factors": x.factor_matrices})), {}
    if hasattr(x, "asformat"):  # scipy.sparse and pydata/sparse
        coo = x.asformat("coo")
        coordinates = coo.coords if hasattr(coo, "coords") else (coo.row, coo.col)
        return _sparse(coordinates, coo.data, coo.shape, getattr(coo, "fill_value", 0)), {}
    return _dense(x.double() if type(x).__module__.startswith("pyttb") else x), {}
