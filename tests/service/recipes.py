"""Tensors that a seed stands for, so that what a daemon holds can be checked long afterwards."""

from dataclasses import dataclass

import numpy as np

from tests.service.daemon import Daemon

FIRST_DAY = np.datetime64("2024-01-01")
DAYS_A_FILE = 4
# More than a chunk holds of indices, so that an append to them takes several transactions.
MANY_ROWS = 300_000


def cells_of(seed: int) -> np.ndarray:
    """Mostly small, and one in five of several chunks."""
    return np.random.default_rng(seed).random((20, 30, 452 if seed % 5 == 1 else 3 + seed % 40))


@dataclass
class Array:
    seed: int

    def content(self) -> np.ndarray:
        return cells_of(self.seed)

    def check(self, daemon: Daemon, tensor: dict) -> None:
        assert daemon.cells(tensor).tobytes() == self.content().tobytes()


@dataclass
class Log:
    """A file of rows, alone or appended to an `earlier` one. Of all, the last `keep` days stay."""

    seed: int
    earlier: "Log | None" = None
    keep: int | None = None

    def first_day(self) -> int:
        """A file shares days with the one before it, so that some rows join earlier entries."""
        return self.earlier.first_day() + DAYS_A_FILE // 2 if self.earlier else 0

    def own_rows(self) -> np.ndarray:
        """Each has a user, an item, a day and cents. Every day has some."""
        rng = np.random.default_rng(self.seed)
        is_long = self.seed % 40 == 1 and not self.earlier
        count, labels = (MANY_ROWS, 1500) if is_long else (100 + self.seed % 300, 30)
        rows = rng.integers(1, [labels, labels, 2, 10**4], (count, 4))
        rows[:, 2] = self.first_day() + np.arange(count) % DAYS_A_FILE
        return rows

    def rows(self) -> np.ndarray:
        rows = self.own_rows()
        if self.earlier:
            rows = np.concatenate([self.earlier.rows(), rows])
        return rows[rows[:, 2] > rows[:, 2].max() - self.keep] if self.keep else rows

    def days(self) -> list[str]:
        return [str(FIRST_DAY + day) for day in range(self.first_day() + DAYS_A_FILE)]

    def content(self) -> str:
        days = self.days()
        lines = (f"u{u},i{i},{days[d]},{c / 100}\n" for u, i, d, c in self.own_rows().tolist())
        return "user,item,day,amount\n" + "".join(lines)

    def check(self, daemon: Daemon, tensor: dict) -> None:
        days, sums = self.days(), {}
        for user, item, day, cents in self.rows().tolist():
            place = f"u{user},i{item},{days[day]}"
            sums[place] = sums.get(place, 0) + cents / 100
        lines = daemon.get(f"/v1/tensors/{tensor['id']}/data?format=csv").text.splitlines()[1:]
        entries = (line.rsplit(",", 1) for line in lines)
        assert [(place, float(value)) for place, value in entries] == sorted(sums.items())
