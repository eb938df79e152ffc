"""Both clients pass a null start vector on."""

import json

import numpy as np
import tuckerd

from tests.service.cli.test_cli import ctl

CELLS = np.random.default_rng(1).normal(size=(2, 3, 4))
U, V = np.array([1.0, 2]), np.array([3.0, 4, 5])


def assert_starts_from_u_and_v(factor):
    product = np.einsum("ijk,i,j->k", CELLS, U, V)
    assert np.allclose(np.ravel(factor), product / np.linalg.norm(product))


def test_python_passes_none(daemon):
    client = tuckerd.Client(daemon.url)
    model = client.decompose(CELLS, 1, method="minimal", basis="krylov", start=[U, V, None])
    assert_starts_from_u_and_v(model.factors[2])


def test_tuckerctl_passes_a_json_list(daemon, tmp_path):
    np.save(tmp_path / "cells.npy", CELLS)
    words = ["decompose", tmp_path / "cells.npy", "--ranks=1", "--method=minimal", "--basis=krylov"]
    start = json.dumps([U.tolist(), V.tolist(), None])
    ctl(daemon, *words, "--start", start, "-o", tmp_path / "model.json")
    assert_starts_from_u_and_v(json.loads((tmp_path / "model.json").read_text())["factors"][2])
    ctl(daemon, *words, "--start", "[[1,2],", code=2)
