"""Seeded sparse tensors with skewed indices and planted groups.

python -m tests.bench.generate FOLDER SEED   writes each of them as FOLDER/NAME.tns
"""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from numpy.random import Generator

from tests.bench.tensors import Integers, Sparse, write_tns


def zipf(rng: Generator, size: int, skew: float, count: int) -> Integers:
    """Draws from range(size) by a power law, with its head flattened as in real counts."""
    weights = (np.arange(size) + 3.0) ** -skew
    return rng.choice(size, count, p=weights / weights.sum())


def members(
    rng: Generator, size: int, skew: float, groups: Integers, strays: float = 0.15
) -> Integers:
    """An index of each given group, popular ones more often; strays come from any group."""
    group_count = int(groups.max()) + 1
    groups = np.where(rng.random(len(groups)) < strays, rng.permutation(groups), groups)
    return groups + group_count * zipf(rng, size // group_count, skew, len(groups))


def around(rng: Generator, size: int, spread: float, groups: Integers) -> Integers:
    """An index of a cyclic mode, such as the hour, near the peak of each given group."""
    peaks = rng.integers(size, size=groups.max() + 1)
    return np.rint(rng.laplace(peaks[groups], spread)).astype(np.int64) % size


def assemble(rng: Generator, columns: Sequence[Integers], values: Integers | None = None) -> Sparse:
    """Counts the draws at each position, or keeps the first of their values. Indices are
    renumbered at random and without gaps, so that their order gives nothing away."""
    squeezed = [np.unique(column, return_inverse=True)[1] for column in columns]
    shape = [int(column.max()) + 1 for column in squeezed]
    shuffled = [rng.permutation(size)[at] for size, at in zip(shape, squeezed, strict=True)]
    positions, first, counts = np.unique(
        np.ravel_multi_index(shuffled, shape), return_index=True, return_counts=True
    )
    kept = counts if values is None else values[first]
    return Sparse(np.array(np.unravel_index(positions, shape)), kept.astype(np.float64))


def graph(rng: Generator, edges: int = 400_000) -> Sparse:
    """Person × person × kind of tie: undirected, mostly within 40 communities."""
    community = zipf(rng, 40, 0.8, edges)
    ends = members(rng, 20_000, 0.8, np.tile(community, 2))
    kind = np.tile(around(rng, 32, 1.5, community), 2)
    return assemble(rng, [ends, np.roll(ends, edges), kind], np.ones_like(ends))


def knowledge(rng: Generator, facts: int = 450_000) -> Sparse:
    """Head × relation × tail: a relation joins two of 25 types, and its tails are often hubs."""
    relation = zipf(rng, 120, 1.1, facts)
    head_type, tail_type = rng.integers(25, size=(2, 120))
    head = members(rng, 50_000, 0.5, head_type[relation], strays=0.05)
    tail = members(rng, 50_000, 1.2, tail_type[relation], strays=0.05)
    return assemble(rng, [head, relation, tail], np.ones_like(head))


def access_log(rng: Generator, requests: int = 1_000_000) -> Sparse:
    """Hour of the week × client × page, counting requests: 30 audiences with their own hours."""
    audience = zipf(rng, 30, 1.0, requests)
    hour = around(rng, 24, 2.0, audience) + 24 * zipf(rng, 7, 0.5, requests)
    client = members(rng, 60_000, 0.9, audience)
    return assemble(rng, [hour, client, members(rng, 9_000, 1.1, audience, strays=0.3)])


def ratings(rng: Generator, count: int = 1_500_000) -> Sparse:
    """User × item × week, with 1 to 5 stars: 20 tastes, and users active for a few weeks."""
    taste = zipf(rng, 20, 0.6, count)
    user = members(rng, 40_000, 0.6, taste, strays=0)
    item = members(rng, 6_000, 1.0, taste, strays=0.4)
    stars = np.rint(rng.normal(np.where(item % 20 == taste, 4.2, 2.8), 0.9))
    week = around(rng, 150, 3.0, user)
    return assemble(rng, [user, item, week], stars.clip(1, 5).astype(np.int64))


def tags(rng: Generator, count: int = 600_000) -> Sparse:
    """User × document × tag, in 50 topics: no mode is small."""
    topic = zipf(rng, 50, 0.9, count)
    modes = [(15_000, 1.0), (30_000, 0.9), (10_000, 1.4)]
    columns = [members(rng, size, skew, topic) for size, skew in modes]
    return assemble(rng, columns, np.ones_like(topic))


def heavy_log(rng: Generator, requests: int = 800_000) -> Sparse:
    """Client × path × minute, as logarithms of counts. A few heavy slices compete with the blocks
    of six audiences, which makes several optima that lie a percent apart."""
    audience = zipf(rng, 6, 0.8, requests)
    columns = []
    for size, skew in [(3_000, 1.3), (150, 1.0), (30_000, 0.8)]:
        weights = np.arange(1.0, size + 1) ** -skew
        popular = rng.choice(size, requests, p=weights / weights.sum())
        own = (popular + rng.integers(size, size=6)[audience]) % size
        columns.append(np.where(rng.random(requests) < 0.6, own, popular))
    counts = assemble(rng, columns)
    return Sparse(counts.indices, np.log1p(counts.values))


def purchases(rng: Generator, count: int = 300_000) -> Sparse:
    """Customer × region × product × month, counting orders: two long modes of four."""
    segment = zipf(rng, 25, 0.8, count)
    customer = members(rng, 8_000, 0.9, segment)
    product = members(rng, 5_000, 1.1, segment)
    region = around(rng, 20, 1.0, segment)
    return assemble(rng, [customer, region, product, around(rng, 36, 3.0, segment)])


ORDER_3: list[Callable[[Generator], Sparse]] = [
    graph,
    knowledge,
    access_log,
    heavy_log,
    ratings,
    tags,
]


def main() -> None:
    folder, seed = Path(sys.argv[1]), int(sys.argv[2])
    folder.mkdir(parents=True, exist_ok=True)
    for recipe in [*ORDER_3, purchases]:
        tensor = recipe(np.random.default_rng(seed))
        write_tns(tensor, folder / f"{recipe.__name__}.tns")
        print(f"{recipe.__name__}: {tensor}")


if __name__ == "__main__":
    main()
