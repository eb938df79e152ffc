"""Each solver as plainly as NumPy allows: on whole arrays, with no shortcuts, and run for long."""

import numpy as np


def multiply(core, matrices, skipped=None):
    for mode, matrix in enumerate(matrices):
        if mode != skipped:
            core = np.moveaxis(np.tensordot(matrix, core, (1, mode)), 0, mode)
    return core


def unfold(array, mode):
    return np.moveaxis(array, mode, 0).reshape(array.shape[mode], -1)


def leading(matrix, rank):
    return np.linalg.svd(matrix, full_matrices=False)[0][:, :rank]


def ridge(cells, ranks, weight, sweeps):
    """The penalty is on the core, on each row's distance from its factor's centre, and on that."""
    known = ~np.isnan(cells)
    unit = np.std(cells[known])
    x = np.nan_to_num(cells / unit)
    start = np.where(known, x, x[known].mean())
    factors = [2 * leading(unfold(start, n), rank) for n, rank in enumerate(ranks)]
    where = np.nonzero(known)
    for _ in range(sweeps):
        design = np.ones((len(where[0]), 1))
        for factor, index in zip(factors, where, strict=True):
            design = (design[:, :, None] * factor[index][:, None, :]).reshape(len(index), -1)
        gram = design.T @ design + weight * np.eye(design.shape[1])
        core = np.linalg.solve(gram, design.T @ x[known]).reshape(ranks)
        for n, factor in enumerate(factors):
            z = unfold(multiply(core, factors, n), n)
            centre = factor.sum(axis=0) / (len(factor) + 1)
            grams = np.einsum("ae,ie,be->iab", z, unfold(known, n), z) + weight * np.eye(len(z))
            rights = unfold(x, n) @ z.T + weight * centre
            factor[:] = np.linalg.solve(grams, rights[:, :, None])[:, :, 0]
    return unit * multiply(core, factors)


def multiplicative(cells, ranks, loss, sweeps):
    """Lee and Seung's updates, from a random start. A NaN is unknown."""
    known = ~np.isnan(cells)
    x = np.nan_to_num(cells)
    random = np.random.default_rng(0)
    core = random.uniform(0.1, 1, ranks)
    factors = [random.uniform(0.1, 1, shape) for shape in zip(x.shape, ranks, strict=True)]

    def sides():
        model = multiply(core, factors) + 1e-300
        return (x, known * model) if loss == "squared" else (x / model, 1.0 * known)

    for _ in range(sweeps):
        for n, factor in enumerate(factors):
            z = unfold(multiply(core, factors, n), n)
            above, below = (unfold(side, n) @ z.T for side in sides())
            factor *= above / below
        above, below = (multiply(side, [f.T for f in factors]) for side in sides())
        core *= above / below
    return multiply(core, factors)
