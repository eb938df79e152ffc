"""Parquet, against what pyarrow reads from the same bytes."""

import gzip
import io
import itertools
import random
import struct
import uuid
from collections import Counter
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import pandas
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.service.daemon import problem
from tests.service.formats.entries import merged, stored_entries

COUNT = 24_000  # past the sample, so that the threads read most rows
chance = random.Random(6)


def parquet(table, **options):
    file = io.BytesIO()
    pq.write_table(pa.table(table), file, **options)
    return file.getvalue()


def sometimes_null(value):
    return None if chance.random() < 0.02 else value


LOG = pa.table(
    {
        "user": [sometimes_null(f"user {int(4000 * chance.random() ** 2)}") for _ in range(COUNT)],
        "item": pa.array([chance.randrange(-5, 20) for _ in range(COUNT)], pa.int32()),
        "at": [
            sometimes_null(datetime(1969, 12, 25) + timedelta(seconds=chance.randrange(10**6)))
            for _ in range(COUNT)
        ],
        "amount": [sometimes_null(chance.gauss(0, 1)) for _ in range(COUNT)],
    }
)
LOG_ENTRIES = merged(
    (user, str(item), str(at.date()), amount)
    for user, item, at, amount in zip(*LOG.to_pydict().values(), strict=True)
    if None not in (user, at, amount)
)


def encoded(**encodings):
    return {"use_dictionary": False, "column_encoding": encodings}


DELTAS, SPLIT = "DELTA_BINARY_PACKED", "BYTE_STREAM_SPLIT"
WRITINGS = {
    **{codec: {"compression": codec} for codec in ["none", "snappy", "gzip", "zstd", "lz4"]},
    "plain": {"use_dictionary": False},
    "dictionary runs out": {"dictionary_pagesize_limit": 9000, "data_page_size": 4000},
    "small groups": {"row_group_size": 700, "write_page_checksum": True},
    "old": {"version": "1.0", "use_deprecated_int96_timestamps": True},
    "prefixes": encoded(user="DELTA_BYTE_ARRAY", item=DELTAS, at=DELTAS, amount=SPLIT),
    "lengths": encoded(user="DELTA_LENGTH_BYTE_ARRAY", item=SPLIT, at=SPLIT),
}


@pytest.mark.parametrize("pages", ["1.0", "2.0"])
@pytest.mark.parametrize("writing", WRITINGS)
def test_every_way_of_writing(daemon, writing, pages):
    body = parquet(LOG, data_page_version=pages, **WRITINGS[writing])
    tensor = daemon.upload(body, bucket="at:day")
    assert tensor["format"] == "parquet"
    assert stored_entries(daemon, tensor) == LOG_ENTRIES


def test_inside_a_form_or_gzip(daemon):
    body = parquet(LOG)
    form = daemon.post("/v1/tensors?bucket=at:day", files={"file": ("log.parquet", body)}).json()
    for tensor in [form, daemon.upload(gzip.compress(body), bucket="at:day")]:
        assert stored_entries(daemon, tensor) == LOG_ENTRIES


ID = uuid.UUID(int=0x0123456789ABCDEF << 60)
MOMENT = datetime(2024, 2, 29, 23, 59, 58, 250000)
WIDE = "-123456789012345678901234567890123456789012.50"
# A type, its values, and their labels.
TYPES = [
    (pa.bool_(), [True, False], ["true", "false"]),
    (pa.int8(), [-128, 7], ["-128", "7"]),
    (pa.uint32(), [2**32 - 1, 7], [str(2**32 - 1), "7"]),
    (pa.int64(), [-(2**63), 7], [str(-(2**63)), "7"]),
    (pa.uint64(), [2**64 - 1, 7], [str(2**64 - 1), "7"]),
    (pa.float16(), np.float16([-1.5, 2]), ["-1.5", "2.0"]),
    (pa.float32(), [0.1, 2], ["0.1", "2.0"]),
    (pa.float64(), [7.0, 8.0], ["7", "8"]),
    (pa.decimal128(5, 2), [Decimal("-0.05"), Decimal("12.30")], ["-0.05", "12.30"]),
    (pa.decimal128(30, 3), [Decimal("1.234"), Decimal(10**25)], ["1.234", f"{10**25}.000"]),
    (pa.decimal256(50, 2), [Decimal(WIDE), Decimal(0)], [WIDE, "0.00"]),
    (pa.date32(), [date(1600, 2, 29), date(2024, 1, 1)], ["1600-02-29", "2024-01-01"]),
    (pa.time32("ms"), [time(9, 30), time(0, 0, 1, 5000)], ["09:30:00", "00:00:01.005000"]),
    (pa.timestamp("ms"), [MOMENT], ["2024-02-29T23:59:58.250000"]),
    (pa.timestamp("ns", "Asia/Tokyo"), [MOMENT.replace(tzinfo=UTC)], [MOMENT.isoformat()]),
    (pa.uuid(), [ID.bytes], [str(ID)]),
    (pa.binary(2), [b"ab", b"cd"], ["ab", "cd"]),
    (pa.large_string(), ["Zoë", " x "], ["Zoë", "x"]),
]


