"""The document is valid, and so are its examples. tests/unit/api holds it against the tables."""

import re

import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import OpenAPIV31SpecValidator

from tests.service.daemon import ROOT


@pytest.fixture(scope="module")
def document(daemon):
    return daemon.read("/openapi.json")


def objects_in(node):
    if isinstance(node, dict):
        yield node
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from objects_in(child)


def test_it_is_openapi_3_1_for_this_version(document, daemon):
    OpenAPIV31SpecValidator(document).validate()
    assert document["info"]["version"] == daemon.read("/v1/info")["version"]


def test_examples_fit_their_schemas(document):
    examples = []
    for node in objects_in(document):
        examples += [(node, example) for example in node.get("examples", [])]
        if "example" in node and "schema" in node:
            examples.append((node["schema"], node["example"]))
    assert len(examples) > 25
    for schema, example in examples:
        Draft202012Validator({**schema, "components": document["components"]}).validate(example)


def test_every_error_code_in_the_source_is_listed(document):
    listed = " ".join(r["description"] for r in document["components"]["responses"].values())
    after_status_or_refusal = re.compile(r'(?:\b[45]\d\d,\s+|\brefuse\w*\([^";]*)"([a-z_]+)",')
    sources = [path for part in ("api", "server") for path in (ROOT / part).rglob("*.c")]
    codes = {code for path in sources for code in after_status_or_refusal.findall(path.read_text())}
    assert len(codes) > 40
    missing = sorted(code for code in codes if f"`{code}`" not in listed)
    assert not missing, "add these to the responses in api/openapi.json"
