"""Every operation of api/openapi.json, as the request that its examples make, and variants."""

import json
from dataclasses import dataclass, replace
from urllib.parse import urlencode

from tests.service.daemon import ROOT

DOCUMENT = json.loads((ROOT / "api/openapi.json").read_text())


@dataclass
class Operation:
    method: str
    path: str
    path_values: dict
    query: dict
    body: dict | None
    takes_a_file: bool

    def __str__(self):
        return f"{self.method} {self.path}"

    @property
    def title(self):
        """Tells the variants of an operation apart."""
        return f"{self}?{urlencode(self.query)}"


def resolved(parameter):
    if "$ref" in parameter:
        return DOCUMENT["components"]["parameters"][parameter["$ref"].split("/")[-1]]
    return parameter


def from_examples(method, path):
    item = DOCUMENT["paths"][path]
    parameters = map(resolved, item.get("parameters", []) + item[method].get("parameters", []))
    examples = {"path": {}, "query": {}, "header": {}}
    for parameter in parameters:
        if "example" in parameter:
            examples[parameter["in"]][parameter["name"]] = parameter["example"]
    content = item[method].get("requestBody", {}).get("content", {})
    takes_a_file = bool(content.keys() - {"application/json"})
    body = content["application/json"]["example"] if content and not takes_a_file else None
    return Operation(method.upper(), path, examples["path"], examples["query"], body, takes_a_file)


OPERATIONS = [
    from_examples(method, path)
    for path, item in DOCUMENT["paths"].items()
    for method in item
    if method != "parameters"
]
# Queries that take another way through the daemon than the examples do.
OTHER_QUERIES = {
    "POST /v1/tensors/{id}/append": [{"keep": "day:7"}, {"duplicates": "last", "expires_in": 60}],
    "POST /v1/tensors/preview": [{}],
    "GET /v1/tensors": [{"name": "client-0"}],
    "GET /v1/tensors/{id}/data": [{"format": "csv"}],
    "GET /v1/jobs": [{"state": "succeeded", "limit": 5}],
    "GET /v1/jobs/{id}/result": [{"format": "npz"}],
    "GET /v1/jobs/{id}/core": [{"format": "npy"}],
    "GET /v1/jobs/{id}/factors/{mode}": [{"format": "csv"}],
    "GET /v1/jobs/{id}/anomalies": [{"mode": 2}],
}
BY_NAME = {str(operation): operation for operation in OPERATIONS}
VARIANTS = [
    replace(BY_NAME[name], query=query)
    for name, queries in OTHER_QUERIES.items()
    for query in queries
]
