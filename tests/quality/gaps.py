"""Tensors with unknown entries: generated ones, their files, and a model's error on them."""

import io
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tests.bench.daemon import Client
from tests.bench.harness import DATA_SEED, Figures, shape_text
from tests.bench.tensors import Floats, Integers, Sparse

QUERY_ENTRIES = 20_000


def split(tensor: Sparse, hidden: np.ndarray) -> tuple[Sparse, Sparse]:
    """The training entries, and the hidden ones."""
    return (
        Sparse(tensor.indices[:, ~hidden], tensor.values[~hidden]),
        Sparse(tensor.indices[:, hidden], tensor.values[hidden]),
    )


def skewed(random: np.random.Generator, size: int, count: int, power: float) -> Integers:
    weights = (np.arange(size) + size / 100) ** -power
    return random.permutation(size)[random.choice(size, count, p=weights / weights.sum())]


def ratings(shape: Sequence[int], count: int) -> Sparse:
    """Stars from 1 to 5: offsets, eight tastes that shift with the context, and noise of 0.5."""
    random = np.random.default_rng(DATA_SEED)
    drawn = [skewed(random, n, count, p) for n, p in zip(shape, (0.7, 1.0, 0.3), strict=True)]
    indices = np.array(np.unravel_index(np.unique(np.ravel_multi_index(drawn, shape)), shape))
    users, items, contexts = indices
    stars = 3.5 + random.normal(0, 0.5, len(users))
    stars += random.normal(0, 0.4, shape[0])[users] + random.normal(0, 0.4, shape[1])[items]
    for _ in range(8):
        taste = random.normal(size=shape[0])[users] * random.normal(size=shape[1])[items]
        stars += 0.2 * taste * random.normal(1, 0.3, shape[2])[contexts]
    return Sparse(indices, np.clip(np.round(stars), 1, 5))


def traffic(shape: Sequence[int]) -> Sparse:
    """Counts by station, day and time: rush hours of each station's own, and quiet weekends."""
    random = np.random.default_rng(DATA_SEED)
    stations, days, times = shape
    clock = np.linspace(0, 1, times)
    peaks = np.exp(-(((clock - np.linspace(0.1, 0.9, 6)[:, None]) / 0.08) ** 2))
    weekend = (np.arange(days) % 7 >= 5)[:, None]
    by_day = np.where(weekend, random.uniform(0.2, 1, 6), 1) * random.lognormal(0, 0.15, (days, 6))
    by_station = random.lognormal(4, 0.8, (stations, 1)) * random.gamma(2, 0.5, (stations, 6))
    counts = random.poisson(np.einsum("sp,dp,pt->sdt", by_station, by_day, peaks))
    return Sparse(np.indices(shape).reshape(3, -1), counts.ravel().astype(float))


def write_text(tensor: Sparse, path: Path) -> Path:
    table = np.column_stack([tensor.indices.T + 1, tensor.values])
    np.savetxt(path, table, fmt=["%d"] * len(tensor.indices) + ["%.10g"])
    return path


def upload(client: Client, tensor: Sparse, shape: Sequence[int]) -> str:
    file = io.BytesIO()
    np.savez(file, coords=tensor.indices, data=tensor.values, shape=shape, fill_value=0.0)
    query = f"shape={shape_text(shape).replace('×', ',')}"
    return json.loads(client.request("POST", f"/v1/tensors?{query}", file.getvalue()))["id"]


def predictions(client: Client, job: Figures, indices: Integers) -> Floats:
    values: list[float] = []
    for first in range(0, indices.shape[1], QUERY_ENTRIES):
        body = json.dumps({"indices": indices[:, first : first + QUERY_ENTRIES].T.tolist()})
        reply = client.request("POST", f"/v1/jobs/{job['id']}/reconstruct", body.encode())
        values += json.loads(reply)["values"]
    return np.array(values)


def error_on(client: Client, job: Figures, hidden: Sparse) -> float:
    """The root mean square error."""
    return float(np.sqrt(np.mean((predictions(client, job, hidden.indices) - hidden.values) ** 2)))


def offsets_error(training: Sparse, hidden: Sparse, shape: Sequence[int]) -> float:
    """That of a mean and one offset an index, each shrunk as if by two more entries."""
    left = training.values - training.values.mean()
    expected = np.full(len(hidden.values), training.values.mean())
    offsets = [np.zeros(size) for size in shape]
    for _ in range(10):
        for own, index in zip(offsets, training.indices, strict=True):
            left += own[index]
            own[:] = np.bincount(index, left, len(own)) / (np.bincount(index, None, len(own)) + 2)
            left -= own[index]
    expected += sum(own[index] for own, index in zip(offsets, hidden.indices, strict=True))
    return float(np.sqrt(np.mean((expected - hidden.values) ** 2)))
