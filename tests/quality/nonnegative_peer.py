"""One non-negative fit by TensorLy or pyttb, in a process of its own: squared|poisson FILE.tns"""

import sys
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tests.bench.tensors import Floats, Sparse, multiply, read_tns

RANK = 10
BLOCK = 20_000
# At its default of 1,000, cp_apr takes many minutes for little more.
ITERATIONS = 40


def values_at(tensor: Sparse, core: Floats, factors: Sequence[Floats]) -> Floats:
    blocks = []
    for first in range(0, len(tensor.values), BLOCK):
        rows = [f[i[first : first + BLOCK]] for f, i in zip(factors, tensor.indices, strict=True)]
        partial = rows[0] @ core.reshape(len(core), -1)
        for row in rows[1:]:
            partial = np.einsum("ej,ejk->ek", row, partial.reshape(*row.shape, -1))
        blocks.append(partial[:, 0])
    return np.concatenate(blocks)


def scores(tensor: Sparse, core: Floats, factors: Sequence[Floats]) -> dict[str, float]:
    """The relative error, and the sum of x log m less the sum of m."""
    x, m = tensor.values, values_at(tensor, core, factors)
    squares = np.vdot(core, multiply(core, [f.T @ f for f in factors]))
    total = multiply(core, [f.sum(axis=0)[:, None] for f in factors]).item()
    return {
        "squared": float(np.sqrt((x @ x - 2 * x @ m + squares) / (x @ x))),
        "poisson": float(x @ np.log(np.maximum(m, 1e-300)) - total),
    }


def main() -> None:
    loss, tensor = sys.argv[1], read_tns(Path(sys.argv[2]))
    if loss == "squared":
        from tensorly.decomposition import non_negative_tucker_hals

        cells = np.zeros(tensor.shape)
        cells[tuple(tensor.indices)] = tensor.values
        ranks = [min(RANK, size) for size in tensor.shape]
        started = time.perf_counter()
        core, factors = non_negative_tucker_hals(cells, ranks, init="random", random_state=1)
    else:
        import pyttb

        counts = pyttb.sptensor(tensor.indices.T, tensor.values[:, None], tensor.shape)
        np.random.seed(1)
        started = time.perf_counter()
        model, _, _ = pyttb.cp_apr(counts, RANK, maxiters=ITERATIONS, printitn=0)
        core, factors = np.zeros([RANK] * len(tensor.shape)), model.factor_matrices
        np.fill_diagonal(core, model.weights)
    print("seconds", time.perf_counter() - started)
    print("score", scores(tensor, core, factors)[loss])


if __name__ == "__main__":
    main()
