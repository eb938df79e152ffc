"""A daemon's clients, each with a token of its own, and a reader of events."""

import copy
import json
import signal

import requests

from tests.service.daemon import wait_until

TOKENS = "write all\nwrite a north\nread a-reads north\nwrite b south\nwrite c west\n"


def holding(daemon, token):
    client = copy.copy(daemon)
    client.session = requests.Session()
    client.session.trust_env = False
    client.session.headers.update({"Authorization": f"Bearer {token}", "Connection": "close"})
    return client


def reload_tokens(daemon, event="tokens_read"):
    """What the daemon logged."""
    earlier = len(daemon.events(event))
    daemon.process.send_signal(signal.SIGHUP)
    return wait_until(lambda: daemon.events(event)[earlier:])[0]


def ids(client, kind, **filters):
    return [item["id"] for item in client.read(f"/v1/{kind}", **filters)["items"]]


class Events:
    """/v1/events. `start` is the id that the stream opened with."""

    def __init__(self, client, after=None):
        headers = {} if after is None else {"Last-Event-ID": str(after)}
        self.response = client.get("/v1/events", headers=headers, stream=True)
        assert self.response.headers["Content-Type"] == "text/event-stream"
        self.lines = self.response.iter_lines(decode_unicode=True)
        self.start = int(next(self.lines).removeprefix("id: "))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.response.close()

    def __iter__(self):
        """Each event's id and job."""
        number = None
        for line in self.lines:
            if line.startswith("id: "):
                number = int(line.removeprefix("id: "))
            elif line.startswith("data: "):
                yield number, json.loads(line.removeprefix("data: "))

    def until(self, job, state):
        seen = []
        for number, shown in self:
            seen.append((number, shown))
            if (shown["id"], shown["state"]) == (job["id"], state):
                return seen
        raise AssertionError(f"the stream ended after {seen}")
