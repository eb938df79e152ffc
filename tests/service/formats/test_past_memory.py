"""Uploads whose entries do not fit the memory budget give what they give with room to spare."""

import io
import itertools
import resource
from contextlib import suppress
from pathlib import Path
from threading import Thread

import numpy as np
import pyarrow
import pyarrow.csv
import pyarrow.parquet
import pytest
import requests

from tests.service.daemon import SANITIZED, Daemon, problem, wait_until

COUNT = 600_000
BUDGET = "12M"  # the entries alone take as much
chance = np.random.default_rng(5)
COLUMNS = {
    "a": (3000 * chance.random(COUNT) ** 3).astype(int) + 1,
    "b": chance.integers(1, 41, COUNT),
    "c": chance.integers(1, 31, COUNT),
    "value": chance.normal(size=COUNT).round(4),
}


def as_text(columns, delimiter, header=False):
    file = io.BytesIO()
    options = pyarrow.csv.WriteOptions(include_header=header, delimiter=delimiter)
    pyarrow.csv.write_csv(pyarrow.table(columns), file, options)
    return file.getvalue()


def as_parquet(columns):
    file = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns), file, row_group_size=100_000)
    return file.getvalue()


def as_npz(**arrays):
    file = io.BytesIO()
    np.savez(file, data=COLUMNS["value"], **arrays)
    return file.getvalue()


def without(*names):
    return {name: column for name, column in COLUMNS.items() if name not in names}


TNS = as_text(COLUMNS, " ")
MTX = b"%%%%MatrixMarket matrix coordinate real skew-symmetric\n3000 3000 %d\n" % COUNT
GROUPED = np.char.add("1.", (COLUMNS["b"] + 100).astype(str))
COORDS = np.array([COLUMNS[name] for name in "abc"])
FILES = {
    "coo": lambda: as_npz(coords=COORDS, shape=[3001, 41, 31]),
    "csr": lambda: as_npz(
        format="csr", shape=[COUNT // 2, 41], indptr=np.arange(0, COUNT + 1, 2), indices=COORDS[1]
    ),
    "json": lambda: {"values": COLUMNS["value"].tolist(), "indices": COORDS.T.tolist()},
    "tns": lambda: TNS,
    "ttb": lambda: b"sptensor\n3\n3000 40 30\n%d\n" % COUNT + TNS,
    "mtx": lambda: MTX + as_text(without("c"), " "),
    "csv": lambda: as_text(COLUMNS, ",", header=True),
    "late comma": lambda: as_text(COLUMNS | {"value": GROUPED}, ";", header=True) + b"1;1;1;0,5\n",
    "parquet": lambda: as_parquet(COLUMNS),
    "long keys": lambda: as_text(
        {k: v * 10**6 if k != "value" else v for k, v in COLUMNS.items()}, " "
    ),
}


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("tight"), "--max-memory", BUDGET) as daemon:
        yield daemon


def nameless_files(daemon):
    links = []
    for descriptor in Path(f"/proc/{daemon.process.pid}/fd").iterdir():
        with suppress(FileNotFoundError):
            links.append(str(descriptor.readlink()))
    return [link for link in links if link.startswith(str(daemon.folder)) and "(deleted)" in link]


def assert_nothing_is_left(daemon):
    wait_until(lambda: not nameless_files(daemon), "the temporary files to close")
    assert {path.name.partition("-")[0] for path in daemon.folder.iterdir()} <= {
        daemon.db.name,
        daemon.log_path.name,
    }


@pytest.mark.parametrize(
    ("name", "rule"), [*((name, "sum") for name in FILES), ("tns", "last"), ("csv", "mean")]
)
def test_the_budget_changes_nothing(daemon, tight, name, rule):
    body = FILES[name]()
    free, bounded = (each.upload(body, duplicates=rule) for each in (daemon, tight))
    for field in ["shape", "nnz", "norm", "warnings"]:
        assert bounded[field] == free[field]
    assert tight.export(bounded, "tns") == daemon.export(free, "tns")
    assert_nothing_is_left(tight)


@pytest.mark.parametrize("name", ["tns", "long keys", "coo"])
def test_the_entries_are_numpy_s(tight, name):
    tensor = tight.upload(FILES[name]())
    cells = np.zeros((3001, 41, 31))
    np.add.at(cells, (COLUMNS["a"], COLUMNS["b"], COLUMNS["c"]), COLUMNS["value"])
    places = np.unique(np.ravel_multi_index([COLUMNS[k] for k in "abc"], cells.shape))
    stored = np.loadtxt(io.BytesIO(tight.export(tensor, "tns")))
    scale = 10**6 if name == "long keys" else 1
    stored[:, :3] -= 1 - tensor["index_base"]
    assert np.array_equal(stored[:, :3].T, scale * np.array(np.unravel_index(places, cells.shape)))
    assert np.array_equal(stored[:, 3], cells.ravel()[places])


@pytest.mark.skipif(SANITIZED, reason="the sanitizer's own memory would count")
def test_the_process_stays_within_the_budget(start_daemon):
    daemon = start_daemon("--max-memory", "32M")
    idle = daemon.memory("VmHWM")
    body = FILES["csv"]()
    daemon.upload(body + body.partition(b"\n")[2] * 4)
    assert daemon.memory("VmHWM") - idle < 32 << 20


@pytest.mark.parametrize("spelling", ["2024-01-{}T{}:{}:{}", "{}/01/2024 {}:{}:{}"])
def test_timestamps_take_no_memory(tight, spelling):
    parts = [[f"{n:02}" for n in span] for span in (range(13, 17), range(24), range(60), range(60))]
    text = "who,at\n" + "".join(f"me,{spelling.format(*at)}\n" for at in itertools.product(*parts))
    assert tight.cells(tight.upload(text, modes="who,at:day")).tolist() == [[86400] * 4]


def test_a_refusal_leaves_nothing(daemon, tight):
    before = tight.read("/v1/tensors")
    assert f"line {COUNT + 1}" in problem(tight.try_upload(TNS + b"1 1 x 1\n"), 422)
    details = [problem(each.try_upload(TNS, duplicates="error"), 422) for each in (daemon, tight)]
    assert details[0] == details[1]
    assert tight.read("/v1/tensors") == before
    assert_nothing_is_left(tight)


def test_a_full_disk_is_a_507(start_daemon):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (6 << 20, 6 << 20))

    daemon = start_daemon("--max-memory", BUDGET, preexec_fn=limit_files)
    detail = problem(daemon.try_upload(b"1 1 1\n" * 900_000), 507, "disk_full")
    assert "temporary file" in detail
    assert_nothing_is_left(daemon)
    daemon.upload("1 1 1 1\n")


def test_a_crash_leaves_nothing(start_daemon):
    daemon = start_daemon("--max-memory", BUDGET)

    def send():
        with suppress(requests.ConnectionError):
            daemon.try_upload(TNS * 4)

    sender = Thread(target=send)
    sender.start()
    wait_until(lambda: len(nameless_files(daemon)) > 1, "entries to go to disk")
    daemon.kill()
    sender.join()
    daemon.start()
    assert daemon.read("/v1/tensors")["items"] == []
    assert_nothing_is_left(daemon)
