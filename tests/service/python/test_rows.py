"""Tables and open files through the Python client, and projecting raw rows."""

import datetime
import decimal
import gzip
import io
import os
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
from tuckerd import Client
from tuckerd.settings import parameters_like
from tuckerd.uploader import UPLOAD_PARAMETERS

from tests.service.formats.support import upload_parameter_names
from tests.service.stand_in import StandIn

SALES = pd.DataFrame(
    {
        "who": ["ann", "bo", "Zoë", "ann"],
        "place": ["DE", "NA", "FR", "DE"],
        "at": pd.to_datetime(["2024-01-05", "2024-02-05", "2024-03-05", "2024-01-06"]),
        "spent": [1.0, 2.0, 1.5, 2.0],
        "tax": [10, 30, 70, 5],
    }
)
CSV = SALES.to_csv(index=False)
READING = {"modes": ["who", "place", "at"], "value": "spent", "bucket": "at:month"}
READS_PARQUET = {"/v1/info": {"formats": ["csv", "parquet"]}}
COLUMNS = {
    "text": ["b", "NA", None, ' a,"é" '],
    "digits as text": ["007", "7", "10", None],
    "categories": pd.Categorical(["b", "a", None, "b"], categories=["z", "b", "a"]),
    "whole numbers": pd.array([10, -2, None, 2**60], dtype="Int64"),
    "whole numbers with a gap": [10, 2, np.nan, 2],
    "fractions": [0.1, 2.5, np.nan, 3],
    "truth": [True, False, True, True],
    "days": pd.to_datetime(["2024-01-05", None, "2023-12-31", "2024-01-05"]),
    "times": pd.date_range("2024-01-05 23:30", periods=4, freq="1500ms", tz="Europe/Oslo"),
    "dates": [datetime.date(2024, 1, day) for day in (3, 2, 1, 1)],
    "decimals": [decimal.Decimal(text) for text in ("1.50", "2.25", "1.50", "10.75")],
    "months": pd.period_range("2024-01", periods=4, freq="M"),
    "mixed": ["a", 1, 2.5, None],
}


def pipe_of(content):
    reading, writing = os.pipe()
    os.write(writing, content)
    os.close(writing)
    return open(reading, "rb")


def after_a_first_line(content):
    file = io.BytesIO(b"1,2\n" + content)
    file.readline()
    return file


SOURCES = {
    "arrow table": lambda: pa.Table.from_pandas(SALES),
    "arrow batch": lambda: pa.RecordBatch.from_pandas(SALES),
    "arrow reader": lambda: pa.Table.from_pandas(SALES).to_reader(),
    "bytes": lambda: io.BytesIO(CSV.encode()),
    "text": lambda: io.TextIOWrapper(io.BytesIO(CSV.encode("utf-16")), "utf-16"),
    "gzip": lambda: gzip.open(io.BytesIO(gzip.compress(CSV.encode()))),  # noqa: SIM115
    "pipe": lambda: pipe_of(CSV.encode()),
    "partly read": lambda: after_a_first_line(CSV.encode()),
}


@pytest.mark.parametrize("name", SOURCES)
def test_arrow_tables_and_open_files_are_read_as_rows(client, daemon, name):
    source = SOURCES[name]()
    tensor = client.upload(source, na="keep", **READING)
    assert daemon.export(tensor, "csv").decode().split()[1:] == [
        "Zoë,FR,2024-03,1.5",
        "ann,DE,2024-01,3",
        "bo,'NA,2024-02,2",
    ]
    assert not getattr(source, "closed", False)


def test_na_is_a_label_in_a_frame_and_in_a_file_only_when_kept(client, tmp_path):
    path = tmp_path / "sales.csv"
    path.write_text(CSV)
    assert client.decompose(SALES, 1, **READING).labels[1] == ["DE", "FR", "NA"]
    with path.open() as file:
        kept = client.decompose(file, 1, na="keep", **READING)
    assert kept.labels[1] == ["DE", "FR", "NA"]
    assert client.tensor(kept.tensor_id)["name"] == "sales.csv"
    assert client.decompose(path, 1, na="drop", **READING).labels[1] == ["DE", "FR"]


def test_what_is_not_data_is_refused_by_name(client):
    with pytest.raises(TypeError, match="this set is not"):
        client.upload({1, 2})


def sent_for(table, replies, **parameters):
    with StandIn(replies=replies) as server:
        Client(server.url).upload(table, **parameters)
    return dict(server.requests[-1].query)["format"], server.requests[-1].body


def test_tables_travel_as_parquet_where_they_can(monkeypatch):
    for table in SALES, SALES.set_index("who"), pa.Table.from_pandas(SALES):
        format, body = sent_for(table, READS_PARQUET)
        assert format == "parquet"
        assert pyarrow.parquet.read_table(pa.BufferReader(body)).to_pydict() == SALES.to_dict(
            "list"
        )
    assert sent_for(SALES, {}) == ("csv", CSV.encode())
    assert sent_for(SALES, READS_PARQUET, format="csv")[0] == "csv"
    assert sent_for(SALES.assign(who=COLUMNS["mixed"]), READS_PARQUET)[0] == "csv"
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert sent_for(SALES, READS_PARQUET)[0] == "csv"


