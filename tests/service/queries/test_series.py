"""POST /series: the data and the model along one mode."""

import numpy as np
import pytest
import tuckerd
from numpy.testing import assert_allclose, assert_array_equal

from tests.service.cli.test_cli import ctl
from tests.service.daemon import problem

FULL = np.random.default_rng(0).random((4, 9, 3)) + 1
GAPPY = FULL.copy()
GAPPY[1, [0, 4, 8], 2] = np.nan
GAPPY[1, 2, 2] = 0
TERMS = [np.random.default_rng(1).random((size, 2)) for size in FULL.shape]
READINGS = "site,day,level\nb,1,5\nb,3,7\na,1,1\na,2,2\na,3,3\nc,2,4\n"


def listed(array):
    known = ~np.isnan(array)
    return {
        "shape": array.shape,
        "indices": np.argwhere(known).tolist(),
        "values": array[known].tolist(),
    }


def ask(daemon, job, **body):
    return daemon.post(f"/v1/jobs/{job['id']}/series", json=body)


def column(reply, name):
    return np.array([item[name] for item in reply["items"]], float)


@pytest.fixture(scope="module")
def readings(daemon):
    return daemon.decompose(daemon.upload(READINGS), ranks=1, missing="unknown")


@pytest.mark.parametrize(
    ("content", "fields", "expected"),
    [
        (GAPPY, {}, GAPPY),
        (listed(GAPPY), {"missing": "unknown", "transform": "log1p"}, GAPPY),
        (listed(GAPPY), {}, np.nan_to_num(GAPPY)),
        (
            {"weights": [1, 1], "factors": [term.tolist() for term in TERMS]},
            {},
            np.einsum("ir,jr,kr->ijk", *TERMS),
        ),
    ],
    ids=["dense", "sparse and transformed", "absent is zero", "canonical"],
)
def test_it_gives_the_data_beside_the_model(daemon, content, fields, expected):
    job = daemon.decompose(daemon.upload(content), ranks=2, **fields)
    reply = ask(daemon, job, mode=1, indices=[1, None, 2]).json()
    assert_allclose(column(reply, "known"), expected[1, :, 2])
    entries = {"indices": [[1, j, 2] for j in range(9)]}
    values = daemon.post(f"/v1/jobs/{job['id']}/reconstruct", json=entries).json()["values"]
    assert_allclose(column(reply, "fitted"), values)
    part = ask(daemon, job, mode=1, indices=[1, None, 2], offset=7, limit=5).json()
    assert part["items"] == reply["items"][7:]


def test_items_are_named_by_label(daemon, readings):
    reply = ask(daemon, readings, mode="day", labels=["c", None]).json()
    assert reply["through"] == [{"index": 2, "label": "c"}, None]
    assert [item["label"] for item in reply["items"]] == ["1", "2", "3"]
    assert_array_equal(column(reply, "known"), [np.nan, 4, np.nan])
    by_number = ask(daemon, readings, mode="site", labels=[None, 3]).json()
    assert_array_equal(column(by_number, "known"), [3, 7, np.nan])


def test_tuckerctl_marks_the_gaps(daemon, readings):
    printed = ctl(daemon, "series", readings["id"], "b", "--mode", "day", "--offset", 1).stdout
    rows = [line.split()[:2] for line in printed.splitlines()]
    assert rows == [["ITEM", "KNOWN"], ["2", "-"], ["3", "7"]]


def test_python_gives_a_long_series_whole(daemon):
    data = np.random.default_rng(0).random((2, 2100))
    data[1, ::7] = np.nan
    job = daemon.decompose(daemon.upload(data), ranks=1)
    with tuckerd.Client(daemon.url) as client:
        frame = client.model(job["id"]).series(1, {0: 1})
    assert_array_equal(frame["known"], data[1])


def test_unasked_it_picks_the_fullest_series_that_has_a_gap(daemon, readings):
    assert ask(daemon, readings, mode="day").json()["through"][0]["label"] == "b"


@pytest.mark.parametrize(
    ("body", "code", "place"),
    [
        ({}, "missing_field", "mode"),
        ({"mode": 1, "labels": ["z", None]}, "unknown_label", "labels[0]"),
        ({"mode": 1, "labels": ["a", "1"]}, "invalid_field", "labels[1]"),
        ({"mode": 1, "labels": ["a"]}, "invalid_field", "labels"),
        ({"mode": 1, "indices": [3, None]}, "index_out_of_range", "indices[0]"),
        ({"mode": 1, "offset": 3}, "invalid_field", "offset"),
        ({"mode": 1, "limit": 0}, "invalid_field", "limit"),
    ],
)
def test_a_bad_request_is_refused_at_its_place(daemon, readings, body, code, place):
    response = ask(daemon, readings, **body)
    problem(response, 422, code)
    assert response.json()["detail"].startswith(place)
