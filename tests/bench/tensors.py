"""Tensors as NumPy arrays: their files, and a model's quality worked out from its factors."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tests.bench.harness import shape_text

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Sparse:
    indices: Integers  # order × entries, from 0, no position twice
    values: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(int(size) for size in self.indices.max(axis=1) + 1)

    def __str__(self) -> str:
        return f"{shape_text(self.shape)}, {len(self.values):,} entries"


def read_tns(path: Path) -> Sparse:
    table = np.loadtxt(path, ndmin=2)
    return Sparse(table[:, :-1].T.astype(np.int64) - 1, table[:, -1])


def write_tns(tensor: Sparse, path: Path) -> None:
    table = np.column_stack([tensor.indices.T + 1, tensor.values])
    line = "%d " * len(tensor.indices) + "%.17g\n"
    with path.open("w") as file:
        for block in np.array_split(table, len(table) // 100_000 + 1):
            file.write(line * len(block) % tuple(block.ravel().tolist()))


def orthonormal(factors: Sequence[Floats]) -> list[Floats]:
    """Bases of the factors' ranges, so that skewed or repeated columns cannot inflate a fit."""
    bases = []
    for factor in factors:
        left, singular, _ = np.linalg.svd(factor, full_matrices=False)
        bases.append(left[:, singular > 1e-6 * singular[0]])
    return bases


def captured(tensor: Sparse, factors: Sequence[Floats]) -> float:
    """‖core‖²/‖tensor‖² for the best core in the factors' ranges."""
    bases = orthonormal(factors)
    root, *middle, last = np.argsort(tensor.shape)
    by_slice = np.argsort(tensor.indices[root], kind="stable")
    used, starts = np.unique(tensor.indices[root, by_slice], return_index=True)
    slices = []
    for entries in np.split(by_slice, starts[1:]):
        left = tensor.values[entries, None]
        for mode in middle:
            rows = bases[mode][tensor.indices[mode, entries]]
            left = (left[:, :, None] * rows[:, None, :]).reshape(len(entries), -1)
        slices.append((left.T @ bases[last][tensor.indices[last, entries]]).ravel())
    core = bases[root][used].T @ np.array(slices)
    return float(np.sum(core**2) / np.sum(tensor.values**2))


def multiply(array: Floats, matrices: Sequence[Floats]) -> Floats:
    """Contracts mode n of the array with the rows of matrices[n]."""
    for matrix in matrices:
        array = np.tensordot(array, matrix, axes=(0, 0))
    return array


def relative_error(array: Floats, factors: Sequence[Floats]) -> float:
    """From the residual itself, which resolves far smaller errors than a difference of norms."""
    bases = orthonormal(factors)
    residual = multiply(multiply(array, bases), [basis.T for basis in bases])
    residual -= array
    return float(np.linalg.norm(residual) / np.linalg.norm(array))
