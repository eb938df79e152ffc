"""Schemathesis, seeded and short: no 5xx, and no reply that the document does not describe."""

import copy
import json

import numpy as np
import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from tests.service.daemon import PATIENCE, ROOT
from tests.service.queries.models import table

DOCUMENT = json.loads((ROOT / "api/openapi.json").read_text())
# Its reply has no end. tests/service/operation reads it.
ENDLESS = "/v1/events"
OPERATIONS = [
    (method.upper(), path)
    for path, item in DOCUMENT["paths"].items()
    for method in item
    if method != "parameters" and path != ENDLESS
]
# Only an operation with parameters or a body of its own can be sent a wrong request.
CAMPAIGNS = [
    (method, path, mode)
    for method, path in OPERATIONS
    for mode in schemathesis.GenerationMode
    if mode.is_positive
    or {"parameters", "requestBody"} & {*DOCUMENT["paths"][path][method.lower()]}
]
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
EXAMPLES = 25


def closed(node):
    """The same with no room for other fields, so that a reply's undescribed field is found."""
    if isinstance(node, list):
        return [closed(child) for child in node]
    if not isinstance(node, dict):
        return node
    extra = {"additionalProperties": False} if "properties" in node else {}
    return extra | {key: closed(child) for key, child in node.items()}


@pytest.fixture(scope="module")
def schema():
    return schemathesis.openapi.from_dict(closed(DOCUMENT))


@pytest.fixture
def jobs(daemon):
    """One labelled and one not. Each test has its own, since some delete them."""
    rows = [(f"u{k % 5}", f"i{k % 4}", f"d{k % 3}", k + 0.5) for k in range(40)]
    labelled = daemon.upload(table(rows), modes="user,item,day", value="amount")
    plain = daemon.upload(np.random.default_rng(0).normal(size=(4, 3, 3)))
    return [daemon.decompose(labelled, ranks=2), daemon.decompose(plain, ranks=[2, None, 2])]


def aim_at(case, job):
    """Puts real ids in the place of the made-up ones."""
    if case.path.startswith("/v1/") and "id" in (case.path_parameters or {}):
        case.path_parameters["id"] = job["tensor_id" if "/tensors/" in case.path else "id"]
    if isinstance(case.body, dict) and "tensor_id" in case.body:
        case.body["tensor_id"] = job["tensor_id"]


def send(case, daemon):
    response = case.call(base_url=daemon.url, session=daemon.session, timeout=PATIENCE)
    case.validate_response(response, checks=CHECKS)
    return response.status_code


def example_case(operation):
    """The request that the document's examples make."""
    item = DOCUMENT["paths"][operation.path]
    described = item[operation.method.lower()]
    parts = {"path_parameters": {}, "query": {}}
    for parameter in item.get("parameters", []) + described.get("parameters", []):
        if "$ref" in parameter:
            parameter = DOCUMENT["components"]["parameters"][parameter["$ref"].split("/")[-1]]
        if "example" in parameter:
            place = "query" if parameter["in"] == "query" else "path_parameters"
            parts[place][parameter["name"]] = parameter["example"]
    if operation.method.lower() == "delete" and "/tensors/" in operation.path:
        parts["query"] = {"cascade": "true"}
    if "requestBody" in described:
        body = described["requestBody"]["content"]["application/json"]["example"]
        parts |= {"body": copy.deepcopy(body), "media_type": "application/json"}
    return operation.Case(**parts)


@pytest.mark.parametrize(("method", "path"), OPERATIONS)
def test_the_example_succeeds(schema, daemon, jobs, method, path):
    # The second is of a dense array, which takes no rows.
    for job in jobs[:1] if path.endswith("append") else jobs:
        case = example_case(schema[path][method])
        aim_at(case, job)
        assert send(case, daemon) < 300
        if path.endswith("project"):
            case.body["mode"] = 0
            assert send(case, daemon) == 200


@pytest.mark.parametrize(("method", "path", "mode"), CAMPAIGNS)
def test_generated_requests(schema, daemon, jobs, method, path, mode):
    sent = []

    @seed(1)
    @settings(
        max_examples=EXAMPLES,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(schema[path][method].as_strategy(generation_mode=mode))
    def run(case):
        if len(sent) % 5 < 4:
            aim_at(case, jobs[len(sent) % 2])
        sent.append(send(case, daemon))

    run()
    assert sent
