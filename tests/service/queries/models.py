"""A job's model as NumPy arrays, and calls to its queries."""

import numpy as np


def multiply(tensor, matrices):
    for mode, matrix in enumerate(matrices):
        tensor = np.moveaxis(np.tensordot(matrix, tensor, (1, mode)), 0, mode)
    return tensor


def unfold(tensor, mode):
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)


def table(rows, header="user,item,day,amount"):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


class Model:
    def __init__(self, daemon, tensor, **fields):
        self.daemon = daemon
        self.tensor = tensor
        self.job = daemon.decompose(tensor, **fields)
        self.path = f"/v1/jobs/{self.job['id']}"
        self.result = daemon.result(self.job)
        self.labels = self.result["labels"]
        self.core = np.array(self.result["core"], dtype=float)
        self.factors = [
            np.eye(size) if rows is None else np.array(rows, dtype=float)
            for size, rows in zip(tensor["shape"], self.result["factors"], strict=True)
        ]

    def expanded(self):
        return multiply(self.core, self.factors)

    def try_get(self, query, **parameters):
        return self.daemon.get(f"{self.path}/{query}", params=parameters)

    def get(self, query, **parameters):
        return self.daemon.read(f"{self.path}/{query}", **parameters)

    def try_post(self, query, **body):
        return self.daemon.post(f"{self.path}/{query}", json=body)

    def post(self, query, **body):
        response = self.try_post(query, **body)
        assert response.status_code == 200, response.text
        return response.json()
