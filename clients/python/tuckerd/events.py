"""The server's stream of events."""

import json
from collections.abc import Iterator
from typing import Self

import requests

from tuckerd.transport import Json, Transport, path_of


class Events:
    """Yields each job as it enters a state, without end. It resumes after a lost connection.

    ``last`` is the number of the latest event, to give as ``after`` another time.
    """

    def __init__(self, transport: Transport, after: int | None) -> None:
        self._transport = transport
        self.last = after
        self._connect()

    def _connect(self) -> None:
        headers = {} if self.last is None else {"Last-Event-ID": str(self.last)}
        self._response = self._transport.send(
            "GET", path_of("events"), headers=headers, stream=True, due=self._transport.timeout
        )
        self._lines: Iterator[bytes] = self._response.iter_lines()
        self._read_event()  # the first holds only the number that the stream starts from

    def _read_event(self) -> Json | None:
        """None for a block that holds no job. EOFError at the end of the stream."""
        fields: dict[bytes, bytes] = {}
        for line in self._lines:
            if not line:
                self.last = int(fields[b"id"]) if b"id" in fields else self.last
                return json.loads(fields[b"data"]) if b"data" in fields else None
            name, _, value = line.partition(b": ")
            fields[name] = value
        raise EOFError("the server closed the stream of events")

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Json:
        while True:
            try:
                job = self._read_event()
            except (EOFError, requests.RequestException):
                self.close()
                self._connect()
            else:
                if job is not None:
                    return job

    def close(self) -> None:
        self._response.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
