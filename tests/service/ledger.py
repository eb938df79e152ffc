"""Work on a daemon that may die at any moment, and a record of what it acknowledged."""

import random
import threading
from collections import Counter
from contextlib import suppress

import numpy as np
import requests

from tests.service.daemon import wait_until
from tests.service.recipes import Array, Log

MOST_TENSORS = 6


class Ledger:
    def __init__(self, daemon):
        self.daemon, self.rng = daemon, random.Random(1)
        self.tensors, self.jobs, self.deleted = {}, {}, set()
        self.recipes = []  # a tensor's name is its number here, which is noted before it is sent
        self.results = {}  # of the jobs that were seen to succeed
        self.compared = set()
        self.counts = Counter()

    def name(self, recipe):
        self.recipes.append(recipe)
        return len(self.recipes) - 1

    def upload(self, kind=None):
        recipe = (kind or self.rng.choice([Array, Log]))(self.rng.randrange(10**6))
        name = self.name(recipe)
        settings = {"value": "amount"} if isinstance(recipe, Log) else {}
        tensor = self.daemon.upload(recipe.content(), name=name, **settings)
        self.tensors[tensor["id"]] = name
        self.counts["uploads"] += 1

    def append(self):
        logs = [tensor for tensor, n in self.tensors.items() if isinstance(self.recipes[n], Log)]
        if not logs:
            self.upload(Log)
            return
        earlier = self.rng.choice(logs)
        keep = self.rng.choice([None, self.rng.randint(3, 8)])
        recipe = Log(self.rng.randrange(10**6), self.recipes[self.tensors[earlier]], keep)
        query = {"name": self.name(recipe), "keep": keep and f"day:{keep}"}
        path = f"/v1/tensors/{earlier}/append"
        response = self.daemon.post(path, data=recipe.content().encode(), params=query)
        assert response.status_code == 201, response.text
        self.tensors[response.json()["id"]] = query["name"]
        self.counts["appends with keep" if keep else "appends"] += 1

    def submit(self):
        tensor = list(self.tensors)[-1]
        self.jobs[self.daemon.submit({"id": tensor}, ranks=3, max_iterations=2)["id"]] = tensor
        self.counts["jobs"] += 1

    def delete(self):
        tensor = self.rng.choice(list(self.tensors))
        del self.tensors[tensor]  # until it is acknowledged, either outcome is right
        self.jobs = {job: owner for job, owner in self.jobs.items() if owner != tensor}
        assert self.daemon.delete(f"/v1/tensors/{tensor}?cascade=true").status_code == 204
        self.deleted.add(tensor)
        self.counts["deletions"] += 1

    def step(self):
        """Sends one request."""
        if not self.tensors:
            self.upload()
        elif len(self.tensors) > MOST_TENSORS:
            self.delete()
        else:
            steps = [self.upload, self.append, self.submit, self.delete]
            self.rng.choices(steps, [2, 3, 2, 1])[0]()

    def run_until_killed(self, requests_first, delay):
        for _ in range(requests_first):
            self.step()
        killer = threading.Timer(delay, self.daemon.process.kill)
        killer.start()
        with suppress(requests.RequestException):
            while True:
                self.step()
        killer.join()
        self.daemon.kill()

    def check_tensors(self):
        page = self.daemon.read("/v1/tensors", limit=1000)
        visible = {tensor["id"]: int(tensor["name"]) for tensor in page["items"]}
        assert self.tensors.items() <= visible.items() and not self.deleted & visible.keys()
        assert "damaged" not in page
        for tensor in visible.keys() - self.compared:
            self.recipes[visible[tensor]].check(self.daemon, {"id": tensor})
        self.tensors |= visible
        self.compared |= visible.keys()

    def check_jobs(self):
        def ended():
            page = self.daemon.read("/v1/jobs", limit=1000)
            return all(job["finished_at"] for job in page["items"]) and page

        page = wait_until(ended, "the jobs to end")
        assert "damaged" not in page and {job["state"] for job in page["items"]} <= {"succeeded"}
        visible = {job["id"]: job["tensor_id"] for job in page["items"]}
        assert self.jobs.items() <= visible.items()
        for job in visible.keys() - self.compared:
            result = self.daemon.result({"id": job})
            assert np.shape(result["core"]) == (3, 3, 3)
            assert self.results.get(job, result) == result
            self.results[job] = result
        self.results = {job: self.results[job] for job in visible}
        self.jobs = visible
        self.compared |= visible.keys()

    def check(self, everything=True):
        """All that was acknowledged is there. Contents are read if new, or with `everything`."""
        if everything:
            self.compared.clear()
        self.check_tensors()
        self.check_jobs()
