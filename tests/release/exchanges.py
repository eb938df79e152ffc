"""Requests and their replies, as documents that can be kept and sent again."""

import base64
import csv
import gzip
import io
import json
import re

import numpy as np

ID = re.compile(r"\b[tj]_[0-9a-z]{20}\b")
KEPT_HEADERS = ("Content-Type", "Location", "Allow")


def cell_of(text):
    """A number where the text is a fraction, so that its last digit may differ."""
    is_fraction = re.fullmatch(r"-?\d+(\.\d+)?e[-+]?\d+|-?\d+\.\d+", text)
    return float(text) if is_fraction else text


def array_of(array):
    return {"dtype": str(array.dtype), "data": array.tolist()}


def last_event_of(text):
    """How many events come before the last depends on timing."""
    event = [block for block in text.split("\n\n") if "data:" in block][-1]
    fields = dict(line.split(":", 1) for line in event.splitlines())
    return {"event": fields["event"].strip(), "data": json.loads(fields["data"])}


def content_of(response):
    """The body as JSON values, whatever its format."""
    kind = response.headers.get("Content-Type", "")
    if "json" in kind:
        return response.json()
    if "event-stream" in kind:
        return last_event_of(response.content.decode())
    if response.content.startswith(b"\x93NUMPY"):
        return array_of(np.load(io.BytesIO(response.content)))
    if response.content.startswith(b"PK"):
        with np.load(io.BytesIO(response.content)) as arrays:
            return {name: array_of(arrays[name]) for name in arrays}
    lines = response.content.decode().splitlines()
    if "csv" in kind:
        return [[cell_of(cell) for cell in row] for row in csv.reader(lines)]
    if response.request.path_url == "/metrics":
        return {line.split()[2]: line.split()[3] for line in lines if line.startswith("# TYPE")}
    return lines


def pack(body):
    """A file's bytes as text for a request's `file`."""
    return base64.b64encode(gzip.compress(body, mtime=0)).decode()


def send(daemon, request):
    file = gzip.decompress(base64.b64decode(request["file"])) if "file" in request else None
    response = daemon.request(
        request["method"],
        request["path"],
        data=file,
        json=request.get("json"),
        headers=request.get("headers"),
    )
    headers = {name: response.headers[name] for name in KEPT_HEADERS if name in response.headers}
    return {"status": response.status_code, "headers": headers, "body": content_of(response)}


def with_ids(document, ids):
    """The document with each id replaced by what `ids` has for it."""
    return json.loads(ID.sub(lambda found: ids.get(found[0], found[0]), json.dumps(document)))


def load(path):
    return json.loads(path.read_text())


def save(path, exchanges):
    """One exchange a line."""
    lines = [json.dumps(exchange, ensure_ascii=False) for exchange in exchanges]
    path.write_text("[\n" + ",\n".join(lines) + "\n]\n")
