"""Writes the files of the readers' tests into one starting corpus for each parser."""

import csv
import io
import json
import sys
from pathlib import Path

import numpy as np
import pyarrow

from tests.service.daemon import npy
from tests.service.formats import (
    test_compression,
    test_dates,
    test_encodings,
    test_large_tables,
    test_layouts,
    test_parquet,
    test_tables,
    test_tensor_files,
)

FORM = b'--b\r\nContent-Disposition: form-data; name="f"; filename="x"\r\n\r\n%b\r\n--b--\r\n'
STARTS = {
    b"PK": "npz",
    b"\x93N": "npy",
    b"\x1f\x8b": "npy",
    b"{": "json",
    b"[": "json",
    b"%%": "mtx",
}


def body_of(content):
    if isinstance(content, np.ndarray):
        return npy(content)
    if isinstance(content, bytes):
        return content
    return (content if isinstance(content, str) else json.dumps(content)).encode()


def parser_of(body, usual):
    if b"tensor" in body[:8]:
        return "ttb"
    return next((name for start, name in STARTS.items() if body.startswith(start)), usual)


def parquet_seeds():
    for options in test_parquet.WRITINGS.values():
        for pages in ["1.0", "2.0"]:
            small = {"compression": "none", "row_group_size": 8, "write_statistics": False}
            small |= {"store_schema": False, "data_page_version": pages}
            yield test_parquet.parquet(test_parquet.LOG[:16], **small | options)
    for kind, values, _ in test_parquet.TYPES:
        column = pyarrow.array(values, kind).take([0, len(values) - 1] * 4)
        table = {"a": column, "b": column, "n": column}
        yield test_parquet.parquet(table, compression="none", row_group_size=4, store_schema=False)
    yield test_parquet.parquet(test_parquet.NESTED, compression="none", store_schema=False)


def thread_seeds():
    rows = test_large_tables.ROWS
    for first in range(0, 400, 10):
        text = io.StringIO()
        csv.writer(text).writerows(
            [u, at, note, v] for u, _, note, at, v in rows[first : first + 10]
        )
        yield "csv-threads", text.getvalue().encode()
        records = [
            {"a": {"b": u}, "at": at, "note": [note, {"i": i}] if first % 20 else note, "v": v}
            for u, i, note, at, v in rows[first : first + 5]
        ]
        yield "jsonl-threads", "\n".join(map(json.dumps, records)).encode()


def table_seeds():
    for text in test_layouts.PRINTED.values():
        yield from ((parser, text.encode()) for parser in ["csv", "wide", "preview"])
    for moment in test_dates.MOMENTS:
        body = f"a;at;n\nx;{moment};1\n".encode()
        yield from ((parser, body) for parser in ["dates", "cycles"])
    for encoding, words in test_encodings.TEXTS:
        yield "csv", test_encodings.table(*words).encode(encoding)
    yield "csv", b"a,2024,Jan-25,Total\nx,1,..,1\nTotal,1,,1\n"
    yield "preview", b'{"n":2,"rows":[{"a":{"b":"x"},"c":1},{"a":{"b":"y"},"c":2},{"a'
    yield "ttb", b"matrix\n2\n1 2\n3 NaN\n"
    yield "npz", test_layouts.zipped({"README": "a", "t.csv": test_layouts.PLAIN})
    gcxs = {"data": [5], "indices": [1], "indptr": [0, 1], "compressed_axes": [0]}
    yield "npz", test_tensor_files.npz(shape=(1, 2, 2), fill_value=np.nan, **gcxs)
    yield "npy", npy(np.ones((2, 2), np.longdouble))


def main(folder):
    seeds = [(parser_of(body, "csv"), body) for body in map(body_of, test_tables.TWINS.values())]
    seeds += [
        (parser_of(body, "tns"), body) for body in map(body_of, test_tensor_files.TWINS.values())
    ]
    seeds += [("multipart", FORM % body) for _, body in seeds[::6]]
    seeds += [
        (
            "tns",
            b"# tuckerd shape 2 1\n# entries 1\n# name 0 a\n# name 1 b\n# label 1 %25\n1 1 2\n",
        ),
        ("mtx", b"%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n3\n"),
        ("json", b'{"weights":[1],"factors":[[[1],[2]],[[3]]]}'),
        ("dates", b"a,t\nx,2024-01-31T22:59:59.5+01:00\nx,Mon 5 Feb 24 1:05 PM\nx,1706738400\n"),
        (
            "npz",
            test_tensor_files.npz(
                format=b"csr", shape=(1, 2), indptr=[0, 1], indices=[1], data=[5]
            ),
        ),
    ]
    seeds += [("parquet", body) for body in parquet_seeds()]
    seeds += thread_seeds()
    seeds += table_seeds()
    for compress in test_compression.COMPRESSORS.values():
        seeds.append(("compressed", compress(b"a,b\nx,y\n") + compress(b"z,y\n" * 9)))
    seeds.append(("ntriples", b'<a:s> <a:p> "o\\u00e9"@en .\n_:b <a:p> "1"^^<a:t> . # note\n'))
    for number, (parser, body) in enumerate(seeds):
        (folder / parser).mkdir(parents=True, exist_ok=True)
        (folder / parser / f"seed-{number}").write_bytes(body)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
