"""GET /v1/events."""

from tests.service.daemon import problem, wait_until
from tests.service.operation.support import Events, holding
from tests.service.samples import DIAGONAL

STATES = ["queued", "running", "succeeded"]


def story(seen):
    return [(job["id"], job["state"]) for _, job in seen]


def test_every_state_comes_once_and_a_client_resumes_across_a_restart(start_daemon):
    daemon = start_daemon()
    tensor = daemon.upload(DIAGONAL)
    earlier = daemon.decompose(tensor, ranks=1)
    with Events(daemon) as events:
        job = daemon.decompose(tensor, ranks=1, name="night")
        seen = events.until(job, "succeeded")
    assert story(seen) == [(job["id"], state) for state in STATES]
    (first, queued), (second, running), (third, ended) = seen
    assert events.start < first < second < third and ended == job
    assert queued["started_at"] is None and "norms" not in queued
    assert running["started_at"] and running["finished_at"] is None
    missed = daemon.decompose(tensor, ranks=1)
    daemon.restart()
    with Events(daemon, after=second) as events:
        resumed = events.until(missed, "succeeded")
    assert story(resumed) == [(job["id"], "succeeded")] + [(missed["id"], s) for s in STATES]
    daemon.delete(f"/v1/jobs/{job['id']}")
    with Events(daemon, after=0) as events:
        everything = story(events.until(missed, "succeeded"))
    assert everything == [(each["id"], state) for each in (earlier, missed) for state in STATES]


def test_a_space_hears_only_of_its_own_jobs(start_daemon, tokens):
    daemon = start_daemon("--tokens", tokens)
    a, b, everyone = (holding(daemon, token) for token in ("a", "b", "all"))
    with Events(holding(daemon, "a-reads")) as live:
        jobs = [client.decompose(client.upload(DIAGONAL), ranks=1) for client in (b, everyone, a)]
        own = [(jobs[2]["id"], state) for state in STATES]
        assert story(live.until(jobs[2], "succeeded")) == own
    with Events(a, after=0) as replayed:
        assert story(replayed.until(jobs[2], "succeeded")) == own
    with Events(everyone, after=0) as replayed:
        assert len(replayed.until(jobs[2], "succeeded")) == 9
    with Events(holding(daemon, "c")) as silent:
        assert silent.start == 0


def test_a_stream_holds_a_waiting_place_and_refuses_a_bad_id(start_daemon):
    daemon = start_daemon("--max-waiting", 1)
    for bad in "x", "-1":
        refused = daemon.get("/v1/events", headers={"Last-Event-ID": bad})
        assert "Last-Event-ID" in problem(refused, 400, "invalid_header")
    tensor = daemon.upload(DIAGONAL)
    with Events(daemon):
        problem(daemon.get("/v1/events"), 429, "too_many_waiting")
    job = daemon.submit(tensor, ranks=1)
    wait_until(lambda: daemon.get(f"/v1/jobs/{job['id']}?wait=1").ok)