@pytest.mark.parametrize(("kind", "values", "labels"), TYPES, ids=lambda each: str(each)[:24])
def test_each_type_as_a_label(daemon, kind, values, labels):
    column = pa.array(values, kind).take(np.arange(COUNT) % len(values))
    for options in [{}, {"use_dictionary": False, "store_decimal_as_integer": True}]:
        body = parquet({"a": column, "b": ["b"] * COUNT}, data_page_version="2.0", **options)
        entries = stored_entries(daemon, daemon.upload(body, modes="a,b", value="count"))
        assert entries == {(label, "b"): COUNT / len(labels) for label in labels}


@pytest.mark.parametrize(("kind", "values"), [each[:2] for each in TYPES[:11]], ids=str)
def test_each_type_as_a_value(daemon, kind, values):
    column = pa.array(values, kind).take(np.arange(COUNT) % len(values))
    body = parquet({"a": np.arange(COUNT) // 100, "b": np.arange(COUNT) % 100, "n": column})
    cells = daemon.cells(daemon.upload(body, modes="a,b", value="n"))
    assert cells.ravel().tolist() == [float(value) for value in column.to_pylist()]


NESTED = {
    "who": [{"id": "a", "home": {"town": "x"}}, None, {"id": "b", "home": None}] * 2,
    "tags": [["p"], [], None] * 2,
    "more": pa.array([[("k", 1)]] * 6, pa.map_(pa.string(), pa.int8())),
    "item": list("pqrstu"),
    "n": [1.5] * 6,
}


def test_a_struct_s_fields_are_columns(daemon):
    tensor = daemon.upload(parquet(NESTED), modes="who.id,item", value="n")
    assert set(stored_entries(daemon, tensor)) == {("a", "p"), ("b", "r"), ("a", "s"), ("b", "u")}
    tensor = daemon.upload(parquet(NESTED), modes="who.id,who.home.town,item")
    assert stored_entries(daemon, tensor) == {("a", "x", "p"): 1.5, ("a", "x", "s"): 1.5}
    warnings = daemon.upload(parquet(NESTED))["warnings"]
    assert '"tags" is a list, so it was left out' in " ".join(warnings)


def test_a_list_or_a_map_is_refused_by_name(daemon):
    for name, kind in [("tags", "a list"), ("more", "a map")]:
        response = daemon.try_upload(parquet(NESTED), modes=f"item,{name}")
        assert f'"{name}" is {kind}' in problem(response, 422, "unsupported_column")


def test_only_the_columns_in_use_are_decoded(daemon):
    body = parquet(LOG, compression={"user": "brotli"})
    assert "Brotli" in problem(daemon.try_upload(body), 415)
    assert daemon.upload(body, modes="item,at:day")["shape"] == [25, 12]


def test_a_frame_s_index_is_read_as_from_its_csv(daemon):
    frame = pandas.DataFrame({"user": list("abab"), "item": list("xxyy"), "n": [1, 2, 3, 4]})
    for variant in [frame.iloc[[0, 1, 3]], frame.groupby(["user", "item"]).sum()]:
        ours, theirs = daemon.upload(variant.to_parquet()), daemon.upload(variant.to_csv())
        assert stored_entries(daemon, ours) == stored_entries(daemon, theirs)


def test_a_preview_shows_every_column(daemon):
    body = parquet(pa.concat_tables([LOG] * 4))
    preview = daemon.post("/v1/tensors/preview?modes=user,item&value=count", data=body).json()
    assert [column["kind"] for column in preview["columns"]][2:] == ["dates", "numbers"]
    assert preview["cut"] and preview["problem"] is None
    assert daemon.post("/v1/tensors/preview?cut=true", data=body[:9999]).json()["needs_whole_file"]


def test_a_late_fault_is_named_by_its_row(daemon):
    amounts = [1.0] * COUNT
    amounts[20_000] = amounts[23_000] = float("inf")
    body = parquet({"a": np.arange(COUNT), "b": np.arange(COUNT), "n": amounts})
    assert problem(daemon.try_upload(body), 422, "not_finite").startswith("line 20001:")


def test_encryption_is_refused_by_name(daemon):
    body = b"PARE" + bytes(range(60)) + struct.pack("<I", 20) + b"PARE"
    assert "encrypted" in problem(daemon.try_upload(body), 415)


def varint(number):
    """As Thrift writes a number that is not negative."""
    number *= 2
    groups = [number >> shift & 0x7F for shift in range(0, number.bit_length(), 7)]
    return bytes([group | 0x80 for group in groups[:-1]] + groups[-1:])


def with_rows_claimed(body, rows, claimed):
    size = int.from_bytes(body[-8:-4], "little")
    footer = body[-8 - size : -8].replace(b"\x16" + varint(rows), b"\x16" + varint(claimed))
    return body[: -8 - size] + footer + struct.pack("<I", len(footer)) + b"PAR1"


def test_claims_cost_nothing(start_daemon):
    daemon = start_daemon("--max-memory", "20M")
    body = parquet({"a": ["x"] * 777, "b": ["y"] * 777})
    problem(daemon.try_upload(with_rows_claimed(body, 777, 2**60)), 413, "inflated_too_large")
    assert "fewer values" in problem(daemon.try_upload(with_rows_claimed(body, 777, 10**9)), 400)
    assert "claims" in problem(daemon.try_upload(body[:-8] + b"\xff\xff\xff\x7fPAR1"), 400)
    huge_page = body[:7] + varint(2**31 - 1) + body[12:]
    problem(daemon.try_upload(huge_page), 400, "bad_parquet")
    assert "cut short" in problem(daemon.try_upload(body[:-1]), 400)


def test_damage_ends_in_a_reading_or_a_refusal(daemon):
    damage = random.Random(7)
    for writing in ["none", "zstd", "prefixes", "lengths"]:
        body = parquet(LOG[:40], store_schema=False, **{"compression": "none"} | WRITINGS[writing])
        for _ in range(100):
            broken = bytearray(body)
            broken[damage.randrange(len(body))] = damage.randrange(256)
            assert daemon.try_upload(bytes(broken)).status_code in (201, 400, 413, 415, 422)


def test_a_page_s_checksum_is_tested(daemon):
    body = parquet(LOG, compression="none", write_page_checksum=True)
    assert "checksum" in problem(daemon.try_upload(body.replace(b"user 12", b"user 21")), 400)


def comparable(value):
    """A label, or what pyarrow reads, in a form that does not depend on spelling."""
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%dt%H}:00"
    text = (value.decode() if isinstance(value, bytes) else str(value)).strip()
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        return float(np.float32(text))
    return text.lower()


def test_files_of_other_programs(daemon, data_dir):
    """Counts the pairs of values in each column and the next."""
    compared = 0
    for path in sorted((data_dir / "parquet").glob("*.parquet")):
        table = pq.read_table(path)
        flat = [
            (position, field.type)
            for position, field in enumerate(table.schema)
            if not pa.types.is_nested(field.type)
            and not pa.types.is_fixed_size_binary(field.type)
            and field.name != "date_string_col"  # whose labels are spelled anew
        ]
        if len(flat) < 2:
            problem(daemon.try_upload(path), 422)
        for pair in itertools.pairwise(flat):
            rows = zip(*(table[position].to_pylist() for position, _ in pair), strict=True)
            counts = Counter(tuple(map(comparable, r)) for r in rows if not {None, ""} & set(r))
            modes = [f"{at}:hour" if pa.types.is_timestamp(kind) else str(at) for at, kind in pair]
            response = daemon.try_upload(path, modes=",".join(modes), value="count", na="keep")
            if not counts:
                problem(response, 422, "no_entries")
                continue
            assert response.status_code == 201, (path.name, response.text)
            ours = Counter()
            for labels, count in stored_entries(daemon, response.json()).items():
                ours[tuple(map(comparable, labels))] += count
            assert ours == counts, (path.name, modes)
            compared += 1
    assert compared > 150
