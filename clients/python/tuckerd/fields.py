"""The types of a job's fields, and of what a job says about its model."""

from collections.abc import Sequence
from typing import Literal, NotRequired, TypedDict

Mode = int | str
Ranks = int | Sequence[int | None]
Purpose = Literal["approximate", "patterns", "recommend", "fill"]
Missing = Literal["zero", "unknown"]
Loss = Literal["squared", "poisson"]
Transform = Literal["none", "log1p", "sqrt", "binary"]
Regularization = float | Literal["auto"]


class Objective(TypedDict):
    """What a model was fitted to, as given or as chosen."""

    missing: Missing
    nonnegative: bool
    loss: Loss
    regularization: float
    transform: Transform
    balance: float
    log_likelihood: NotRequired[float | None]


class Trial(TypedDict):
    ranks: list[int | None]
    regularization: float
    transform: Transform
    balance: float
    value: float | None


class Validation(TypedDict):
    """Scores on entries that the fit being scored did not see."""

    metric: Literal["rmse", "mrr"]
    value: float | None
    baseline: float | None
    held_out: int
    tried: list[Trial]


# The model of a server that knows no other.
LEAST_SQUARES = Objective(
    missing="zero",
    nonnegative=False,
    loss="squared",
    regularization=0,
    transform="none",
    balance=0,
)
