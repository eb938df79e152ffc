"""Requests, tried again where that is safe."""

import json
import time
from collections.abc import Mapping
from typing import IO, Any
from urllib.parse import quote

import requests

from tuckerd.errors import ApiError, UnreachableError

Json = dict[str, Any]
CONNECT_SECONDS = 10
LONGEST_PAUSE = 30.0
BUSY = (429, 503)


def path_of(*segments: object) -> str:
    return "/v1/" + "/".join(quote(str(segment), safe="") for segment in segments)


def to_json(value: object) -> bytes:
    """NumPy's arrays and scalars go as lists and numbers."""
    return json.dumps(value, default=lambda item: item.tolist()).encode()


def _parameter(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def _refusal(response: requests.Response) -> ApiError:
    try:
        problem = response.json()
        return ApiError(response.status_code, problem["code"], problem["detail"])
    except (ValueError, KeyError, TypeError):
        return ApiError(response.status_code, "not_tuckerd", response.text[:200] or response.reason)


class Transport:
    def __init__(self, url: str, token: str | None, verify: bool | str, retries: int) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        self.verify, self.retries = verify, retries
        self.session = requests.Session()
        if token:
            self.session.headers["Authorization"] = f"Bearer {token}"

    def send(
        self,
        method: str,
        path: str,
        query: Mapping[str, object] | None = None,
        body: bytes | IO[bytes] | None = None,
        *,
        key: str | None = None,
        repeatable: bool = False,
    ) -> requests.Response:
        """A busy server has done nothing, so any request may go again. After a lost connection
        only reads, ``repeatable`` requests and those with an idempotency ``key`` do."""
        parameters = {k: _parameter(v) for k, v in (query or {}).items() if v is not None}
        attempt = 0
        while True:
            last, pause = attempt == self.retries, 0.1 * 2**attempt
            try:
                response = self.session.request(
                    method,
                    self.url + path,
                    params=parameters,
                    data=body,
                    headers={"Idempotency-Key": key} if key else None,
                    timeout=(CONNECT_SECONDS, None),
                    verify=self.verify,
                )
            except requests.RequestException as error:
                if last or not (method == "GET" or key or repeatable):
                    raise UnreachableError(f"no answer from {self.url}: {error}") from error
            else:
                if response.ok:
                    return response
                if last or response.status_code not in BUSY:
                    raise _refusal(response)
                asked = response.headers.get("Retry-After", "")
                pause = max(pause, float(asked) if asked.isdigit() else 0)
            time.sleep(min(pause, LONGEST_PAUSE))
            if body is not None and not isinstance(body, bytes):
                body.seek(0)
            attempt += 1

    def read(self, path: str, **query: object) -> Json:
        document: Json = self.send("GET", path, query).json()
        return document

    def ask(self, path: str, body: Json) -> Json:
        """A POST that changes nothing."""
        document: Json = self.send("POST", path, body=to_json(body), repeatable=True).json()
        return document
