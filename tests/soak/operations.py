"""Every operation of api/openapi.json, as the request that its examples make."""

import json
from dataclasses import dataclass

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
