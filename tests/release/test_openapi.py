"""Nothing that a release's OpenAPI document names has disappeared."""

import copy

import pytest

from tests.release.exchanges import load
from tests.service.daemon import ROOT


def resolve(document, node):
    while "$ref" in node:
        target = document
        for step in node["$ref"].split("/")[1:]:
            target = target[step]
        node = target | {key: value for key, value in node.items() if key != "$ref"}
    return node


def schema_facts(document, schema, place, inside=()):
    """Alternatives are merged, so a field may move into one. `inside` ends a recursive schema."""
    reference = schema.get("$ref")
    if reference in inside:
        return
    inside = (*inside, reference) if reference else inside
    schema = resolve(document, schema)
    types = schema.get("type", [])
    for name in [types] if isinstance(types, str) else types:
        yield f"{place}: type {name}"
    for value in schema.get("enum", []):
        yield f"{place}: value {value}"
    for name in schema.get("required", []):
        yield f"{place}: requires {name}"
    for name, field in schema.get("properties", {}).items():
        yield f"{place}.{name}"
        yield from schema_facts(document, field, f"{place}.{name}", inside)
    if "items" in schema:
        yield from schema_facts(document, schema["items"], f"{place}[]", inside)
    for alternative in schema.get("anyOf", []) + schema.get("oneOf", []) + schema.get("allOf", []):
        yield from schema_facts(document, alternative, place, inside)


def content_facts(document, message, place):
    for kind, content in resolve(document, message).get("content", {}).items():
        yield f"{place} {kind}"
        yield from schema_facts(document, content.get("schema", {}), f"{place} {kind} body")


def operation_facts(document, operation, shared_parameters, route):
    yield route
    yield f"{route} is called {operation['operationId']}"
    for parameter in shared_parameters + operation.get("parameters", []):
        parameter = resolve(document, parameter)
        place = f"{route} {parameter['in']} {parameter['name']}"
        yield place
        yield from schema_facts(document, parameter.get("schema", {}), place)
    request = content_facts(document, operation.get("requestBody", {}), f"{route} request")
    # A request may come to require less, and a reply may not.
    yield from (fact for fact in request if ": requires " not in fact)
    for status, response in operation["responses"].items():
        yield f"{route} {status}"
        yield from content_facts(document, response, f"{route} {status}")


def facts(document):
    found = set()
    for path, item in document["paths"].items():
        for method in item.keys() & {"get", "head", "post", "put", "patch", "delete"}:
            route = f"{method.upper()} {path}"
            found.update(operation_facts(document, item[method], item.get("parameters", []), route))
    return found


def test_nothing_has_disappeared(release):
    lost = facts(load(release / "openapi.json")) - facts(load(ROOT / "api/openapi.json"))
    assert not lost, "\n".join(sorted(lost))


@pytest.mark.parametrize(
    ("steps", "loss"),
    [
        (["paths", "/v1/jobs/{id}", "delete"], "DELETE /v1/jobs/{id}"),
        (["paths", "/v1/jobs/{id}/factors/{mode}", "get", "parameters", 0], "query offset"),
        (["components", "schemas", "State", "enum", 0], "body.state: value queued"),
        (["components", "schemas", "Norms", "properties", "core"], "body.norms.core"),
        (["components", "schemas", "JobRequest", "properties", "seed"], "body.seed"),
    ],
)
def test_a_loss_is_seen(release, steps, loss):
    released = load(release / "openapi.json")
    changed = node = copy.deepcopy(released)
    for step in steps[:-1]:
        node = node[step]
    del node[steps[-1]]
    assert any(fact.endswith(loss) for fact in facts(released) - facts(changed))
