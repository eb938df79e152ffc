"""A token with a space learns nothing of other spaces, and does not suffer from their backlog."""

import json
import re
import shutil
import signal

import pytest

from tests.service.daemon import ROOT, problem, run_tuckerd
from tests.service.operation.support import TOKENS, Events, holding, ids, reload_tokens
from tests.service.samples import DIAGONAL, noise, start_endless

# tests/unit/api holds this document against the tables of routes, parameters and job fields.
DOCUMENT = json.loads((ROOT / "api/openapi.json").read_text())
# Each route that takes no id in its path is tested by hand. Add a new one here with its test.
WITHOUT_AN_ID = {
    *("/v1/tensors", "/v1/tensors/preview", "/v1/jobs", "/v1/events", "/v1/info", "/metrics"),
    *("/healthz", "/readyz", "/openapi.json", "/", "/dashboard/{id}/{file}"),
}
KINDS = {"tensor_id": "tensors", "like": "tensors", "warm_start": "jobs"}
MAY_TAKE_AN_ID = re.compile(r"@NAME|\b(tensor|job)'s id\b")


def followed(node):
    """What a $ref leads to."""
    if "$ref" not in node:
        return node
    _, _, section, name = node["$ref"].split("/")
    return DOCUMENT["components"][section][name]


def operations():
    for path, item in DOCUMENT["paths"].items():
        for method in item.keys() - {"parameters"}:
            yield method.upper(), path, item[method]


def inputs(operation):
    """Each (place, name, definition) of the query and of the body."""
    for parameter in map(followed, operation.get("parameters", [])):
        if parameter["in"] == "query":
            yield "params", parameter["name"], parameter
    body = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
    for name, field in followed(body.get("schema", {})).get("properties", {}).items():
        yield "json", name, field


ROUTES = sorted((method, path) for method, path, _ in operations() if path not in WITHOUT_AN_ID)
REFERENCES = sorted(
    (method, path, place, name)
    for method, path, operation in operations()
    for place, name, definition in inputs(operation)
    if name != "name"
    and (name in KINDS or name.endswith("_id") or MAY_TAKE_AN_ID.search(json.dumps(definition)))
)


def make(client, name):
    tensor = client.upload(DIAGONAL, name=name)
    return {"tensors": tensor["id"], "jobs": client.decompose(tensor, ranks=1, name=name)["id"]}


def send(client, method, path, reference, **options):
    url = re.sub(r"{\w+}", "0", path.replace("{id}", reference))
    if method == "POST" and "json" not in options:
        options["data"] = DIAGONAL
    return client.request(method, url, **options)


def without(response, reference):
    """The reply, apart from its echo of what was asked for."""
    return response.status_code, response.text.replace(reference.lstrip("@"), "")


@pytest.fixture
def server(start_daemon, tokens):
    return start_daemon("--tokens", tokens, "--workers", 1, "--max-queued", 4)


def test_every_route_answers_as_if_another_spaces_data_had_never_been(server):
    assert len(ROUTES) >= 16
    owner, stranger = holding(server, "a"), holding(server, "b")
    unspaced = make(holding(server, "all"), "theirs")
    for method, path in ROUTES:
        assert re.match(r"/v1/(tensors|jobs)/{id}(/|$)", path), "see api/http/references.c"
        kind = path.split("/")[2]
        owned = make(owner, "theirs")[kind]
        for foreign, absent in (owned, "none"), (unspaced[kind], "none"), ("@theirs", "@none"):
            reply = send(stranger, method, path, foreign)
            problem(reply, 404, "not_found")
            assert without(reply, foreign) == without(send(stranger, method, path, absent), absent)
        assert send(owner, method, path, "@theirs").status_code != 404, path
        assert send(holding(server, "all"), method, path, make(owner, "x")[kind]).status_code != 404


def test_so_does_every_parameter_and_field_that_takes_an_id(server):
    assert len(REFERENCES) >= 6
    owner, stranger = holding(server, "a"), holding(server, "b")
    theirs, own = make(owner, "theirs"), make(stranger, "own")

    def ask(method, path, place, name, reference):
        given = {name: reference}
        if (method, path) == ("POST", "/v1/jobs"):
            given = {"tensor_id": own["tensors"], "ranks": 1, "method": "hooi"} | given
        return send(stranger, method, path, own[path.split("/")[2]], **{place: given})

    for use in REFERENCES:
        assert use[3] in KINDS, "add it here, and to REFERENCES in api/http/references.c"
        kind = KINDS[use[3]]
        for foreign, absent in (theirs[kind], "t_none"), ("@theirs", "@none"):
            assert without(ask(*use, foreign), foreign) == without(ask(*use, absent), absent), use
        for reference in own[kind], "@own":
            reply = ask(*use, reference)
            assert reply.ok and reply.text != ask(*use, "@none").text, (use, reply.text)


