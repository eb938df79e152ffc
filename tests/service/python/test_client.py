"""The Python client against a real daemon and the real libraries."""

import re

import numpy as np
import pandas as pd
import pytest
import pyttb
import requests
import scipy.sparse
import sparse
import tensorly
from tuckerd import ApiError, Client, JobError, UnreachableError

from tests.service.daemon import ROOT
from tests.service.samples import ENDLESS

RNG = np.random.default_rng(1)
CELLS = RNG.normal(size=(4, 5, 3)) * (RNG.random((4, 5, 3)) < 0.5)
MATRIX = CELLS[:, :, 0]
TERMS = pyttb.ktensor([RNG.normal(size=(size, 2)) for size in CELLS.shape], np.array([2.0, 3.0]))
NOISE = sparse.COO(RNG.integers(0, 4000, (3, 100000)), 1.0, shape=(4000,) * 3)
INPUTS = {
    "numpy": (CELLS, CELLS),
    "transposed view": (CELLS.T, CELLS.T),
    "lists": (CELLS.tolist(), CELLS),
    "scipy csr": (scipy.sparse.csr_matrix(MATRIX), MATRIX),
    "scipy dia": (scipy.sparse.dia_array(MATRIX), MATRIX),
    "scipy coo": (scipy.sparse.coo_array(CELLS), CELLS),
    "pydata coo": (sparse.COO(CELLS), CELLS),
    "pydata gcxs": (sparse.GCXS(CELLS), CELLS),
    "pyttb tensor": (pyttb.tensor(CELLS), CELLS),
    "pyttb sptensor": (pyttb.tensor(CELLS).to_sptensor(), CELLS),
    "pyttb ktensor": (TERMS, TERMS.full().data),
}


@pytest.mark.parametrize("name", INPUTS)
def test_inputs_arrive_whole_and_models_convert(client, name):
    x, cells = INPUTS[name]
    model = client.decompose(x, ranks=[5] * (cells.ndim - 1) + [None])
    assert model.factors[-1] is None and model.shape == cells.shape
    assert np.allclose(tensorly.tucker_to_tensor(model.to_tensorly()), cells)
    assert np.allclose(model.to_pyttb().full().data, cells)


def test_files_that_the_libraries_save(client, daemon, tmp_path):
    scipy.sparse.save_npz(tmp_path / "a.npz", scipy.sparse.csc_array(MATRIX))
    sparse.save_npz(tmp_path / "b.npz", sparse.COO(CELLS))
    assert np.array_equal(daemon.cells(client.upload(tmp_path / "a.npz")), MATRIX)
    assert np.array_equal(daemon.cells(client.upload(str(tmp_path / "b.npz"))), CELLS)


def test_a_data_frame_and_the_queries(client):
    frame = pd.read_csv(ROOT / "docs/cafe.csv", parse_dates=["day"])
    model = client.decompose(frame, ranks=np.int64(2), modes=["item", "day", "customer"])
    assert model.mode_names == ["item", "day", "customer"] and model.labels[1][0] == "2026-03-02"
    assert model.components(top=1)["modes"][0]["components"][0]["items"][0]["label"] == "coffee"
    assert model.similar("item", "cake", top=1)[0]["label"] in ("juice", "pancakes")
    assert model.residuals("day", top=1)[0]["label"] == "2026-03-18"
    expected = tensorly.tucker_to_tensor(model.to_tensorly())[1, 0, 0]
    assert model.reconstruct(np.array([[1, 0, 0]])) == pytest.approx(expected)
    assert model.reconstruct(labels=[("coffee", "2026-03-02", "c01")]) == pytest.approx(expected)
    doubled = 2 * frame.groupby(model.mode_names)["quantity"].sum()
    assert np.allclose(model.project(doubled)["core"], 2 * model.core)
    warm = client.decompose(client.tensor(model.tensor_id), ranks=3, warm_start=model)
    assert warm.relative_error < model.relative_error


def test_the_manual_s_example(daemon, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("TUCKERD_URL", daemon.url)
    exec(re.findall("```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)[0])
    assert "(8, 2)" in capsys.readouterr().out


def test_errors_carry_the_server_s_explanation(client):
    with pytest.raises(ApiError, match=r"\(0, 0\).*finite") as refused:
        client.decompose(np.full((2, 2), np.inf), ranks=1)
    assert (refused.value.status, refused.value.code) == (422, "not_finite")
    with pytest.raises(JobError, match="timeout_seconds"):
        client.decompose(NOISE, timeout_seconds=0.01, **ENDLESS)


def test_an_interrupt_cancels_the_job(client):
    def interrupt(progress):
        if "sent_bytes" not in progress:
            raise KeyboardInterrupt(progress["phase"])

    with pytest.raises(KeyboardInterrupt):
        client.decompose(NOISE, progress=interrupt, **ENDLESS)
    assert next(client.jobs())["state"] == "cancelled"


def lose_first_reply(monkeypatch):
    """The request reaches the daemon, and its reply never comes back."""
    send = requests.Session.request

    def lossy(*arguments, **options):
        monkeypatch.setattr(requests.Session, "request", send)
        send(*arguments, **options)
        raise requests.ConnectionError

    monkeypatch.setattr(requests.Session, "request", lossy)


def test_only_what_is_safe_goes_again(client, monkeypatch):
    tensor = client.upload(CELLS)
    lose_first_reply(monkeypatch)
    job = client.submit(tensor, ranks=1)
    assert [item["id"] for item in client.jobs(tensor=tensor)] == [job["id"]]
    before = len(list(client.tensors()))
    lose_first_reply(monkeypatch)
    with pytest.raises(UnreachableError):
        client.upload(CELLS)
    assert len(list(client.tensors())) == before + 1


def test_a_full_queue_is_waited_out(start_daemon, monkeypatch, tmp_path):
    (tmp_path / "tokens").write_text("write secret\n")
    daemon = start_daemon("--workers", 1, "--max-queued", 1, "--tokens", tmp_path / "tokens")
    with Client(daemon.url, "secret") as client:
        tensor = client.upload(NOISE)
        jobs = [client.submit(tensor, **ENDLESS) for _ in range(2)]
        pauses = []
        monkeypatch.setattr(
            "tuckerd.transport.time.sleep", lambda s: (pauses.append(s), client.cancel(jobs[1]))
        )
        assert client.submit(tensor, ranks=1)["state"] == "queued" and pauses == [1]
        monkeypatch.undo()
