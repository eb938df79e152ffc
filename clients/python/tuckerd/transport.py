"""Requests, tried again where that is safe, and given up when the server falls silent."""

import json
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from typing import Any
from urllib.parse import quote, urlsplit

import requests

from tuckerd.body import Body
from tuckerd.errors import ApiError, UnreachableError

Json = dict[str, Any]
Progress = Callable[[Json], None]

CONNECT_SECONDS = 10
PROGRESS_SECONDS = 0.25
FIRST_PAUSE_SECONDS = 0.1
LONGEST_PAUSE_SECONDS = 30.0
BUSY_STATUSES = (429, 503)
THIS_MACHINE = ("127.0.0.1", "localhost", "::1")
QUOTED_CHARACTERS = 200  # of a reply that is not tuckerd's


def path_of(*segments: object) -> str:
    return "/v1/" + "/".join(quote(str(segment), safe="") for segment in segments)


def to_json(value: object) -> bytes:
    """NumPy's arrays and scalars go as lists and numbers."""
    return json.dumps(value, default=lambda item: item.tolist()).encode()


def without_none(fields: Mapping[str, Any]) -> Json:
    return {name: value for name, value in fields.items() if value is not None}


def _text_of(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return ",".join(map(str, value))
    return str(value)


def _lists_groups(value: object) -> bool:
    """True for [["a", "b"], ["c", "d"]] and for ["a,b", "c,d"], but not for ["a", "b"]."""
    return isinstance(value, list | tuple) and all("," in _text_of(item) for item in value)


def _parameters_of(query: Mapping[str, object]) -> list[tuple[str, str]]:
    """A list is joined by commas, except that each group of `same` is a parameter of its own."""
    parameters = []
    for name, value in without_none(query).items():
        repeats = value if name == "same" and _lists_groups(value) else [value]
        parameters += [(name, _text_of(item)) for item in repeats]
    return parameters


def _refusal(response: requests.Response) -> ApiError:
    try:
        problem = response.json()
        return ApiError(response.status_code, problem["code"], problem["detail"])
    except (ValueError, KeyError, TypeError):
        detail = response.text[:QUOTED_CHARACTERS] or response.reason
        return ApiError(response.status_code, "not_tuckerd", detail)


def _asked_pause(response: requests.Response) -> float:
    seconds = response.headers.get("Retry-After", "")
    return float(seconds) if seconds.isdigit() else 0


def _in_background(request: Callable[[], requests.Response]) -> Future[requests.Response]:
    """On a daemon thread, so that a request that was given up does not keep Python running."""
    future: Future[requests.Response] = Future()

    def run() -> None:
        try:
            future.set_result(request())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


class _TokenSession(requests.Session):
    """Left to itself, requests puts a login from .netrc in the token's place."""

    def __init__(self, token: str) -> None:
        super().__init__()
        self.headers["Authorization"] = f"Bearer {token}"
        self.auth = lambda request: request

    def rebuild_auth(self, request: requests.PreparedRequest, response: requests.Response) -> None:
        """After a redirect, keeps the token for the same server and drops it for another."""
        if self.should_strip_auth(response.url, request.url):  # type: ignore[no-untyped-call]
            request.headers.pop("Authorization", None)


class Transport:
    def __init__(
        self, url: str, token: str | None, verify: bool | str, retries: int, timeout: float | None
    ) -> None:
        if timeout is not None and timeout <= 0:
            raise ValueError("timeout must be above 0, or None to wait for ever")
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        self.verify = verify
        self.retries = retries
        self.timeout = timeout
        self.session = _TokenSession(token) if token else requests.Session()
        # Without a network between them, compressing takes longer than sending.
        if urlsplit(self.url).hostname in THIS_MACHINE:
            self.session.headers["Accept-Encoding"] = "identity"

    def look_up(self, path: str, wait: float | None = None, **query: object) -> Json:
        """A document that the server has at hand, so that it is due once `wait` is over."""
        due = None if self.timeout is None else self.timeout + (wait or 0)
        document: Json = self.send("GET", path, query | {"wait": wait}, due=due).json()
        return document

    def read(self, path: str, **query: object) -> Json:
        """A document that may take the server a long time to work out."""
        document: Json = self.send("GET", path, query).json()
        return document

    def ask(self, path: str, body: Json) -> Json:
        """A POST that changes nothing."""
        document: Json = self.send("POST", path, body=to_json(body), repeatable=True).json()
        return document

    def send(
        self,
        method: str,
        path: str,
        query: Mapping[str, object] | None = None,
        body: bytes | Body | None = None,
        *,
        key: str | None = None,
        headers: Mapping[str, str] | None = None,
        stream: bool = False,
        repeatable: bool = False,
        due: float | None = None,
        progress: Progress | None = None,
    ) -> requests.Response:
        """A busy server has done nothing, so any request may go again. After a lost connection
        only reads, ``repeatable`` requests and those with an idempotency ``key`` do."""

        def request() -> requests.Response:
            return self.session.request(
                method,
                self.url + path,
                params=_parameters_of(query or {}),
                data=body,
                headers=without_none({"Idempotency-Key": key, **(headers or {})}),
                stream=stream,
                timeout=(CONNECT_SECONDS, due),
                verify=self.verify,
            )

        safe_to_repeat = method == "GET" or key is not None or repeatable
        upload = body if isinstance(body, Body) else None
        attempt = 0
        while True:
            is_last = attempt >= self.retries
            pause = FIRST_PAUSE_SECONDS * 2**attempt
            try:
                response = request() if due else self._watch(request, upload, progress)
            except requests.RequestException as error:
                if is_last or not safe_to_repeat or isinstance(error, requests.ReadTimeout):
                    raise UnreachableError(f"no answer from {self.url}: {error}") from error
            else:
                if response.ok:
                    return response
                if is_last or response.status_code not in BUSY_STATUSES:
                    raise _refusal(response)
                pause = max(pause, _asked_pause(response))
            time.sleep(min(pause, LONGEST_PAUSE_SECONDS))
            attempt += 1

    def _watch(
        self,
        request: Callable[[], requests.Response],
        upload: Body | None,
        progress: Progress | None,
    ) -> requests.Response:
        """A server says nothing while it reads a large upload or works on a query, however long
        that takes. So the request stays open while the server answers on another connection."""
        reply = _in_background(request)
        last_heard = time.monotonic()
        sent = 0
        try:
            while not wait([reply], PROGRESS_SECONDS).done:
                if upload is not None and upload.sent != sent:
                    sent = upload.sent
                    last_heard = time.monotonic()
                if upload is not None and progress:
                    progress(upload.progress())
                last_heard = self._check_on_server(last_heard, reply)
        except BaseException:
            if upload is not None:
                upload.abandoned = True
            raise
        return reply.result()

    def _check_on_server(self, last_heard: float, reply: Future[requests.Response]) -> float:
        """When the server was last heard from. Asks it once half the timeout has passed."""
        if self.timeout is None or time.monotonic() - last_heard < self.timeout / 2:
            return last_heard
        if self._is_alive(self.timeout / 2) or reply.done():
            return time.monotonic()
        if time.monotonic() - last_heard >= self.timeout:
            raise requests.ReadTimeout(f"it has been silent for {self.timeout:g} s; see timeout=")
        return last_heard

    def _is_alive(self, seconds: float) -> bool:
        try:
            return self.session.get(f"{self.url}/healthz", timeout=seconds, verify=self.verify).ok
        except requests.RequestException:
            return False
