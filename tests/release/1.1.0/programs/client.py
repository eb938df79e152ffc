"""A user's program for what the Python client gained in 1.1.0. It must run as it is."""

import numpy as np
import pandas as pd
import tuckerd
from tuckerd import Client

HABITS = {"tea": ["ann", "bo", "cy"], "beer": ["di", "ed", "flo"]}


def orders(days):
    """Each customer orders their own drink five times a day."""
    rows = [(who, drink, day, 5) for drink in HABITS for who in HABITS[drink] for day in days]
    return pd.DataFrame(rows, columns=["who", "drink", "day", "cups"])


days = pd.date_range("2024-01-01", periods=30)

with Client(timeout=60) as client:
    history = orders(days[:28]).drop(index=9)
    model = client.decompose(history, purpose="patterns", name="bar", expires_in=3600)
    assert model.objective["loss"] == "poisson" and model.validation["metric"] == "rmse"
    assert client.model("@bar").job_id == model.job_id
    assert set(model.patterns()["pattern"]) == {0, 1} and len(model.courses()) > 0
    assert len(model.anomalies("day", top=3)) == 3 and len(model.periods("day")) == 28
    assert len(model.clusters("who", count=2)) == 6
    assert len(model.series("day", {"who": "ann", "drink": "tea"})) == 28
    assert np.allclose(model.reconstruct(labels=[["bo", "tea", days[3]]]), 5, atol=0.5)
    assert model.project(orders(days[28:29]), mode="day")["norms"]["relative_error"] < 0.1

    longer = client.append("@bar", orders(days[28:]), keep="day:29")
    assert longer["shape"] == [6, 2, 29] and len(list(client.tensors(name="bar"))) == 2
    refreshed = client.wait(client.submit("@bar", purpose="patterns", warm_start="@bar"))
    assert refreshed["ranks"][1] == 2 and next(client.jobs(name="bar"))["id"] == model.job_id

    ranker = client.decompose(history, purpose="recommend")
    assert len(ranker.recommend("drink", ["ann", None, None], exclude_known=False)) == 2

    readings = np.einsum("i,j,k->ijk", *[np.arange(1.0, 9)] * 3)
    readings[3, 3, 3] = np.nan
    filled = client.decompose(readings, purpose="fill")
    assert np.allclose(filled.reconstruct([[3, 3, 3]]), 64, rtol=0.05)
    logs = client.decompose(np.ones((2, 2, 2)), 1, transform="log1p", nonnegative=True)
    assert logs.transform == "log1p" and np.isclose(logs.untransform(np.log(2)), 1)

print("all is well with", tuckerd.__file__)
