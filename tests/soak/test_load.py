"""SOAK_CLIENTS clients at once, over every operation, on loopback, for SOAK_SECONDS."""

import os
import time
from collections import Counter
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import closing
from pathlib import Path

import numpy as np

from tests.service.daemon import SANITIZED, Daemon, run_tuckerd, wait_until
from tests.soak.client import QUESTIONS, SPACES, Client, token_of
from tests.soak.operations import OPERATIONS

CLIENTS = int(os.environ.get("SOAK_CLIENTS", 256))
SECONDS = float(os.environ.get("SOAK_SECONDS", 1200))
SAMPLES = 100
# Memory takes about this long to level off, so a shorter run says nothing of it.
SETTLING_SECONDS = 120


def write_tokens(path):
    lines = [f"write {token_of(space)} team-{space}\n" for space in range(SPACES)]
    path.write_text("".join(lines) + f"read {token_of('all')}\n")
    path.chmod(0o600)
    return path


def count_descriptors(daemon):
    return len(list(Path(f"/proc/{daemon.process.pid}/fd").iterdir()))


def run_load(daemon, clients):
    """Samples of the resident megabytes. The first failure stops all clients."""
    memory = []
    with ThreadPoolExecutor(len(clients)) as pool:
        runs = [pool.submit(client.run) for client in clients]
        try:
            while len(memory) < SAMPLES:
                done, _ = wait(runs, SECONDS / SAMPLES, FIRST_EXCEPTION)
                for run in done:
                    run.result()
                memory.append(daemon.memory() / 1e6)
        finally:
            for client in clients:
                client.deadline = min(client.deadline, time.monotonic())
    for run in runs:
        run.result()
    return memory


def assert_only_the_kept_are_there(daemon, clients):
    kept = {item for client in clients for _, item in client.kept if item.startswith("t_")}

    def listed():
        return {tensor["id"] for tensor in daemon.read("/v1/tensors", limit=1000)["items"]}

    wait_until(lambda: listed() <= kept, "the rest to expire")
    assert listed() == kept
    for client in clients:
        client.port = daemon.port
        with closing(client.connect()) as client.connection:
            client.check_what_is_kept()


def test_mixed_load_loses_nothing_and_memory_stays_flat(tmp_path):
    flags = "--tokens", write_tokens(tmp_path / "tokens"), "--max-queued", 48
    with Daemon(tmp_path, *flags) as daemon:
        daemon.session.headers["Authorization"] = f"Bearer {token_of('all')}"
        idle_descriptors = count_descriptors(daemon)
        deadline = time.monotonic() + SECONDS
        clients = [Client(daemon.port, number, deadline) for number in range(CLIENTS)]
        memory = run_load(daemon, clients)
        # Each of the database's readers opens the log when it is first used.
        wait_until(lambda: count_descriptors(daemon) < idle_descriptors + 20, "sockets to close")
        checked = run_tuckerd("--db", daemon.db, "--check")
        assert checked.returncode == 0, checked.stdout

        daemon.kill()
        daemon.begin_new_log()
        daemon.start()
        assert_only_the_kept_are_there(daemon, clients)

    statuses = sum((client.statuses for client in clients), Counter())
    successes = sum((client.successes for client in clients), Counter())
    answered = sum((client.answered for client in clients), Counter())
    quarters = [round(float(np.median(part))) for part in np.array_split(memory, 4)]
    print(f"\n{CLIENTS} clients: {dict(statuses)}; resident MB by quarter: {quarters}")
    print(f"{len(OPERATIONS)} operations; the rarest: {successes.most_common()[:-4:-1]}")
    assert [str(operation) for operation in OPERATIONS if not successes[str(operation)]] == []
    assert [question.title for question in QUESTIONS if not answered[question.title]] == []
    if SECONDS >= SETTLING_SECONDS and not SANITIZED:
        assert quarters[3] < 1.1 * quarters[1] + 20
