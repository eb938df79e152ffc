"""A benchmark that miscounts would publish wrong figures, so its own parts are checked."""

import io
import os
import subprocess

import numpy as np
import pytest

from tests.bench import dense, generate, harness, sparse, tensors


def random_problem(shape):
    rng = np.random.default_rng(1)
    array = rng.standard_normal(shape) * (rng.random(shape) < 0.7)
    factors = [rng.standard_normal((size, 2)) for size in shape]
    projection = array
    for mode, factor in enumerate(factors):
        projector = factor @ np.linalg.pinv(factor)
        projection = np.moveaxis(np.moveaxis(projection, mode, -1) @ projector, -1, mode)
    return array, factors, np.sum(projection**2) / np.sum(array**2)


@pytest.mark.parametrize("shape", [(7, 3, 5), (4, 6, 3, 5)])
def test_quality_is_that_of_the_projection_whatever_the_basis(shape):
    array, factors, expected = random_problem(shape)
    entries = tensors.Sparse(np.array(np.nonzero(array)), array[array != 0])
    repeated = [np.hstack([factor, 5 * factor[:, :1]]) for factor in factors]
    for basis in (factors, repeated):
        assert tensors.captured(entries, basis) == pytest.approx(expected)
        assert tensors.relative_error(array, basis) == pytest.approx(np.sqrt(1 - expected))


@pytest.mark.parametrize("recipe", [*generate.ORDER_3, generate.purchases])
def test_generated_tensors_follow_their_seed_and_survive_their_file(recipe, tmp_path):
    first, again, other = (recipe(np.random.default_rng(seed), 2000) for seed in (1, 1, 2))
    tensors.write_tns(first, tmp_path / "first.tns")
    read = tensors.read_tns(tmp_path / "first.tns")
    assert np.array_equal(read.indices, again.indices)
    assert np.array_equal(read.values, again.values)
    assert not np.array_equal(read.indices, other.indices)
    assert np.unique(read.indices, axis=1).shape == read.indices.shape


@pytest.mark.parametrize("entries", [300, 9_000, 30_000])
def test_netflix_like_has_the_entries_asked_for_and_one_day_a_pair(entries):
    program = os.environ.get("NETFLIX_LIKE", "build/bench/netflix_like")
    text = subprocess.check_output([program, "300", "200", "50", str(entries), "1"])
    table = np.loadtxt(io.BytesIO(text), dtype=int)
    assert len(np.unique(table[:, :2], axis=0)) == len(table) == entries
    assert len(np.unique(table[:, 0])) == 300
    assert table.min() == 1
    assert np.all(table.max(axis=0) <= [300, 200, 50, 5])


def sparse_report(captured, splatt_recomputed):
    ours = {"job_seconds": 1, "whole_seconds": 2, "peak_bytes": 1e6, "captured": captured}
    splatt = {"solver_seconds": 25, "whole_seconds": 8, "peak_bytes": 1e6, "captured": 0.1}
    splatt["recomputed"] = splatt_recomputed
    cases = [{"case": {"tensor": "a tensor", "runs": [run]}} for run in (ours, splatt)]
    return "\n".join(sparse.NAMED.report(*cases))


def test_each_sparse_target_is_judged_by_its_own_times():
    report = sparse_report(0.101, 0.1)
    assert "| 25.0× | 22× at equal quality | met |" in report
    assert "| 4.00× | 5× at equal quality | **missed** |" in report


def test_a_time_counts_only_at_equal_quality():
    assert "| 25.0× | 22× at equal quality | **missed** |" in sparse_report(0.0998, 0.1)
    peers = [{"seconds": 10, "error": 0.5}, {"seconds": 30, "error": 0.4}]
    for error, met in [(0.403, True), (0.405, False)]:
        *_, speed = dense.judge("case", {"seconds": 1.25, "error": error}, peers)
        assert (speed[1], speed[3]) == ("8.00×", met)


def test_a_fit_that_splatts_factors_do_not_bear_out_is_left_out():
    report = sparse_report(0.101, 0.06)
    assert "reports 0.10000 captured, but its factors capture 0.06000" in report
    assert "25.0×" not in report


def test_whole_runs_give_the_median_and_range_of_what_all_of_them_measured():
    runs = [{"ratio": 30, "sometimes": 1}, {"ratio": 10}, {"ratio": 12, "sometimes": 2}]
    assert harness.spreads(runs).splitlines()[2:] == ["| ratio | 12.00 (10.00 to 30.00) |"]
