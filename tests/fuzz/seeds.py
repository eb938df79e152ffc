"""Writes the files of the readers' tests into one starting corpus for each parser."""

import json
import sys
from pathlib import Path

import numpy as np

from tests.service.daemon import npy
from tests.service.formats import test_tables, test_tensor_files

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
    for number, (parser, body) in enumerate(seeds):
        (folder / parser).mkdir(parents=True, exist_ok=True)
        (folder / parser / f"seed-{number}").write_bytes(body)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
