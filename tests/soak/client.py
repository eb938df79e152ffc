"""One of the soak's clients: it uploads, decomposes, asks and deletes, and checks what it keeps."""

import gzip
import http.client
import json
import random
import time
from collections import Counter
from contextlib import closing
from urllib.parse import quote, urlencode

import numpy as np

from tests.service.daemon import PATIENCE, npy
from tests.service.samples import noise
from tests.soak.operations import DOCUMENT, OPERATIONS, VARIANTS

SPACES = 8
QUESTIONS_A_ROUND = 8
ROWS = [
    f"u{k % 23},i{k * k % 17},2024-01-{k % 28 + 1:02},{k % 7 + 1 + k % 3 * 5}\n" for k in range(900)
]
TABLE = ("user,item,day,amount\n" + "".join(ROWS)).encode()
# A file, and the parameters that it is read with.
UPLOADS = [
    (TABLE, {"value": "amount"}),
    (gzip.compress(TABLE), {"value": "amount", "missing": "unknown"}),
    (noise(3000, 200).encode(), {}),
    (npy(np.random.default_rng(1).random((40, 40, 40))), {}),
]
JOBS = [{"ranks": 2}, {"ranks": 3, "max_iterations": 3}, {"ranks": 5, "max_iterations": 2}]
PURPOSE = DOCUMENT["components"]["schemas"]["JobRequest"]["properties"]["purpose"]
# Rare, since each searches among several models.
PURPOSES = [{"purpose": name, "ranks": 2} for name in PURPOSE["enum"] if name]
# A client sends these in its own order, as they make or end what the others ask about.
LIFE_CYCLE = {
    "POST /v1/tensors",
    "POST /v1/jobs",
    "DELETE /v1/tensors/{id}",
    "DELETE /v1/jobs/{id}",
}
QUESTIONS = [operation for operation in OPERATIONS + VARIANTS if str(operation) not in LIFE_CYCLE]
ENDLESS = {"GET /v1/events"}


def token_of(space):
    return f"soak-{space}-" + "0" * 32


class Client:
    """http.client, not requests: the processors are the daemon's."""

    def __init__(self, port, number, deadline):
        self.port, self.number, self.deadline = port, number, deadline
        self.rng = random.Random(number)
        self.connection = self.connect()
        self.headers = {
            "Authorization": f"Bearer {token_of(number % SPACES)}",
            "Accept-Encoding": "gzip" if number % 2 else "identity",
        }
        self.asked = number * QUESTIONS_A_ROUND
        self.statuses, self.successes = Counter(), Counter()
        self.answered = Counter()  # the successes of each question
        self.last_status = None
        self.kept = {}  # (operation, id) -> the bytes that it must go on giving

    def connect(self):
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)

    def send(self, method, target, body, endless):
        if endless:
            with closing(self.connect()) as connection:
                connection.request(method, target, body, self.headers | {"Last-Event-ID": "0"})
                with connection.getresponse() as response:
                    return response.status, response.readline()
        self.connection.request(method, target, body, self.headers)
        response = self.connection.getresponse()
        content = response.read()
        packed = response.getheader("Content-Encoding") == "gzip"
        return response.status, gzip.decompress(content) if packed else content

    def call(self, operation, values=None, query=None, body=None, may_refuse=False):
        """The reply's bytes. It waits out a 429, for a bounded time."""
        method, pattern = operation.split()
        target = pattern.format(**{key: quote(str(x)) for key, x in (values or {}).items()})
        target += f"?{urlencode(query)}" if query else ""
        body = json.dumps(body) if isinstance(body, dict) else body
        while True:
            status, content = self.send(method, target, body, operation in ENDLESS)
            self.statuses[status] += 1
            if status != 429 or time.monotonic() > self.deadline + PATIENCE:
                break
            time.sleep(2 * self.rng.random())
        assert status < 300 or (may_refuse and status == 422), (method, target, status, content)
        self.last_status = status
        self.successes[operation] += status < 300
        return content

    def read(self, *arguments, **options):
        return json.loads(self.call(*arguments, **options))

    def ask(self, operation, file, tensor, job):
        """Not every example suits every model, so a question may be refused."""
        values = operation.path_values
        if operation.path.startswith("/v1/"):
            values = values | {"id": tensor if operation.path.startswith("/v1/tensors") else job}
        body = file if operation.takes_a_file else operation.body
        if isinstance(body, dict) and "tensor_id" in body:
            body = body | {"tensor_id": tensor}
        reply = self.call(str(operation), values, operation.query, body, may_refuse=True)
        self.answered[operation.title] += self.last_status < 300
        if self.last_status == 201:
            self.call("DELETE /v1/tensors/{id}", {"id": json.loads(reply)["id"]})

    def await_success(self, job):
        state = "queued"
        while state in ("queued", "running") and time.monotonic() < self.deadline + PATIENCE:
            document = self.read("GET /v1/jobs/{id}", {"id": job}, {"wait": 30})
            state = document["state"]
        assert state == "succeeded", document

    def submit(self, tensor, fields):
        return self.read("POST /v1/jobs", body={"tensor_id": tensor, **fields})["id"]

    def check_what_is_kept(self):
        for (operation, item), content in self.kept.items():
            assert self.call(operation, {"id": item}) == content, f"{item} has changed"

    def keep(self, tensor, job):
        """Takes these in the place of the last round's, which are checked and then deleted."""
        self.check_what_is_kept()
        for operation, item in self.kept:
            if "tensors" in operation:
                self.call("DELETE /v1/tensors/{id}", {"id": item}, {"cascade": "true"})
        reads = ("GET /v1/tensors/{id}/data", tensor), ("GET /v1/jobs/{id}/result", job)
        self.kept = {read: self.call(read[0], {"id": read[1]}) for read in reads}

    def play_round(self, first):
        name = f"client-{self.number}"
        content, parameters = UPLOADS[0] if first else self.rng.choice(UPLOADS)
        tensor = self.read("POST /v1/tensors", None, parameters | {"name": name}, content)["id"]
        searches = content is TABLE and not first and self.rng.random() < 0.1
        job = self.submit(tensor, self.rng.choice(PURPOSES if searches else JOBS) | {"name": name})

        spare = self.submit(f"@{name}", self.rng.choice(JOBS))
        if self.rng.random() < 0.5:
            self.call("POST /v1/jobs/{id}/cancel", {"id": spare})
        if first or self.rng.random() < 0.5:
            self.call("DELETE /v1/jobs/{id}", {"id": spare})
        if first:
            copy = self.read("POST /v1/tensors", None, {"like": tensor}, content)["id"]
            self.call("DELETE /v1/tensors/{id}", {"id": copy})
        if self.rng.random() < 0.3:
            self.call("POST /v1/tensors", None, {"like": tensor, "expires_in": 1}, content)

        self.await_success(job)
        if self.rng.random() < 0.2:
            self.await_success(self.submit(tensor, {"ranks": 2, "warm_start": f"@{name}"}))
        for _ in range(QUESTIONS_A_ROUND):
            self.asked += 1
            items = self.rng.choice([(tensor, job), (f"@{name}", f"@{name}")])
            self.ask(QUESTIONS[self.asked % len(QUESTIONS)], content, *items)
        self.keep(tensor, job)

    def run(self):
        with closing(self.connection):
            self.play_round(first=True)
            while time.monotonic() < self.deadline:
                self.play_round(first=False)
