"""One dense decomposition by pyttb or TensorLy: SOLVER TENSOR.npy FACTORS.npz RANK..."""

import sys
import time

import numpy as np


def main() -> None:
    solver, source, destination, *words = sys.argv[1:]
    array, ranks = np.load(source), [int(word) for word in words]
    # Imported here so that neither library counts towards the other's memory.
    if solver == "pyttb":
        import pyttb

        array = pyttb.tensor(array)
        started = time.perf_counter()
        factors = pyttb.hosvd(array, tol=0, verbosity=0, ranks=ranks).factor_matrices
    else:
        from tensorly.decomposition import tucker

        start = solver.removeprefix("tensorly-")
        started = time.perf_counter()
        factors = tucker(array, ranks, init=start, random_state=1).factors
    print("seconds", time.perf_counter() - started)
    np.savez(destination, *factors)


if __name__ == "__main__":
    main()
