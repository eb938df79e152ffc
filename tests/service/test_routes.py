"""The routes of tensors, jobs and results."""

import csv
import io
import re

import numpy as np
import pytest

from tests.service.daemon import ROOT, problem, run_tuckerd
from tests.service.samples import DIAGONAL, noise, start_endless


def test_a_tensor_s_life(daemon):
    created = daemon.try_upload(DIAGONAL, name="'; DROP TABLE tensors; --")
    tensor, path = created.json(), created.headers["Location"]
    assert daemon.read(path) == tensor and tensor["name"].startswith("';")
    job = daemon.decompose(tensor, ranks=1)
    assert "cascade" in problem(daemon.delete(path), 409)
    assert daemon.delete(path + "?cascade=true").status_code == 204
    for gone in path, f"/v1/jobs/{job['id']}", f"/v1/jobs/{job['id']}/result":
        problem(daemon.get(gone), 404)


def test_a_job_s_life(daemon):
    tensor = daemon.upload(noise())
    done = daemon.post("/v1/jobs?wait=100", json={"tensor_id": tensor["id"], "ranks": 2})
    assert done.status_code == 200 and daemon.read(done.headers["Location"]) == done.json()
    assert done.json()["request"]["method"] == "auto" and done.json()["finished_at"].endswith("Z")
    path = f"/v1/jobs/{start_endless(daemon, tensor)['id']}"
    assert daemon.read(path, wait=0.05)["state"] == "running"
    problem(daemon.get(path + "/result"), 409)
    assert [daemon.post(path + "/cancel").json()["state"] for _ in range(2)] == ["cancelled"] * 2
    assert [job["state"] for job in daemon.read("/v1/jobs", tensor_id=tensor["id"])["items"]] == [
        "cancelled",
        "succeeded",
    ]
    assert daemon.delete(path).status_code == 204
    problem(daemon.delete(path), 404)


def test_pages_go_from_newest_to_oldest(start_daemon):
    daemon = start_daemon()
    tensors = [daemon.upload(DIAGONAL) for _ in range(5)]
    for path, made in [
        ("/v1/tensors", tensors),
        ("/v1/jobs", [daemon.submit(t, ranks=1) for t in tensors]),
    ]:
        pages = [daemon.read(path, limit=2)]
        while pages[-1]["next"]:
            pages.append(daemon.read(path, limit=2, after=pages[-1]["next"]))
        assert [item["id"] for page in pages for item in page["items"]] == [
            item["id"] for item in made[::-1]
        ]
        assert len(pages) == 3


def test_every_form_of_a_result_agrees(daemon):
    job = daemon.decompose(daemon.upload("1 1 1 3\n2 4 2 2\n3 6 3 1\n"), ranks=[2, 2, None])
    path, result = f"/v1/jobs/{job['id']}", daemon.result(job)
    arrays = np.load(io.BytesIO(daemon.get(path + "/result?format=npz").content))
    assert {name: array.tolist() for name, array in arrays.items()} == {
        "core": result["core"],
        "factor_0": result["factors"][0],
        "factor_1": result["factors"][1],
    }
    assert daemon.read(path + "/core") == {"shape": [2, 2, 3], "data": result["core"]}
    assert (
        np.load(io.BytesIO(daemon.get(path + "/core?format=npy").content)).tolist()
        == result["core"]
    )
    assert set(daemon.result(job, include="norms,core")) & {"norms", "core", "factors"} == {
        "norms",
        "core",
    }
    rows = result["factors"][1]
    for query, indices in [
        ("", range(6)),
        ("offset=2&limit=3", [2, 3, 4]),
        ("rows=used&offset=1", [3, 5]),
        ("offset=9", []),
    ]:
        expected = [rows[i] for i in indices]
        assert daemon.read(f"{path}/factors/1?{query}") == {
            "indices": list(indices),
            "labels": None,
            "rows": expected,
        }
        assert (
            np.load(io.BytesIO(daemon.get(f"{path}/factors/1?format=npy&{query}").content)).tolist()
            == expected
        )
        table = list(
            csv.reader(io.StringIO(daemon.get(f"{path}/factors/1?format=csv&{query}").text))
        )
        assert [list(map(float, row[1:])) for row in table[1:]] == expected
    problem(daemon.get(path + "/factors/2"), 409)
    problem(daemon.get(path + "/factors/3"), 404)


