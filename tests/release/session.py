"""The requests that record.py sends to a release. The tests read them from its recordings."""

import io
import json

import numpy as np

from tests.release.exchanges import pack, send
from tests.service.daemon import ROOT, npy
from tests.service.samples import DIAGONAL

WAIT = "wait=100"
CONVERGED = {"method": "hooi", "convergence": 1e-14, "max_iterations": 1000}
KRYLOV_METHODS = ("minimal", "optimized", "maximal", "contracted")
VISITS = (
    "who,place,at,spent\nann,NA,2024-01-31T23:30:00Z,1.5\nbo,DE,2024-02-01T09:00:00Z,2\n"
    "ann,DE,2024-02-06T10:00:00Z,4\nann,DE,2024-02-06T11:00:00Z,8\nZoë,FR,2024-03-01T00:00:00Z,3\n"
)


class Recorder:
    def __init__(self, daemon, rule):
        self.daemon = daemon
        self.rule = rule
        self.exchanges = []

    def ask(self, method, path, rule=None, **parts):
        request = {"method": method, "path": path, **parts}
        reply = send(self.daemon, request)
        self.exchanges.append({"request": request, "rule": rule or self.rule, "reply": reply})
        return reply["body"]

    def upload(self, content, query=""):
        body = content.encode() if isinstance(content, str) else content
        return self.ask("POST", f"/v1/tensors?{query}", file=pack(body))

    def decompose(self, tensor, rule=None, **fields):
        return self.ask(
            "POST", f"/v1/jobs?{WAIT}", rule, json={"tensor_id": tensor["id"], **fields}
        )


def read_tensor(recorder, tensor):
    path = f"/v1/tensors/{tensor['id']}"
    recorder.ask("GET", path)
    recorder.ask("GET", f"{path}/data?format=tns")
    if np.prod(tensor["shape"]) < 200:
        recorder.ask("GET", f"{path}/data?format=csv")
        recorder.ask("GET", f"{path}/data?format=npy")


def read_model(recorder, job, tensor):
    """Every download and query."""
    path = f"/v1/jobs/{job['id']}"
    routes = ["result", "result?format=npz", "result?include=norms,core", "core", "core?format=npy"]
    routes += ["factors/0?format=csv", "factors/0?format=npy", "factors/0?offset=1&limit=2"]
    routes += ["factors/1?rows=used", "components?top=1", "similar?mode=1&index=0&top=1"]
    for route in [*routes, "events"]:
        recorder.ask("GET", f"{path}/{route}")
    corners = [[0] * tensor["order"], [size - 1 for size in tensor["shape"]]]
    recorder.ask("POST", f"{path}/reconstruct", json={"indices": corners})
    # Any other model is refitted by iterating, which a later release may do better.
    rule = "same_form" if job["request"].get("purpose") else None
    for route in "residuals?mode=0&top=1", "residuals?mode=1&top=1&sort=relative_residual":
        recorder.ask("GET", f"{path}/{route}", rule)
    recorder.ask("POST", f"{path}/project", rule, json={"tensor_id": tensor["id"]})
    recorder.ask("POST", f"{path}/project", rule, json={"tensor_id": tensor["id"], "mode": 0})
    if job["request"].get("purpose") == "recommend":
        question = {"mode": 1, "indices": [0, None, None], "top": 2, "exclude_known": False}
        recorder.ask("POST", f"{path}/recommend", "same", json=question)


def read_database(daemon):
    """All that a database holds, without changing it."""
    recorder = Recorder(daemon, "stored")
    tensors = {item["id"]: item for item in recorder.ask("GET", "/v1/tensors?limit=100")["items"]}
    for tensor in tensors.values():
        read_tensor(recorder, tensor)
    for job in recorder.ask("GET", "/v1/jobs?limit=100")["items"]:
        path = f"/v1/jobs/{job['id']}"
        recorder.ask("GET", path)
        if job["state"] == "succeeded":
            read_model(recorder, job, tensors[job["tensor_id"]])
        else:
            recorder.ask("GET", f"{path}/result", "same")
    return recorder.exchanges


def upload_every_format(recorder):
    cells = np.arange(24.0).reshape(2, 3, 4)
    npz = io.BytesIO()
    np.savez(npz, a=cells, b=-cells)
    records = [{"a": "x", "b": 7, "n": 1.5}, {"a": "y", "b": 10, "n": 2}]
    uploads = [
        ("0 0 1\n1 2 2\n1 2 3\n", "shape=3,4&index_base=0&duplicates=last&format=tns"),
        ("tensor\n2\n2 2\n1\n2\n3\n4\n", ""),
        ("%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 1\n2 1 5\n", ""),
        (npy(cells.astype(">i2")), ""),
        (npz.getvalue(), "array=b"),
        ('{"shape":[2,2,2],"indices":[[0,0,0],[1,1,1]],"values":[3,4]}', ""),
        ('{"data":[[[1,2],[3,4]]]}', ""),
        (json.dumps(records), ""),
        ("\n".join(map(json.dumps, records)), "value=count&modes=b,a"),
        (VISITS, "bucket=at:week"),
        (VISITS, "modes=place,at&value=spent&bucket=at:month&na=keep&name=visits"),
        ("x;01/02/2024;1,5\ny;03/02/2024;2\n", "header=false&delimiter=;&decimal=comma&dates=dmy"),
        ("кто\tчто\tn\nя\tчай\t1\nты\tсок\t2\n".encode("cp1251"), "encoding=windows-1251"),
    ]
    for content, query in uploads:
        read_tensor(recorder, recorder.upload(content, query))


