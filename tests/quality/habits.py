"""Generated logs of who took which item on which day, and truncated SVD to recommend from them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
DAYS = 60
SVD_RANKS = (1, 2, 4, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64, 96, 128)


@dataclass(frozen=True)
class Habits:
    users: int
    items: int
    events: int
    tastes: int = 12
    grouped: bool = False  # each user and item has one taste, and not a mix
    skew: float = 1.0  # of the items' popularity, as in Zipf's law
    drift: float = 0.0  # how far items come into and go out of fashion
    repeats: float = 0.0  # the share of events that take an earlier item again


def generate(habits: Habits, seed: int) -> Integers:
    """Rows of user, item and day."""
    random = np.random.default_rng(seed)
    if habits.grouped:
        likes, traits = (
            np.sqrt(3) * np.eye(habits.tastes)[random.integers(habits.tastes, size=count)]
            for count in (habits.users, habits.items)
        )
    else:
        likes = random.normal(size=(habits.users, habits.tastes)) * 2 / np.sqrt(habits.tastes)
        traits = random.normal(size=(habits.items, habits.tastes))
    fame = -habits.skew * np.log(random.permutation(habits.items) + 10)
    peaks = random.uniform(0, DAYS, habits.items)
    activity = random.lognormal(0, 0.8, habits.users)
    rows = []
    for user, count in enumerate(random.poisson(activity * habits.events / activity.sum()) + 1):
        days = np.sort(random.integers(DAYS, size=count))
        appeal = fame + traits @ likes[user] - habits.drift * np.abs(days[:, None] - peaks) / DAYS
        items = np.argmax(appeal + random.gumbel(size=appeal.shape), axis=1)
        for k in np.flatnonzero(random.random(count) < habits.repeats):
            items[k] = items[random.integers(k + 1)]
        rows.append(np.column_stack([np.full(count, user), items, days]))
    return np.concatenate(rows)


def split(log: Integers, hidden: NDArray[np.bool_]) -> tuple[Integers, Integers]:
    """The rows that are not hidden, and the new pairs of a known user and item among the rest."""
    training = log[~hidden]
    taken = set(map(tuple, training[:, :2].tolist()))
    users, items = set(training[:, 0].tolist()), set(training[:, 1].tolist())
    pairs = np.unique(log[hidden, :2], axis=0).tolist()
    new = [(u, i) for u, i in pairs if (u, i) not in taken and u in users and i in items]
    return training, np.array(new)


def reciprocal_rank(scores: Floats, training: Integers, pairs: Integers) -> float:
    """The filtered mean over the pairs, from a score for each user and item. Ties count half."""
    own = scores[pairs[:, 0], pairs[:, 1], None]
    rivals = scores.copy()
    rivals[training[:, 0], training[:, 1]] = -np.inf
    rivals[pairs[:, 0], pairs[:, 1]] = -np.inf
    rows = rivals[pairs[:, 0]]
    ranks = 1 + (rows > own).sum(axis=1) + (rows == own).sum(axis=1) / 2
    return float(np.mean(1 / ranks))


def best_svd(training: Integers, pairs: Integers) -> float:
    """The best over ranks, and over counts, their logarithms and ones, judged on the pairs."""
    counts = np.zeros(training[:, :2].max(axis=0) + 1, np.float32)
    np.add.at(counts, (training[:, 0], training[:, 1]), 1)
    best = 0.0
    for matrix in (counts, np.log1p(counts), np.sign(counts)):
        vectors = np.linalg.eigh(matrix.T @ matrix)[1][:, ::-1]
        for rank in SVD_RANKS:
            scores = matrix @ vectors[:, :rank] @ vectors[:, :rank].T
            best = max(best, reciprocal_rank(scores, training, pairs))
    return best
