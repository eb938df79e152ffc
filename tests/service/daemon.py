"""A real daemon on a free loopback port, and a thin client for it.

Every test, benchmark and experiment starts its daemons here.
"""

import io
import json
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import requests

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / os.environ.get("TUCKERD_BUILD", "build")
SANITIZED = bool(os.environ.get("TUCKERD_SANITIZE"))
PATIENCE = 120
SANITIZER_REPORTS = ("Sanitizer", "runtime error:")


def wait_until(condition, what="the condition"):
    """The condition's first true value."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.005)
    return value


def environment(**extra):
    """Ours, without any setting that the daemon would pick up."""
    return {k: v for k, v in os.environ.items() if not k.startswith("TUCKERD_")} | extra


def run_tuckerd(*flags, **variables):
    """For the runs that end by themselves."""
    command = [BUILD / "tuckerd", *map(str, flags)]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=PATIENCE, env=environment(**variables)
    )


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def problem(response, status, code=None):
    """Checks a problem document, and returns its detail."""
    assert response.status_code == status, response.text
    assert response.headers["Content-Type"] == "application/problem+json"
    body = response.json()
    assert body["status"] == status and body["title"]
    assert code is None or body["code"] == code, body
    return body["detail"]


class Daemon:
    """Keeps its log in `folder`, and its database too unless `db` names one."""

    def __init__(self, folder, *flags, program=BUILD / "tuckerd", db=None, env=None, **popen):
        self.folder = Path(folder)
        self.db = db or self.folder / "tuckerd.db"
        self.log_path = self.folder / "tuckerd.log"
        self.command = [program, "--db", self.db, "--listen", "127.0.0.1:0", *map(str, flags)]
        self.popen = {"env": environment(**(env or {})), **popen}
        self.session = requests.Session()
        self.session.trust_env = False
        self.session.headers["Accept-Encoding"] = "identity"  # as curl does
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        self.log_path.touch()
        earlier = len(self.events("listening"))
        with self.log_path.open("a") as log:
            self.process = subprocess.Popen(self.command, stderr=log, **self.popen)
        wait_until(lambda: self.events("listening")[earlier:] or self.process.poll() is not None)
        assert self.process.poll() is None, self.log()
        self.url = self.events("listening")[-1]["url"]
        self.port = int(self.url.rpartition(":")[2])

    def stop(self):
        """Asks it to stop, and fails on a bad exit or a sanitizer's report."""
        self.session.close()
        if self.process.returncode is None:
            self.process.send_signal(signal.SIGTERM)
            assert self.process.wait(PATIENCE) == 0, self.log()[-6000:]
        assert not any(report in self.log() for report in SANITIZER_REPORTS), self.log()[-6000:]

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.session.close()

    def restart(self):
        self.stop()
        self.start()

    def begin_new_log(self):
        """For a daemon that is not running. A start reads the whole log, which can be long."""
        self.stop()
        self.log_path.replace(self.log_path.with_suffix(".earlier.log"))

    def log(self):
        return self.log_path.read_text(errors="replace")

    def events(self, name):
        lines = self.log().splitlines()
        return [json.loads(x) for x in lines if f'"event":"{name}"' in x and x.endswith("}")]

    def memory(self, field="VmRSS"):
        """In bytes. VmHWM is the peak."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return 1024 * int(status.split(f"{field}:")[1].split()[0])

    def request(self, method, path, **options):
        return self.session.request(method, self.url + path, **{"timeout": PATIENCE, **options})

    def get(self, path, **options):
        return self.request("GET", path, **options)

    def post(self, path, **options):
        return self.request("POST", path, **options)

    def delete(self, path, **options):
        return self.request("DELETE", path, **options)

    def read(self, path, **parameters):
        response = self.get(path, params=parameters)
        assert response.status_code == 200, response.text
        return response.json()

    def try_upload(self, content, **parameters):
        """Takes bytes, text, a path, a NumPy array, or a dict or list to send as JSON."""
        if isinstance(content, Path):
            content = content.read_bytes()
        elif isinstance(content, np.ndarray):
            content = npy(content)
        elif isinstance(content, dict | list):
            content = json.dumps(content)
        body = content.encode() if isinstance(content, str) else content
        return self.post("/v1/tensors", data=body, params=parameters)

    def upload(self, content, **parameters):
        response = self.try_upload(content, **parameters)
        assert response.status_code == 201, response.text
        return response.json()

    def try_submit(self, tensor, **fields):
        return self.post("/v1/jobs", json={"tensor_id": tensor["id"], **fields})

    def submit(self, tensor, **fields):
        response = self.try_submit(tensor, **fields)
        assert response.status_code == 202, response.text
        return response.json()

    def job(self, job):
        return self.read(f"/v1/jobs/{job['id']}")

    def wait(self, job):
        """The job once it has ended."""
        return self.read(f"/v1/jobs/{job['id']}", wait=PATIENCE - 5)

    def decompose(self, tensor, **fields):
        """The job once it has succeeded."""
        job = self.wait(self.submit(tensor, **fields))
        assert job["state"] == "succeeded", job
        return job

    def result(self, job, **parameters):
        return self.read(f"/v1/jobs/{job['id']}/result", **parameters)

    def export(self, tensor, format):
        response = self.get(f"/v1/tensors/{tensor['id']}/data", params={"format": format})
        assert response.status_code == 200, response.text
        return response.content

    def cells(self, tensor):
        """The tensor as a dense array."""
        return np.load(io.BytesIO(self.export(tensor, "npy")))
