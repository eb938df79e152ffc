"""Turns what users hold into an upload. Other libraries' objects are told by what they offer, so
none of those libraries is imported."""

import io
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from tuckerd.body import BLOCK_BYTES
from tuckerd.tables import encode_table, is_table
from tuckerd.transport import Json, to_json, without_none


def _npz_of(coordinates: Any, values: Any, shape: Any, fill_value: Any = 0) -> bytes:
    file = io.BytesIO()
    coordinates = np.asarray(coordinates, dtype=np.uint32).reshape(len(shape), -1)
    np.savez(file, coords=coordinates, data=np.ravel(values), shape=shape, fill_value=fill_value)
    return file.getvalue()


def _npy_of(x: Any) -> bytes:
    if np.ma.is_masked(x):
        x = x.astype(np.result_type(x.dtype, float)).filled(np.nan)
    cells = np.asarray(x)
    if cells.dtype == object:
        raise TypeError(f"this {type(x).__name__} is not a file, a table or an array of numbers")
    file = io.BytesIO()
    np.save(file, cells, allow_pickle=False)
    return file.getvalue()


def _encode_array(x: Any) -> bytes:
    if hasattr(x, "subs") and hasattr(x, "vals"):  # pyttb.sptensor
        return _npz_of(x.subs.T, x.vals, x.shape)
    if hasattr(x, "weights") and hasattr(x, "factor_matrices"):  # pyttb.ktensor
        return to_json({"weights": x.weights, "factors": x.factor_matrices})
    if hasattr(x, "asformat"):  # scipy.sparse and pydata/sparse
        coo = x.asformat("coo")
        coordinates = coo.coords if hasattr(coo, "coords") else (coo.row, coo.col)
        return _npz_of(coordinates, coo.data, coo.shape, getattr(coo, "fill_value", 0))
    if type(x).__module__.startswith("pyttb"):
        return _npy_of(x.double())
    return _npy_of(x)


@contextmanager
def _measurable(source: Any, implied: Json) -> Iterator[tuple[IO[bytes], Json]]:
    """Text, pipes and decompressors go through a temporary file, since an upload announces its
    length and may have to be sent again."""
    if type(source) in (io.BytesIO, io.BufferedReader, io.FileIO) and source.seekable():
        yield source, implied
        return
    with tempfile.TemporaryFile() as copy:
        while block := source.read(BLOCK_BYTES):
            if isinstance(block, str):
                block = block.encode()
                implied = implied | {"encoding": "utf-8"}
            copy.write(block)
        copy.seek(0)
        yield copy, implied


def is_file(x: Any) -> bool:
    return isinstance(x, str | os.PathLike) or hasattr(x, "read")


def file_name(x: Any) -> str | None:
    """Of a path or an open file. An open file may have none, or a descriptor in its place."""
    path = x if isinstance(x, str | os.PathLike) else getattr(x, "name", None)
    return Path(path).name if path and isinstance(path, str | os.PathLike) else None


@contextmanager
def encode(x: Any, as_parquet: bool) -> Iterator[tuple[IO[bytes], Json]]:
    """A seekable file, and the upload parameters that go with it. A user's file stays open."""
    if is_table(x):
        content, implied = encode_table(x, as_parquet)
        yield io.BytesIO(content), implied
    elif isinstance(x, str | os.PathLike):
        with Path(x).open("rb") as file, _measurable(file, {"name": file_name(x)}) as encoded:
            yield encoded
    elif is_file(x):
        with _measurable(x, without_none({"name": file_name(x)})) as encoded:
            yield encoded
    else:
        yield io.BytesIO(_encode_array(x)), {}
