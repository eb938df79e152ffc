"""The includes follow the order that docs/architecture.md gives, and form no circle."""

import graphlib
import re
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]

# A folder may include only itself and those before it.
ORDER = """
    core/tkrylov.h core/kernels core/base core/linalg core/tensor
    core/layouts core/layouts/sparse core/layouts/dense core/layouts/canonical core/layouts/any
    core/layouts/sharded core/model core/krylov core/methods core/solving core/known core/fitting
    core/queries core/findings core/recommending core/purposes core
    storage
    api/problem api/formats/text api/formats/stream api/formats/entries api/formats/table
    api/formats/parquet api/formats/readers api/formats/writers api/resources api/http
    api/handlers/tensors api/handlers/jobs api/handlers/queries api/handlers/findings
    api/handlers/operations api
    clients/web server/runtime server/mpi server/mpi/program server/jobs server/http server
""".split()  # noqa: SIM905

# The libraries that a top folder must not touch.
FORBIDDEN = {
    "core": {"microhttpd.h", "jansson.h", "sqlite3.h", "mpi.h"},
    "storage": {"microhttpd.h", "jansson.h"},
    "api": {"microhttpd.h", "sqlite3.h"},
    "server": {"sqlite3.h", "cblas.h", "lapacke.h"},
    "clients": {"microhttpd.h", "sqlite3.h", "cblas.h", "lapacke.h"},
}


def includes(opening):
    """Each (file, included name) of the product's C, for includes that open with this character."""
    pattern = re.compile(rf'^#include {opening}([^">]+)', re.MULTILINE)
    for top in FORBIDDEN:
        for path in sorted((ROOT / top).rglob("*.[ch]")):
            for name in pattern.findall(path.read_text()):
                yield str(path.relative_to(ROOT)), name


def place(file):
    """The position in ORDER of the longest entry that holds the file."""
    holders = [entry for entry in ORDER if file == entry or file.startswith(entry + "/")]
    return ORDER.index(max(holders, key=len))


def test_folders_include_only_those_before_them():
    upward = [
        (file, name)
        for file, name in includes('"')
        if not file.startswith("clients/") and place(name) > place(file)
    ]
    assert upward == []


def test_only_the_server_takes_from_the_clients_and_the_clients_take_nothing():
    crossing = [
        (file, name)
        for file, name in includes('"')
        if file.startswith("clients/") != name.startswith("clients/")
        and not file.startswith("server/")
    ]
    assert crossing == []


def test_the_core_is_used_through_its_public_header():
    private = [
        (file, name)
        for file, name in includes('"')
        if name.startswith("core/") and name != "core/tkrylov.h" and not file.startswith("core/")
    ]
    assert private == []


def test_each_layer_keeps_to_its_libraries():
    strays = [(file, name) for file, name in includes("<") if name in FORBIDDEN[file.split("/")[0]]]
    assert strays == []


def folder(file):
    return file if file in ORDER else str(Path(file).parent)


def module(file):
    """A source file together with its header."""
    return str(Path(file).with_suffix(""))


@pytest.mark.parametrize("unit", [folder, module])
def test_there_is_no_circle(unit):
    graph = defaultdict(set)
    for file, name in includes('"'):
        if unit(file) != unit(name):
            graph[unit(file)].add(unit(name))
    ordered = list(graphlib.TopologicalSorter(graph).static_order())
    assert set(graph) <= set(ordered)
