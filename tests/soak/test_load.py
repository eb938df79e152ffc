"""64 clients at once, on loopback, for SOAK_SECONDS."""

import os
import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import requests

from tests.service.daemon import PATIENCE, SANITIZED, Daemon, npy
from tests.service.samples import noise

CLIENTS = 64
SECONDS = float(os.environ.get("SOAK_SECONDS", 300))
BODIES = [
    noise(3000, 200).encode(),
    npy(np.random.default_rng(1).random((40, 40, 40))),
    b"user,item\na,b\na,c\n",
]


def work(url, seed, deadline):
    rng, session, counts = random.Random(seed), requests.Session(), Counter()
    session.trust_env = False

    def call(method, path, **options):
        while True:
            response = session.request(method, url + path, timeout=PATIENCE, **options)
            counts[response.status_code] += 1
            if "Retry-After" not in response.headers:
                assert response.ok, response.text
                return response.json() if response.content else None
            time.sleep(rng.random())

    while time.monotonic() < deadline:
        tensor = call("POST", "/v1/tensors", data=rng.choice(BODIES))["id"]
        for _ in range(rng.randint(1, 3)):
            job = (
                "/v1/jobs/"
                + call("POST", "/v1/jobs", json={"tensor_id": tensor, "ranks": rng.randint(1, 8)})[
                    "id"
                ]
            )
            fate = rng.choices(["finish", "cancel", "delete", "abandon"], [6, 2, 1, 1])[0]
            call("GET", job)
            if fate == "finish":
                assert call("GET", job + "?wait=110")["state"] == "succeeded"
                assert call("GET", job + "/result")["core"]
            elif fate == "cancel":
                assert call("POST", job + "/cancel")["state"] in ("cancelled", "succeeded")
            elif fate == "delete":
                call("DELETE", job)
            counts[fate] += 1
        call("DELETE", f"/v1/tensors/{tensor}?cascade=true")
    return counts


def test_mixed_load_loses_nothing_and_memory_stays_flat(tmp_path):
    daemon = Daemon(tmp_path, "--max-queued", 48)
    deadline, memory = time.monotonic() + SECONDS, []
    try:
        with ThreadPoolExecutor(CLIENTS) as pool:
            clients = [pool.submit(work, daemon.url, seed, deadline) for seed in range(CLIENTS)]
            while time.monotonic() < deadline:
                memory.append(daemon.memory() / 1e6)
                time.sleep(SECONDS / 100)
        counts = sum((client.result() for client in clients), Counter())
        assert daemon.read("/v1/jobs")["items"] == daemon.read("/v1/tensors")["items"] == []
    finally:
        daemon.stop()
    quarters = [round(float(np.median(part))) for part in np.array_split(memory, 4)]
    print(f"\n{dict(counts)}; resident MB by quarter: {quarters}")
    assert SANITIZED or quarters[3] < 1.2 * quarters[1] + 20