def test_lists_names_keys_and_counts_are_a_spaces_own(server):
    everyone, a, b = (holding(server, token) for token in ("all", "a", "b"))
    made = [make(client, "sales") for client in (a, b, everyone, a, b)]
    for kind in "tensors", "jobs":
        all_ids = [each[kind] for each in reversed(made)]
        for filters in {}, {"name": "sales"}:
            assert ids(everyone, kind, **filters) == all_ids
            assert ids(holding(server, "a-reads"), kind, **filters) == [all_ids[1], all_ids[4]]
        assert a.read(f"/v1/{kind}/@sales")["id"] == all_ids[1]
        cursor = b.read(f"/v1/{kind}", limit=1)["next"]
        assert ids(b, kind, after=cursor) == [all_ids[3]]
        assert ids(a, kind, after=cursor) == [all_ids[1], all_ids[4]]
        assert b.read(f"/v1/{kind}", limit=2)["next"] is None
    assert ids(b, "jobs", state="succeeded") == ids(b, "jobs")

    def submit(client, ranks):
        body = {"tensor_id": "@sales", "ranks": ranks}
        return client.post("/v1/jobs", json=body, headers={"Idempotency-Key": "k"}).json()["id"]

    first = [submit(a, 1), submit(b, 1), submit(everyone, 2)]
    assert len(set(first)) == 3 and first == [submit(a, 1), submit(b, 1), submit(everyone, 2)]
    metrics = holding(server, "c").get("/metrics").text.splitlines()
    samples = [line for line in metrics if not line.startswith("#")]
    assert samples == ["tuckerd_jobs_queued 0", "tuckerd_jobs_running 0", "tuckerd_tensors 0"]
    assert "tuckerd_tensors 2\n" in a.get("/metrics").text
    assert "tuckerd_tensors 5\n" in everyone.get("/metrics").text
    assert [client.read("/v1/info")["space"] for client in (a, everyone)] == ["north", None]


def test_an_operators_job_on_a_teams_tensor_is_neither_shown_nor_lost(server):
    everyone, a = holding(server, "all"), holding(server, "a")
    tensor = a.upload(DIAGONAL)
    job = everyone.decompose(tensor, ranks=1)
    assert ids(a, "jobs", tensor_id=tensor["id"]) == []
    assert "operator" in problem(a.delete(f"/v1/tensors/{tensor['id']}"), 409, "tensor_in_use")
    assert everyone.job(job)["state"] == "succeeded"


def test_the_data_of_a_release_belongs_to_tokens_without_a_space(start_daemon, tokens, tmp_path):
    shutil.copy(ROOT / "tests/service/fixtures/format-1.db", tmp_path / "tuckerd.db")
    server = start_daemon("--tokens", tokens, folder=tmp_path)
    everyone, a = holding(server, "all"), holding(server, "a")
    for kind in "tensors", "jobs":
        assert ids(a, kind) == []
        problem(a.get(f"/v1/{kind}/{ids(everyone, kind)[0]}"), 404)
    named = [tensor for tensor in everyone.read("/v1/tensors")["items"] if tensor["name"]]
    assert everyone.read(f"/v1/tensors/@{named[0]['name']}") == named[0]


def test_spaces_take_turns_and_each_has_its_own_room_in_the_queue(server):
    a, b, c = (holding(server, token) for token in "abc")
    blocker = start_endless(a, a.upload(noise(5000, 300)))
    names = {}
    for client, letter, count in (a, "a", 4), (b, "b", 2), (c, "c", 1):
        tensor = client.upload(DIAGONAL)
        names |= {client.submit(tensor, ranks=1)["id"]: f"{letter}{n}" for n in range(count)}
        if client is a:
            assert problem(a.try_submit(tensor, ranks=1), 429, "queue_full").startswith("4 jobs")
    with Events(holding(server, "all")) as events:
        a.post(f"/v1/jobs/{blocker['id']}/cancel")
        seen = events.until({"id": list(names)[3]}, "running")
    started = [names[job["id"]] for _, job in seen if job["state"] == "running"]
    assert started == ["b0", "c0", "a0", "b1", "a1", "a2", "a3"]


def test_sighup_reads_the_tokens_again_and_keeps_them_if_the_file_is_bad(server, tokens):
    tensor = holding(server, "a").upload(DIAGONAL)
    with Events(holding(server, "a")) as withdrawn, Events(holding(server, "b")) as moved:
        tokens.write_text("write fresh north\nwrite b north\n")
        assert reload_tokens(server)["tokens"] == 2
        holding(server, "b").decompose(tensor, ranks=1)
        assert list(withdrawn) == [] and list(moved) == []
    problem(holding(server, "a").get("/v1/tensors"), 401)
    for text, cause in ("write new\nwrit s3cret\n", "line 2"), ("", "no token"), (None, "No such"):
        tokens.unlink() if text is None else tokens.write_text(text)
        assert cause in reload_tokens(server, "tokens_kept")["error"]
        assert ids(holding(server, "fresh"), "tensors") == [tensor["id"]]
        problem(holding(server, "new").get("/v1/tensors"), 401)
    assert "s3cret" not in server.log()


def test_sighup_without_tokens_does_no_harm(start_daemon):
    server = start_daemon()
    server.process.send_signal(signal.SIGHUP)
    assert server.decompose(server.upload(DIAGONAL), ranks=1)["ranks"] == [1, 1, 1]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("read a south", "another space"),
        ("read a", "another space"),
        ("read s3cret #comment", "letters"),
        ("read s3cret " + "x" * 65, "up to 64"),
        ("read s3cret north south", "expected"),
    ],
)
def test_a_doubtful_line_is_refused(tokens, tmp_path, line, cause):
    tokens.write_text(TOKENS + line)
    ended = run_tuckerd("--tokens", tokens, "--db", tmp_path / "db", "--listen", "127.0.0.1:0")
    assert ended.returncode == 1 and "line 6" in ended.stderr and cause in ended.stderr
    assert "s3cret" not in ended.stderr
