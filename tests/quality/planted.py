"""Generated logs whose groups, rhythms and anomalies are known, and the measures of findings."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Json = dict[str, Any]

# For each unit: NumPy's name for it, the steps of that in a period, the periods, and the seasons.
CALENDARS = {
    "hour": ("h", 1, 24 * 35, (24, 168)),
    "day": ("D", 1, 182, (7,)),
    "week": ("D", 7, 52 * 4, (52,)),
    "month": ("M", 1, 60, (12,)),
}


@dataclass(frozen=True)
class Noise:
    rate: float = 3  # the mean count of a cell
    spread: float = 0.5  # of the logarithms of the slices' sizes
    clumping: float = 0  # each cell's mean varies by this share
    swing: float = 0  # and each period's by this
    growth: float = 0  # from the first period to the last


NOISES = {
    "Poisson": Noise(),
    "sparse": Noise(rate=0.05),
    "heavy and light slices": Noise(rate=20, spread=1.5),
    "overdispersed": Noise(rate=10, clumping=0.6, swing=0.05),
    "growing": Noise(rate=10, growth=1.5),
}


def period_labels(unit: str) -> list[str]:
    code, step, count, _ = CALENDARS[unit]
    first = np.datetime64("2021-01-04").astype(f"datetime64[{code}]")
    return [f"{first + step * k}{':00:00' if unit == 'hour' else ''}" for k in range(count)]


def seasonal_means(random: np.random.Generator, unit: str, noise: Noise) -> Floats:
    """Shops x products x periods: three kinds of trade, each with a rhythm of its own."""
    _, _, count, seasons = CALENDARS[unit]
    courses = np.ones((count, 3))
    for season in seasons:
        depth = 0.5 if season == seasons[0] else 0.2
        courses *= np.exp(depth * random.normal(size=(season, 3)))[np.arange(count) % season]
    courses *= np.linspace(1, 1 + noise.growth, count)[:, None]
    shops, products = (
        random.gamma(1, size=(size, 3)) * np.exp(noise.spread * random.normal(size=(size, 1)))
        for size in (12, 30)
    )
    means: Floats = np.einsum("it,jt,kt->ijk", shops, products, courses)
    return means * (noise.rate / means.mean())


def draw_counts(random: np.random.Generator, means: Floats, noise: Noise) -> NDArray[np.int64]:
    means = means * np.exp(noise.swing * random.normal(size=means.shape[-1]))
    if noise.clumping:
        means = means * random.gamma(noise.clumping**-2, noise.clumping**2, means.shape)
    return random.poisson(means)


def sales_csv(values: NDArray[Any], periods: Sequence[str], keep: Any = None) -> str:
    """Has the cells that `keep` marks, or else those that are not 0."""
    cells = np.argwhere(values != 0 if keep is None else keep)
    rows = (f"s{i:02},p{j:02},{periods[k]},{values[i, j, k]}\n" for i, j, k in cells)
    return "shop,product,at,sold\n" + "".join(rows)


def blocks(
    random: np.random.Generator, shape: Sequence[int], count: int, rate: float
) -> tuple[NDArray[np.int64], list[NDArray[np.int64]]]:
    """Counts in disjoint blocks over a faint background, and each index's block, by mode."""
    groups = [random.permutation(size) % count for size in shape]
    means = np.full(shape, rate / 200)
    for block in range(count):
        means[np.ix_(*(group == block for group in groups))] = rate
    for mode, size in enumerate(shape):
        sizes = np.exp(0.5 * random.normal(size=size))
        means *= np.expand_dims(sizes, [n for n in range(len(shape)) if n != mode])
    return random.poisson(means), groups


def leading_combinations(patterns: Iterable[Json], key: str = "label") -> Iterator[tuple[Any, ...]]:
    """Of each mode but time, the top three items that weigh at least 0.3 of the first."""
    for pattern in patterns:
        groups = [group["items"] for group in pattern["modes"] if "course" not in group]
        yield from itertools.product(
            *([item[key] for item in items[:3] if item["weight"] >= 0.3] for items in groups)
        )


def mutual_information(left: Any, right: Any) -> float:
    """Of two labellings, over the mean of their entropies."""

    def entropy(*labellings: Any) -> float:
        _, counts = np.unique(np.column_stack(labellings), axis=0, return_counts=True)
        shares = counts / counts.sum()
        return float(-(shares * np.log(shares)).sum())

    apart = entropy(left) + entropy(right)
    return 2 * (apart - entropy(left, right)) / apart
