"""Memory, and the cost model of docs/mpi.md against the bytes that were counted."""

import math

import numpy as np
import pytest

from tests.service.daemon import SANITIZED
from tests.service.mpi.support import MPIRUN, scattered

ORDER = 3
RANK = 12
WIDTH = 16  # with the spare columns


def traffic(daemon, tensor, sweeps, processes):
    fields = {"ranks": RANK, "max_iterations": sweeps, "convergence": 1e-300}
    stats = daemon.decompose(tensor, processes=processes, **fields)["stats"]
    assert stats["iterations"] == sweeps
    return stats["traffic"]


def check_a_sweep(daemon, tensor, sizes, closed, processes, number_bytes=8):
    """`closed` has the sizes of the modes that are not open."""
    before, after = (traffic(daemon, tensor, sweeps, processes) for sweeps in (2, 3))
    partial = math.prod(sizes) // math.prod(closed) * WIDTH ** len(closed)
    factors = sum(closed) * WIDTH if number_bytes == 8 else 0
    model = {
        "summed_bytes": 8 * (partial + factors),
        "broadcast_bytes": number_bytes * sum(sizes) * WIDTH + 8 * len(closed) * WIDTH**ORDER,
    }
    assert {key: after[key] - before[key] for key in model} == pytest.approx(model, rel=0.02)
    return after


@pytest.mark.parametrize("shortest, closed_modes, processes", [(2000, 3, 2), (40, 2, 4)])
def test_sparse_traffic_follows_the_model(daemon, shortest, closed_modes, processes):
    sizes = [2500, 3000, shortest]
    tensor = daemon.upload(scattered(sizes, 45_000))
    counted = check_a_sweep(daemon, tensor, sizes, sizes[:closed_modes], processes)
    dealt = (4 * ORDER + 8) * tensor["nnz"] / processes * (1 - 1 / processes)
    indices = 4 * sum(sizes) * math.log2(processes)
    assert counted["exchanged_bytes"] == pytest.approx(dealt + indices, rel=0.1)


def test_a_large_sparse_tensor_sends_floats_and_is_not_dealt_out_again(daemon):
    sizes = [2500, 3000, 40]
    tensor = daemon.upload(scattered(sizes, 60_000))
    counted = check_a_sweep(daemon, tensor, sizes, sizes[:2], 2, number_bytes=4)
    assert 0 < counted["exchanged_bytes"] <= 4 * sum(sizes)


def test_dense_traffic_follows_the_model(daemon):
    sizes = [300, 80, 70]
    tensor = daemon.upload(np.random.default_rng(0).standard_normal(sizes))
    check_a_sweep(daemon, tensor, sizes, [300], 3)


@pytest.mark.parametrize("slices", [5, 500])
def test_sparse_shards_are_even_although_slices_are_not(daemon, slices):
    tensor = daemon.upload(scattered((slices, 3000, 3000), 20_000))
    one, four = (daemon.decompose(tensor, ranks=2, processes=count) for count in (1, 4))
    entries = [shard["entries"] for shard in four["stats"]["shards"]]
    assert sum(entries) == tensor["nnz"]
    assert entries == pytest.approx([tensor["nnz"] / 4] * 4, rel=0.021)
    assert four["norms"] == pytest.approx(one["norms"], rel=1e-8)


def growth(daemon, small, large, processes):
    """How much more each process holds at its peak for the large tensor than for the small one."""
    jobs = [daemon.decompose(t, ranks=2, processes=processes) for t in (small, large)]
    peaks = [[shard["peak_bytes"] for shard in job["stats"]["shards"]] for job in jobs]
    return np.subtract(peaks[1], peaks[0])


@pytest.mark.skipif(SANITIZED, reason="a sanitizer's own memory would be counted")
def test_four_processes_hold_a_quarter_each_and_the_daemon_none(start_daemon):
    cells = np.random.default_rng(0).random((320, 250, 250))
    daemon = start_daemon("--mpi-launcher", MPIRUN)
    small, large = daemon.upload(cells[:8, :8, :8]), daemon.upload(cells)
    daemon.restart()
    idle = daemon.memory("VmHWM")
    shares = growth(daemon, small, large, 4) / cells.nbytes
    assert all(0.2 < share < 0.4 for share in shares), shares
    assert daemon.memory("VmHWM") - idle < 0.1 * cells.nbytes


@pytest.mark.skipif(SANITIZED, reason="a sanitizer's own memory would be counted")
def test_sparse_memory_halves_from_two_processes_to_four(daemon):
    small = daemon.upload(scattered((500, 500, 500), 1000))
    large = daemon.upload(scattered((500, 500, 500), 3_000_000))
    two, four = (growth(daemon, small, large, processes).max() for processes in (2, 4))
    assert four < 0.65 * two


def test_a_tensor_too_large_for_the_daemon_runs_on_several_processes(start_daemon, tmp_path):
    roomy = start_daemon(folder=tmp_path)
    tensor = roomy.upload(np.random.default_rng(0).random((200, 200, 200)))
    roomy.stop()
    tight = start_daemon("--mpi-launcher", MPIRUN, "--max-memory", "80M", folder=tmp_path)
    fields = {"ranks": 2, "threads": 1, "max_iterations": 1}
    assert tight.try_submit(tensor, **fields).json()["code"] == "memory_limit"
    tight.decompose(tensor, processes=4, **fields)
