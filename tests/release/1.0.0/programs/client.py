"""A user's program for the Python client of 1.0.0. It must run as it is."""

from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse
import tuckerd
from tuckerd import ApiError, Client, JobError, Model, TuckerdError, UnreachableError

ERROR = (1 / 14) ** 0.5
diagonal = np.einsum("i,ij,ik->ijk", [3.0, 2, 1], np.eye(3), np.eye(3))
sales = pd.DataFrame(
    {
        "who": ["ann", "bo", "cy", "ann"],
        "where": ["DE", "FR", "NA", "DE"],
        "at": pd.to_datetime(["2024-01-05", "2024-02-05", "2024-03-05", "2024-01-06"]),
        "spent": [1.0, 2.0, 1.0, 2.0],
    }
)

with Client(url=None, token=None, verify=True, retries=2) as client:
    assert client.info()["version"]
    model = client.decompose(sales, 2, bucket="at:month", name="sales", seed=1, progress=len)
    assert isinstance(model, Model) and model.shape == (3, 3, 3) and model.ranks == (2, 2, 2)
    assert model.mode_names == ["who", "where", "at"] and model.labels[1] == ["DE", "FR", "NA"]
    assert np.isclose(model.relative_error, ERROR) and np.isclose(model.norms["tensor"], 14**0.5)
    assert np.allclose(model.singular_values[0], [3, 2]) and model.coefficients is None
    assert np.allclose(model.factors[0], np.eye(3, 2)) and model.core.shape == (2, 2, 2)
    assert model.history and model.stats["converged"] and model.warnings

    assert model.components(top=1)["modes"][0]["components"][0]["items"][0]["label"] == "ann"
    assert np.allclose(model.reconstruct([[0, 0, 0], [2, 2, 2]]), [3, 0])
    assert np.allclose(model.reconstruct(labels=[("bo", "FR", "2024-02")]), [2])
    assert model.similar("who", "ann", top=1)[0]["label"] == "bo"
    assert model.similar(0, index=1)[0]["index"] == 0
    assert model.residuals("who", 1, "relative_residual")[0]["label"] == "cy"
    tensor = client.tensor(model.tensor_id)
    assert tensor["name"] == "sales" and np.allclose(model.project(tensor)["core"], model.core)
    assert np.allclose(model.project(tensor, mode="who")["rows"], model.factors[0])

    plain = client.decompose(diagonal, tolerance=0.3)
    assert np.allclose(plain.project(2 * diagonal)["core"], 2 * plain.core)
    Path("d.tns").write_text("1 1 1 3\n2 2 2 2\n3 3 3 1\n")
    assert client.decompose("d.tns", ranks=[2, 2, None]).factors[2] is None
    assert client.upload(scipy.sparse.eye(4), name="eye")["nnz"] == 4

    job = client.wait(client.submit(tensor, ranks=3, warm_start=model))
    assert client.job(job["id"])["state"] == client.cancel(job)["state"] == "succeeded"
    assert client.model(job).relative_error < 1e-6
    assert [item["id"] for item in client.jobs("succeeded", tensor)] == [job["id"], model.job_id]
    client.delete_job(job)
    client.delete_tensor(tensor, cascade=True)
    assert tensor["id"] not in [item["id"] for item in client.tensors()]

    failures = []
    try:
        client.tensor(tensor)
    except ApiError as error:
        failures.append((error.status, bool(error.code and error.detail)))
    try:
        client.decompose(diagonal, 2, timeout_seconds=1e-9)
    except JobError as error:
        failures.append((error.code, error.job["state"]))
    assert failures == [(404, True), ("timeout", "failed")]
    assert issubclass(UnreachableError, TuckerdError)

print("all is well with", tuckerd.__file__)
