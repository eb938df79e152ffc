"""Runs the other solvers, each in a process of its own, and reads their factors and timers."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tests.bench.harness import THREADS, located
from tests.bench.tensors import Floats

ENVIRONMENT = {
    "OMP_NUM_THREADS": str(THREADS),
    "OPENBLAS_NUM_THREADS": str(THREADS),
    # TuckerMPI runs as one process, so Open MPI need start no helper and no network transport.
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self",
}


class Failed(Exception):
    """A peer gave no model."""


@dataclass(frozen=True)
class Process:
    output: str
    seconds: float
    peak_bytes: int

    def number(self, pattern: str) -> float:
        """The number after the pattern's last match in the output."""
        found = re.findall(pattern + r"\s*([-+.\de]+)", self.output)
        if not found:
            raise Failed(f"printed no {pattern!r}")
        return float(found[-1])


@dataclass(frozen=True)
class Solution:
    process: Process
    solver_seconds: float
    factors: list[Floats]


def run(command: Sequence[object], folder: Path, limit: float | None = None) -> Process:
    # A child of this process would inherit its peak memory; a child of GNU time does not.
    started = time.perf_counter()
    with subprocess.Popen(
        ["/usr/bin/time", "--format=%M", *map(str, command)],
        cwd=folder,
        env=os.environ | ENVIRONMENT,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
    ) as child:
        try:
            output, errors = child.communicate(timeout=limit)
        except subprocess.TimeoutExpired:
            raise Failed(f"stopped after {limit:.0f} s") from None
        finally:
            if child.returncode is None:
                os.killpg(child.pid, signal.SIGKILL)
    *messages, peak_kib = errors.splitlines()
    if child.returncode:
        raise Failed(f"failed: {' '.join(messages[-2:])}")
    return Process(output, time.perf_counter() - started, int(peak_kib) * 1024)


def splatt(path: Path, order: int, rank: int, seed: int) -> Solution:
    """Its TUCKER timer leaves out reading and writing, so one run gives both of its times."""
    options = ["-r", rank, "-t", THREADS, "--seed", seed, "-v"]
    with tempfile.TemporaryDirectory(dir=path.parent) as name:
        folder = Path(name)
        process = run([located("SPLATT"), "tucker", path, *options], folder)
        factors = [np.loadtxt(folder / f"mode{mode + 1}.mat", ndmin=2) for mode in range(order)]
    return Solution(process, process.number("TUCKER"), factors)


def tuckermpi(
    path: Path,
    ranks: Sequence[int],
    limit: float | None,
    launcher: Sequence[str] = (),
    processes: int = 1,
) -> Solution:
    """Several processes split the last mode, which is its slowest and the last that it reduces."""
    program = located("TUCKERMPI")
    array = np.load(path, mmap_mode="r")
    parameters = {
        "Global dims": " ".join(map(str, array.shape)),
        "Grid dims": "1 " * (array.ndim - 1) + str(processes),
        "Ranks": " ".join(map(str, ranks)),
        "Perform STHOSVD": "true",
        "Write core tensor and factor matrices": "true",
        "STHOSVD directory": ".",
    }
    with tempfile.TemporaryDirectory(dir=path.parent) as name:
        folder = Path(name)
        array.ravel(order="F").tofile(folder / "tensor.bin")
        (folder / "raw.txt").write_text("tensor.bin\n")
        lines = [f"{key} = {value}\n" for key, value in parameters.items()]
        (folder / "paramfile.txt").write_text("".join(lines))
        process = run([*launcher, program], folder, limit)
        factors = [
            np.fromfile(folder / f"sthosvd_mat_{mode}.mpi").reshape(rank, -1).T
            for mode, rank in enumerate(ranks)
        ]
    return Solution(process, process.number(r"Total +:"), factors)


def python_peer(solver: str, path: Path, ranks: Sequence[int], limit: float | None) -> Solution:
    saved = path.with_name("peer_factors.npz")
    command = [sys.executable, "-m", "tests.bench.python_peer", solver, path, saved, *ranks]
    process = run(command, Path.cwd(), limit)
    with np.load(saved) as factors:
        return Solution(process, process.number("seconds"), list(factors.values()))