@pytest.mark.parametrize("name", COLUMNS)
def test_parquet_gives_the_tensor_that_csv_gives(client, daemon, name):
    frame = SALES[["who", "place", "spent"]].assign(place=COLUMNS[name])
    tensors = [client.upload(frame), client.upload(frame, format="csv")]
    assert tensors[0]["format"] == ("csv" if name in ("months", "mixed") else "parquet")
    assert daemon.export(tensors[0], "tns") == daemon.export(tensors[1], "tns")


@pytest.mark.parametrize("value", ["spent", "count"])
def test_project_reads_rows_as_the_model_s_upload_did(client, tmp_path, value):
    model = client.decompose(SALES, 3, **READING | {"value": value})
    (tmp_path / "sales.csv").write_text(CSV)
    for rows in SALES, SALES[SALES.columns[::-1]], pa.Table.from_pandas(SALES):
        assert np.allclose(model.project(rows)["core"], model.core)
    assert np.allclose(model.project(tmp_path / "sales.csv", na="keep")["core"], model.core)
    taxes = model.project(SALES, value="tax")["norms"]["tensor"]
    assert taxes == pytest.approx(np.linalg.norm([15, 30, 70]))


def test_project_keeps_a_guessed_value_in_another_client(client, daemon):
    model = client.decompose(SALES[["who", "place", "spent"]], 3)
    elsewhere = Client(daemon.url).model(model.job_id)
    assert np.allclose(elsewhere.project(SALES)["core"], model.core)


def test_project_takes_rows_that_are_summed_already(client):
    groups = SALES.groupby(["who", "place"])
    counted = client.decompose(SALES, 3, modes=["who", "place"], value="count")
    assert np.allclose(counted.project(groups.size())["core"], counted.core)
    summed = client.decompose(SALES, 3, modes=["who", "place"], value="spent")
    assert np.allclose(summed.project(groups.agg(total=("spent", "sum")))["core"], summed.core)


def test_a_tensor_s_settings_are_used_and_a_guess_is_never_silent():
    tensor = {"id": "t_1", "labelled": [True] * 2, "mode_names": ["who", "place"], "warnings": []}
    with pytest.warns(UserWarning, match="value="):
        assert parameters_like(tensor, {}, SALES, {}) == {"modes": ["who", "place"]}
    guessed = tensor | {"warnings": ['the last column, "spent", was taken as the value; to count']}
    assert parameters_like(guessed, {"bucket": "at:day"}, SALES, {}) == {
        "modes": ["who", "place"],
        "value": "spent",
        "bucket": "at:day",
    }
    with pytest.warns(UserWarning, match="value="):
        parameters_like(tensor | {"settings": {"modes": "who,place"}}, {}, SALES, {})
    tensor["settings"] = {"value": "spent"}
    assert parameters_like(tensor, {}, SALES, {}) == {"like": "t_1"}
    assert parameters_like(tensor, {}, "export.tns.gz", {}) == {}


def test_every_upload_parameter_is_known_to_decompose(daemon):
    assert upload_parameter_names(daemon) <= UPLOAD_PARAMETERS


def test_a_wide_table_is_projected_as_it_was_read(client, daemon):
    frame = pd.DataFrame({"shop": ["a", "b"], "tea": [1, 2], "cake": [5, 3]})
    model = client.decompose(frame, 2, modes="shop", wide="item")
    assert model.labels == [["a", "b"], ["cake", "tea"]]
    assert np.allclose(model.project(frame)["core"], model.core)
    assert model.project(frame[["shop", "tea"]])["norms"]["tensor"] == pytest.approx(5**0.5)


def test_project_keeps_a_given_value_in_another_client(client, daemon):
    model = client.decompose(SALES, 3, **READING)
    elsewhere = Client(daemon.url).model(model.job_id)
    assert np.allclose(elsewhere.project(SALES)["core"], model.core)


@pytest.mark.parametrize("unit", ["minute", "hour", "day", "week", "month", "quarter", "year"])
def test_a_time_stands_for_its_period(client, unit):
    """Each period holds one row, so the exact model there is that row's value."""
    times = pd.to_datetime(["2022-01-05T10:20:30Z", "2023-07-01T23:59:10Z", "2024-12-31T00:00:00Z"])
    rows = pd.DataFrame({"who": ["a", "b", "a"], "at": times, "n": [3, 5, 7]})
    model = client.decompose(rows, 2, bucket=f"at:{unit}")
    spellings = [
        times[0].to_datetime64(),
        times[1].tz_convert("Asia/Tokyo"),
        datetime.date(2024, 12, 31),
    ]
    places = list(zip(rows["who"], spellings, strict=True))
    assert model.reconstruct(labels=places) == pytest.approx([3, 5, 7])
    assert model.similar("at", times[0], top=1)[0]["index"] == 2
    assert list(model.series("who", {"at": times[1]})["known"]) == [0, 5]