def test_labels_come_back(daemon):
    job = daemon.decompose(daemon.upload('user,item\n"b""<x>",q\na,p\na,q\n'), ranks=1)
    assert daemon.result(job)["labels"] == [["a", 'b"<x>'], ["p", "q"]]
    assert daemon.read(f"/v1/jobs/{job['id']}/factors/0", offset=1)["labels"] == ['b"<x>']


def test_a_seed_repeats_bit_for_bit(daemon):
    tensor = daemon.upload(noise())
    cores = [
        daemon.result(daemon.decompose(tensor, ranks=3, seed=s, threads=2), include="core")["core"]
        for s in (7, 7, 8)
    ]
    assert cores[0] == cores[1] != cores[2]


@pytest.mark.parametrize(
    ("fields", "start"),
    [
        ({}, "ranks"),
        ({"ranks": 0}, "ranks"),
        ({"ranks": [1, 2]}, "ranks"),
        ({"ranks": [1, "2", 1]}, "ranks[1]"),
        ({"ranks": [None] * 3}, "ranks"),
        ({"tolerance": 1}, "tolerance"),
        ({"ranks": 1, "rank": 1}, "rank:"),
        ({"ranks": 1, "method": "svd"}, "method"),
        ({"ranks": 1, "seed": -1}, "seed"),
        ({"ranks": 1, "warm_start": "j_none"}, "warm_start"),
        ({"ranks": 1, "processes": 2}, "processes"),
    ],
)
def test_a_bad_job_names_its_field_and_is_not_stored(daemon, fields, start):
    tensor = daemon.upload(DIAGONAL)
    assert problem(daemon.try_submit(tensor, **fields), 422).startswith(start)
    assert daemon.read("/v1/jobs", tensor_id=tensor["id"])["items"] == []


def test_bad_requests(daemon):
    assert "line 2" in problem(daemon.post("/v1/jobs", data="{\n,"), 400)
    problem(daemon.try_submit({"id": "t_none"}, ranks=1), 404)
    problem(daemon.get("/v1/nothing"), 404)
    problem(daemon.get("/v1/tensors/a%00b"), 400)
    assert "limt" in problem(daemon.get("/v1/tensors?limt=1"), 422)
    assert "mode" in problem(daemon.try_upload(noise(), mode="a"), 422)
    job = daemon.submit(daemon.upload(DIAGONAL), ranks=1)
    assert "wait" in problem(daemon.get(f"/v1/jobs/{job['id']}?wait=301"), 422)
    wrong = daemon.request("PUT", "/v1/jobs")
    assert problem(wrong, 405) and wrong.headers["Allow"] == "POST, GET, HEAD"


def test_settings_come_from_flags_and_the_environment(start_daemon):
    daemon = start_daemon(
        "--max-queued=7", env={"TUCKERD_MAX_QUEUED": "9", "TUCKERD_MAX_MEMORY": "1.5G"}
    )
    limits = daemon.read("/v1/info")["limits"]
    assert (limits["max_queued"], limits["max_memory"]) == (7, 3 << 29)
    for flags in ["--workers", "0"], ["--wrokers"], ["--tls-cert", "x"]:
        refused = run_tuckerd(*flags)
        assert refused.returncode == 2 and flags[0] in refused.stderr
    assert run_tuckerd("--version").stdout == f"tuckerd {daemon.read('/v1/info')['version']}\n"


def test_the_manual_has_every_setting_with_its_default():
    manual = (ROOT / "docs/operations.md").read_text()
    for flag, text in re.findall(r"^  (--[a-z-]+)(.*)", run_tuckerd("--help").stdout, re.MULTILINE)[
        :-2
    ]:
        row = next(
            line for line in manual.splitlines() if line.startswith("|") and f"`{flag}`" in line
        )
        assert all(default in row for default in re.findall(r"default: (\S+)\)", text)), flag


def test_the_manual_has_every_route_and_job_field(daemon):
    manual = "".join(
        (ROOT / f"docs/{page}.md").read_text()
        for page in ("api", "findings", "queries", "operations")
    )
    for path in daemon.read("/openapi.json")["paths"]:
        assert "{file}" in path or path.removeprefix("/v1/jobs/{id}") in manual, path
    request = daemon.submit(daemon.upload(DIAGONAL), ranks=1, method="optimized", refine=True)[
        "request"
    ]
    assert all(f"`{field}`" in manual for field in request)
