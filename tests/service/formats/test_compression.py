"""Text compressed with gzip, zstd, xz or bzip2."""

import bz2
import gzip
import io
import lzma
import random

import pyarrow
import pytest

from tests.service.daemon import problem
from tests.service.formats.entries import merged, stored_entries

COMPRESSORS = {
    "gzip": gzip.compress,
    "zstd": lambda data: pyarrow.compress(data, "zstd", asbytes=True),
    "xz": lambda data: lzma.compress(data, preset=0),
    "bzip2": bz2.compress,
}
chance = random.Random(1)
ROWS = [(f"u{chance.randrange(900)}", f"i{chance.randrange(90)}", i % 7) for i in range(30_000)]
LINES = [b"user,item,value\n", *(f"{u},{i},{v}\n".encode() for u, i, v in ROWS)]
TEXT = b"".join(LINES)

each_kind = pytest.mark.parametrize("kind", COMPRESSORS)


@each_kind
def test_members_follow_one_another(daemon, kind):
    pieces = [TEXT[:11], b"", TEXT[11:100_000], TEXT[100_000:]]
    body = b"".join(map(COMPRESSORS[kind], pieces))
    assert stored_entries(daemon, daemon.upload(body)) == merged(ROWS)


def named_member(data):
    file = io.BytesIO()
    with gzip.GzipFile("a name that makes the header most of the member", "wb", 1, file) as member:
        member.write(data)
    return file.getvalue()


def test_a_gzip_header_may_lie_across_any_window(daemon):
    body = b"".join(map(named_member, LINES))
    assert len(body) > 2 << 20
    assert stored_entries(daemon, daemon.upload(body + bytes(100))) == merged(ROWS)


def test_zstd_may_start_with_a_frame_to_skip(daemon):
    body = b"\x50\x2a\x4d\x18\x04\0\0\0note" + COMPRESSORS["zstd"](TEXT)
    assert stored_entries(daemon, daemon.upload(body)) == merged(ROWS)


def test_a_table_may_start_as_a_compressed_file_does(daemon):
    for heading in ["BZh9", "PAR1"]:
        tensor = daemon.upload(f"{heading},item,value\na,b,1\n")
        assert tensor["mode_names"] == [heading, "item"]


@each_kind
def test_damage_is_refused(daemon, kind):
    body = COMPRESSORS[kind](TEXT)
    assert f"{kind} data is cut short" in problem(daemon.try_upload(body[:-20]), 400)
    assert f"{kind} data is damaged" in problem(
        daemon.try_upload(body + b"more than a header"), 400
    )


def test_one_limit_holds_for_all(start_daemon):
    daemon = start_daemon("--max-inflated-bytes", len(TEXT) - 1)
    for compress in COMPRESSORS.values():
        problem(daemon.try_upload(compress(TEXT)), 413, "inflated_too_large")


def test_a_long_history_counts_against_the_memory(start_daemon):
    daemon = start_daemon("--max-memory", "32M")
    filters = [{"id": lzma.FILTER_LZMA2, "dict_size": 48 << 20, "mf": lzma.MF_HC3}]
    problem(daemon.try_upload(lzma.compress(TEXT[:99], filters=filters)), 413, "memory_limit")
