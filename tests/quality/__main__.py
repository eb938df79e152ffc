"""Measures the quality of models and findings, and prints Markdown. See rules.mk."""

import importlib
from pathlib import Path

from tests.bench.__main__ import main
from tests.bench.harness import Section


def sections() -> dict[str, Section]:
    names = sorted(path.stem for path in Path(__file__).parent.glob("[a-z]*.py"))
    modules = {name: importlib.import_module(f"tests.quality.{name}") for name in names}
    return {name: each.SECTION for name, each in modules.items() if hasattr(each, "SECTION")}


if __name__ == "__main__":
    main("make bench-quality", sections(), on_request=set())
