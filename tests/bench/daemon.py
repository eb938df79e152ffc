"""A daemon of the benchmark's own, and a client lean enough to add little to a timing."""

import io
import json
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from http.client import HTTPConnection, HTTPResponse
from pathlib import Path
from typing import Any

import numpy as np

from tests.bench.harness import THREADS, Bench, Figures
from tests.bench.tensors import Floats
from tests.service.daemon import Daemon

HOST = "127.0.0.1"
LONG_POLL_SECONDS = 300


class Refused(Exception):
    """The daemon refused a request, or a job failed."""


class Client:
    def __init__(self, daemon: Daemon) -> None:
        self.daemon = daemon

    def send(self, method: str, path: str, body: bytes | Path = b"") -> HTTPResponse:
        """On a new connection each time, as curl does. It closes with the response."""
        connection = HTTPConnection(HOST, self.daemon.port, timeout=2 * LONG_POLL_SECONDS)
        if isinstance(body, Path):
            headers = {"Connection": "close", "Content-Length": str(body.stat().st_size)}
            connection.request(method, path, headers=headers)
            with body.open("rb") as file:
                connection.sock.sendfile(file)
        else:
            connection.request(method, path, body or None, {"Connection": "close"})
        response = connection.getresponse()
        if response.status >= 300:
            raise Refused(f"{method} {path}: {response.status} {response.read().decode()}")
        return response

    def request(self, method: str, path: str, body: bytes | Path = b"") -> bytes:
        with self.send(method, path, body) as response:
            return response.read()

    def get(self, path: str) -> Any:
        return json.loads(self.request("GET", path))

    def drain(self, path: str) -> None:
        """Receives a body without keeping it."""
        buffer = bytearray(1 << 20)
        with self.send("GET", path) as response:
            while response.readinto(buffer):
                pass

    def upload(self, path: Path, query: str = "") -> str:
        return json.loads(self.request("POST", f"/v1/tensors?{query}", path))["id"]

    def delete(self, tensor_id: str) -> None:
        self.request("DELETE", f"/v1/tensors/{tensor_id}?cascade=true")

    def decompose(self, tensor_id: str, **fields: object) -> Figures:
        """The job, once it has succeeded."""
        body = json.dumps({"tensor_id": tensor_id, **fields}).encode()
        job = json.loads(self.request("POST", f"/v1/jobs?wait={LONG_POLL_SECONDS}", body))
        while job["state"] in ("queued", "running"):
            job = self.get(f"/v1/jobs/{job['id']}?wait={LONG_POLL_SECONDS}")
        if job["state"] != "succeeded":
            raise Refused(f"the job {job['state']}: {job['error']}")
        return job

    def result(self, job: Figures, query: str = "") -> bytes:
        return self.request("GET", f"/v1/jobs/{job['id']}/result?{query}")

    def resident_bytes(self) -> int:
        return self.daemon.memory("VmRSS")

    def peak_bytes(self) -> int:
        """The most that has been resident since the daemon started."""
        return self.daemon.memory("VmHWM")


@contextmanager
def serving(
    bench: Bench, database: Path | None = None, flags: Sequence[str] = ()
) -> Iterator[Client]:
    """A new daemon with default settings but for `flags`, on a new database unless one is given."""
    with tempfile.TemporaryDirectory(dir=bench.scratch) as folder:
        program = (bench.baseline or bench.build) / "tuckerd"
        with Daemon(folder, "--threads", THREADS, *flags, program=program, db=database) as daemon:
            yield Client(daemon)


def factors_of(npz: bytes) -> list[Floats]:
    with np.load(io.BytesIO(npz)) as arrays:
        return [arrays[f"factor_{mode}"] for mode in range(arrays["core"].ndim)]