def run_jobs(recorder):
    """Models that have only one right answer, which can be held digit for digit."""
    rng = np.random.default_rng(1)
    factors = [rng.normal(size=(size, 3)) for size in (5, 4, 6)]
    cells = np.einsum("r,ir,jr,kr->ijk", [9, 3, 0.3], *factors)
    terms = {"weights": [9, 3, 0.3], "factors": [factor.tolist() for factor in factors]}
    cafe = recorder.upload((ROOT / "docs/cafe.csv").read_bytes(), "name=cafe")
    dense = recorder.upload(npy(cells))
    canonical = recorder.upload(json.dumps(terms))
    for tensor, ranks in (dense, [2, 2, None]), (canonical, 2), (cafe, 2):
        job = recorder.decompose(tensor, ranks=ranks, **CONVERGED)
        read_model(recorder, job, tensor)
    path = f"/v1/jobs/{job['id']}"
    recorder.ask("GET", f"{path}/similar?mode=item&label=cake&top=2")
    recorder.ask("POST", f"{path}/reconstruct", json={"labels": [["c01", "coffee", "2026-03-02"]]})
    recorder.ask("POST", f"{path}/cancel")
    recorder.ask("GET", f"/v1/jobs?tensor_id={cafe['id']}&state=succeeded")
    recorder.decompose(cafe, "as_good", ranks=3, warm_start=job["id"])
    return cafe


def run_every_method(recorder, tensor):
    requests = [{}, {"method": "hosvd"}, {"method": "hooi", "seed": 3, "threads": 1}]
    requests += [{"method": method, "refine": True} for method in KRYLOV_METHODS]
    for fields in requests:
        job = recorder.decompose(tensor, "as_good", ranks=2, **fields)
        recorder.ask("GET", f"/v1/jobs/{job['id']}/result", "as_good")
        recorder.ask("DELETE", f"/v1/jobs/{job['id']}")


def run_every_purpose(recorder, tensor):
    """Models and findings that a later release may improve, so only their fields are held."""
    for purpose in "fill", "recommend", "patterns":
        job = recorder.decompose(tensor, "same_form", purpose=purpose, name=purpose)
    path = f"/v1/jobs/{job['id']}"
    routes = ["patterns", "anomalies", "anomalies?mode=day&series=true", "clusters?mode=item"]
    for route in routes:
        recorder.ask("GET", f"{path}/{route}", "same_form")
    question = {"mode": "item", "labels": ["c01", None, None], "exclude_known": False}
    recorder.ask("POST", "/v1/jobs/@recommend/recommend", "same_form", json=question)


def add_a_day(recorder):
    recorder.upload(VISITS, "bucket=at:month&duplicates=mean&name=means")
    rows = b"who,place,at,spent\nann,DE,2024-02-09T10:00:00Z,3\ncy,FR,2024-04-01T00:00:00Z,1\n"
    longer = recorder.ask("POST", "/v1/tensors/@means/append?keep=month:3", file=pack(rows))
    read_tensor(recorder, longer)
    read_tensor(recorder, recorder.upload(rows, "like=@means"))
    recorder.ask("GET", "/v1/tensors?name=means")
    brief = recorder.ask("POST", "/v1/tensors?expires_in=600", "same_form", file=pack(rows))
    recorder.ask("DELETE", f"/v1/tensors/{brief['id']}")


def make_mistakes(recorder):
    tensor = recorder.upload(DIAGONAL)
    recorder.decompose(tensor, tolerance=0.3)
    recorder.decompose(tensor, ranks=[3, 1, 1])
    body = {"tensor_id": tensor["id"], "ranks": 2}
    for fields in body, body, body | {"ranks": 1}:
        recorder.ask("POST", f"/v1/jobs?{WAIT}", json=fields, headers={"Idempotency-Key": "once"})
    for fields in {}, {"ranks": 0}, {"ranks": [1, 1]}, {"ranks": 1, "colour": "red"}:
        recorder.decompose(tensor, **fields)
    recorder.upload(VISITS, "modes=who,nowhere")
    recorder.upload("1 1 1\n2 2 inf\n")
    recorder.upload("1 1 1\n1 1 2\n", "duplicates=error")
    recorder.ask("PUT", "/v1/tensors")
    path = f"/v1/tensors/{tensor['id']}"
    recorder.ask("DELETE", path)
    recorder.ask("DELETE", f"{path}?cascade=true")
    recorder.ask("GET", path)


def use_the_service(daemon):
    """A user's whole day, on an empty database."""
    recorder = Recorder(daemon, "same")
    upload_every_format(recorder)
    cafe = run_jobs(recorder)
    run_every_method(recorder, cafe)
    run_every_purpose(recorder, cafe)
    add_a_day(recorder)
    make_mistakes(recorder)
    recorder.ask("GET", "/healthz")
    recorder.ask("GET", "/readyz")
    recorder.ask("GET", "/metrics")
    recorder.ask("GET", "/v1/info", "same_form")
    return recorder.exchanges
