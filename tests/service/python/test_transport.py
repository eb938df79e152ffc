"""The Python client's credentials, patience, progress and parameters."""

import io

import pytest
from tuckerd import Client, JobError, UnreachableError

from tests.service.stand_in import StandIn

JOB = {"id": "j_1", "finished_at": "2024-01-01T00:00:00.000Z", "state": "succeeded"}


def rows():
    return io.BytesIO(b"a,b\nx,y\n")


@pytest.mark.parametrize("prefix", ["", "/moved"])
def test_netrc_does_not_replace_the_token(monkeypatch, tmp_path, prefix):
    (tmp_path / "netrc").write_text("default login ann password other\n")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    with StandIn() as server:
        Client(server.url + prefix, "secret").info()
    assert server.requests[-1].path == "/v1/info"
    assert {request.headers["Authorization"] for request in server.requests} == {"Bearer secret"}


@pytest.mark.parametrize(
    "call",
    [Client.info, lambda client: client.upload(rows()), lambda client: client.submit("t_1", 2)],
)
def test_a_silent_server_is_given_up_on(call):
    with StandIn(delay=None, health_delay=None) as server, pytest.raises(UnreachableError):
        call(Client(server.url, timeout=0.3))
    assert len([request for request in server.requests if request.path != "/healthz"]) == 1


def test_a_server_that_is_alive_may_take_its_time():
    seen = []
    with StandIn(delay=2, replies={"/v1/jobs/j_1": JOB}) as server:
        client = Client(server.url, timeout=1)
        assert client.upload(rows(), progress=seen.append)["id"] == "t_1"
        assert client.wait("j_1") == JOB
    assert seen[-1] == {
        "phase": "reading",
        "fraction": 1,
        "relative_error": None,
        "sent_bytes": 8,
        "total_bytes": 8,
    }


def test_decompose_reports_the_upload_before_the_job_s_first_fraction():
    def stop(progress):
        raise KeyboardInterrupt(progress["fraction"], progress["total_bytes"])

    with StandIn(delay=None) as server, pytest.raises(KeyboardInterrupt) as interrupt:
        Client(server.url).decompose(rows(), 2, progress=stop)
    assert interrupt.value.args == (0, 8)


@pytest.mark.parametrize(
    ("same", "sent"),
    [
        ("a,b", ["a,b"]),
        (["a", "b"], ["a,b"]),
        (["a,b", "c,d"], ["a,b", "c,d"]),
        ([("a", "b"), ("c", "d")], ["a,b", "c,d"]),
    ],
)
def test_upload_parameters_reach_the_upload(same, sent):
    plain = {"missing": "unknown", "wide": "year", "duplicates": "mean", "expires_in": "60"}
    with StandIn(replies={"/v1/jobs/t_1": JOB | {"state": "cancelled", "error": None}}) as server:
        with pytest.raises(JobError):
            Client(server.url).decompose(rows(), 2, same=same, like={"id": "t_0"}, **plain)
        expected = [*plain.items(), ("like", "t_0"), *(("same", group) for group in sent)]
        assert sorted(server.requests[0].query) == sorted(expected)
