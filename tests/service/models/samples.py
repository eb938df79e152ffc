"""Small tensors with a known structure, and the kinds of model to fit them with."""

import numpy as np

from tests.service.queries.models import multiply, table

SHAPES = {2: (24, 18), 3: (14, 11, 9), 4: (8, 7, 6, 5)}
TRANSFORMS = {
    "none": (lambda x: x, lambda m: m),
    "log1p": (np.log1p, np.expm1),
    "sqrt": (np.sqrt, lambda m: np.maximum(m, 0) ** 2),
    "binary": (lambda x: np.where(np.isnan(x), x, x != 0), lambda m: m),
}
KINDS = {
    "unknown": {"ranks": 3, "missing": "unknown", "regularization": 0.1},
    "unknown, chosen ridge": {"ranks": 3, "missing": "unknown"},
    "unknown, log1p": {"ranks": 3, "missing": "unknown", "transform": "log1p"},
    "unknown, nonnegative": {"ranks": 2, "missing": "unknown", "nonnegative": True},
    "unknown, poisson": {"ranks": 2, "missing": "unknown", "loss": "poisson"},
    "nonnegative": {"ranks": 2, "nonnegative": True},
    "nonnegative, restarts": {"ranks": 2, "nonnegative": True, "restarts": 2},
    "poisson": {"ranks": 2, "loss": "poisson"},
    "sqrt": {"ranks": 2, "transform": "sqrt"},
    "binary": {"ranks": 2, "transform": "binary"},
    "balanced": {"ranks": 2, "balance": 0.5},
    "balanced, nonnegative": {"ranks": 2, "balance": 1, "nonnegative": True},
    "fill": {"purpose": "fill"},
    "patterns": {"purpose": "patterns"},
    "recommend": {"purpose": "recommend"},
}


def has_gaps(fields):
    return fields.get("missing") == "unknown" or fields.get("purpose") == "fill"


def rates(shape, seed=0):
    """Positive, and of rank 2 in every mode."""
    rng = np.random.default_rng(seed)
    factors = [rng.random((size, 2)) ** 2 + 0.05 for size in shape]
    cells = multiply(np.random.default_rng(0).random((2,) * len(shape)) ** 2, factors)
    return 4 * cells / cells.mean()


def counts(shape, gaps, seed=0):
    """Drawn from rates(). With `gaps`, three cells in ten are NaN."""
    rng = np.random.default_rng(seed + 100)
    cells = rng.poisson(rates(shape, seed)).astype(float)
    return np.where(gaps & (rng.random(shape) < 0.3), np.nan, cells)


def upload(daemon, cells, layout):
    """A sparse tensor lists the known cells, zeros too, or without gaps those that are not 0."""
    if layout == "dense":
        return daemon.upload(cells)
    gaps = np.isnan(cells).any()
    listed = ~np.isnan(cells) if gaps else cells != 0
    entries = {
        "shape": cells.shape,
        "indices": np.argwhere(listed).tolist(),
        "values": cells[listed].tolist(),
    }
    return daemon.upload(entries, missing="unknown" if gaps else "zero")


def as_table(cells, labels=None):
    """The known cells as rows of user, item, day and amount."""
    labels = labels or [
        [f"{letter}{i:02}" for i in range(size)]
        for letter, size in zip("uid", cells.shape, strict=True)
    ]
    places = np.argwhere(~np.isnan(cells))
    return table([*(labels[n][i] for n, i in enumerate(at)), cells[tuple(at)]] for at in places)
