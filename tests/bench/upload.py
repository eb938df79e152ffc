"""Reading a log: an upload from its first byte to its 201, beside DuckDB on the same file.

DuckDB reads, groups, numbers and sorts into a table in memory. Each repeat runs every case once, so
a ratio compares times that were taken moments apart.
"""

import json
import math
import os
import statistics
import time
from collections.abc import Sequence
from pathlib import Path

import duckdb

from tests.bench import harness
from tests.bench.daemon import serving
from tests.bench.harness import DATA_SEED, THREADS, Bench, Figures, Section, digits, megabytes

REPEATS = 3
MILLION = 1_000_000
USERS, ITEMS, DAYS = 500_000, 100_000, 365
QUERY = "modes=user,item,at&bucket=at:day&value=amount"
NAMES = {"csv": "CSV", "parquet": "Parquet", "jsonl": "JSON Lines"}
SPEED_TARGETS = {"csv": 1.5, "parquet": 1, "jsonl": 1}
GROWTH_TARGET = 12
BOUNDED_SPEED_TARGET = 0.5
APPEND_TARGET = 0.2
# The daemon moves an upload from its log into the database once writes pause, as they do overnight.
SETTLING_SECONDS = 3
BUDGETS = {"128M": 128 << 20, "1G": 1 << 30}

# A few users and items have most of the rows. Multiplying by a prime scatters their ids.
LOG = f"""
    SELECT 'u' || (floor({USERS} * pow(chance(i, 1), 3))::BIGINT * 7919 % {USERS}) AS user,
           'i' || (floor({ITEMS} * pow(chance(i, 2), 2))::BIGINT * 7919 % {ITEMS}) AS item,
           TIMESTAMP '2024-01-01' + to_seconds(floor({DAYS} * 86400 * chance(i, 3))) AS "at",
           round(100 * chance(i, 4), 2) AS amount
    FROM range($rows) AS rows(i)"""
LATER = """user, item,
    TIMESTAMP '2024-12-31' + ("at" - TIMESTAMP '2024-01-01') / 100 AS "at", amount"""
CHANCE = f"CREATE MACRO chance(i, part) AS hash(hash(4 * i + part) // 2 + {DATA_SEED}) / 2 ** 64"
DUCKDB_STEPS = """
    CREATE TABLE cells AS
        SELECT user, item, "at"::TIMESTAMP::DATE AS day, sum(amount) AS amount
        FROM '{path}' GROUP BY ALL;
    CREATE TABLE users AS SELECT user, row_number() OVER (ORDER BY user)::INTEGER AS i
        FROM (SELECT DISTINCT user FROM cells);
    CREATE TABLE items AS SELECT item, row_number() OVER (ORDER BY item)::INTEGER AS j
        FROM (SELECT DISTINCT item FROM cells);
    CREATE TABLE days AS SELECT day, row_number() OVER (ORDER BY day)::INTEGER AS k
        FROM (SELECT DISTINCT day FROM cells);
    CREATE TABLE entries AS SELECT i, j, k, amount
        FROM cells JOIN users USING (user) JOIN items USING (item) JOIN days USING (day)
        ORDER BY i, j, k"""


def connect() -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect(config={"threads": THREADS})
    connection.execute("SET enable_progress_bar = false")
    return connection


def write_log(bench: Bench, rows: int, ending: str) -> Path:
    path = bench.scratch / f"log-{rows}.{ending}"
    harness.progress(f"writing {path.name}")
    with connect() as connection:
        connection.execute(CHANCE)
        connection.execute(f"COPY ({LOG}) TO '{path}'", {"rows": rows})
    return path


def run_duckdb(path: Path) -> Figures:
    with connect() as connection:
        started = time.perf_counter()
        connection.execute(DUCKDB_STEPS.format(path=path))
        seconds = time.perf_counter() - started
        summary = "SELECT count(*), sqrt(sum(amount * amount)), max(i), max(j), max(k) FROM entries"
        entries, norm, *shape = connection.execute(summary).fetchall()[0]
    return {"seconds": seconds, "nnz": entries, "norm": norm, "shape": shape}


def run_upload(bench: Bench, path: Path, budget: str | None = None) -> Figures:
    os.sync()  # so that the commit does not wait for the files that others have written
    with serving(bench, flags=["--max-memory", budget] if budget else []) as client:
        idle_bytes = client.peak_bytes()
        started = time.perf_counter()
        tensor = json.loads(client.request("POST", f"/v1/tensors?{QUERY}", path))
        seconds = time.perf_counter() - started
        added_bytes = client.peak_bytes() - idle_bytes
    return {"seconds": seconds, "added_bytes": added_bytes} | {
        key: tensor[key] for key in ("nnz", "norm", "shape")
    }


def write_next_days(bench: Bench, rows: int) -> Path:
    """A hundredth as many rows again, on the days that follow, with some new users and items."""
    path = bench.scratch / "next-days.csv"
    with connect() as connection:
        connection.execute(CHANCE)
        query = f"COPY (SELECT {LATER} FROM ({LOG} OFFSET {rows})) TO '{path}'"
        connection.execute(query, {"rows": rows + rows // 100})
    return path


def run_append(bench: Bench, log: Path, added: Path) -> Figures:
    with serving(bench) as client:
        tensor_id = client.upload(log, QUERY)
        time.sleep(SETTLING_SECONDS)
        os.sync()
        started = time.perf_counter()
        client.request("POST", f"/v1/tensors/{tensor_id}/append", added)
        return {"seconds": time.perf_counter() - started}


def measure(bench: Bench) -> Figures:
    logs = {ending: write_log(bench, 10 * MILLION, ending) for ending in NAMES}
    tenth, bounded = (write_log(bench, rows, "csv") for rows in (MILLION, 8 * MILLION))
    next_days = write_next_days(bench, 10 * MILLION)
    runs = []
    for repeat in range(REPEATS):
        harness.progress(f"repeat {repeat + 1} of {REPEATS}")
        run = {"tenth": run_upload(bench, tenth)}
        for ending, path in logs.items():
            run[ending] = run_upload(bench, path)
            run[f"duckdb {ending}"] = run_duckdb(path)
        run["append"] = run_append(bench, logs["csv"], next_days)
        run["free"] = run_upload(bench, bounded)
        run["bounded"] = run_upload(bench, bounded, "128M")
        runs.append(run)
    return {"runs": runs, "bytes": {ending: path.stat().st_size for ending, path in logs.items()}}


def measure_hundred_million(bench: Bench) -> Figures:
    tenth, whole = (write_log(bench, rows, "csv") for rows in (10 * MILLION, 100 * MILLION))
    runs = []
    for repeat in range(REPEATS):
        harness.progress(f"repeat {repeat + 1} of {REPEATS}")
        run = {"tenth": run_upload(bench, tenth), "free": run_upload(bench, whole)}
        runs.append(run | {"bounded": run_upload(bench, whole, "1G")})
    return {"runs": runs}


def compare(runs: Sequence[Figures], slower: str, faster: str) -> tuple[float, str]:
    """The median of the repeats' ratios, and a text with their range and the median times."""
    ratios = [run[slower]["seconds"] / run[faster]["seconds"] for run in runs]
    seconds = [statistics.median(run[case]["seconds"] for run in runs) for case in (slower, faster)]
    ratio = statistics.median(ratios)
    spread = f"{digits(min(ratios))} to {digits(max(ratios))}"
    return ratio, f"{digits(ratio)}× ({spread}): {digits(seconds[0])} s / {digits(seconds[1])} s"


def agree(runs: Sequence[Figures], one: str, other: str) -> bool:
    return all(
        (run[one]["nnz"], run[one]["shape"]) == (run[other]["nnz"], run[other]["shape"])
        and math.isclose(run[one]["norm"], run[other]["norm"], rel_tol=1e-9)
        for run in runs
    )


def growth_row(runs: Sequence[Figures], case: str, millions: int) -> tuple[str, str, str, bool]:
    ratio, text = compare(runs, case, "tenth")
    title = f"Time for {millions} million rows / for {millions // 10} million"
    return title, text, f"at most {GROWTH_TARGET}×", ratio <= GROWTH_TARGET


def budget_rows(
    runs: Sequence[Figures], millions: int, budget: str
) -> list[tuple[str, str, str, bool]]:
    ratio, text = compare(runs, "free", "bounded")
    added = max(run["bounded"]["added_bytes"] for run in runs)
    title = f"{millions} million rows under `--max-memory {budget}`"
    same = agree(runs, "free", "bounded")
    return [
        (f"{title}: time without / with", text, "0.5×", ratio >= BOUNDED_SPEED_TARGET),
        (
            "… the most memory added",
            f"{megabytes(added)} MB",
            f"{megabytes(BUDGETS[budget])} MB",
            added <= BUDGETS[budget],
        ),
        ("… the same shape, entries and norm", "yes" if same else "no", "yes", same),
    ]


def report(ours: Figures, _peers: Figures) -> list[str]:
    runs = ours["runs"]
    rows = []
    for ending, name in NAMES.items():
        ratio, text = compare(runs, f"duckdb {ending}", ending)
        title = f"{name}, {megabytes(ours['bytes'][ending])} MB: DuckDB's time / ours"
        rows.append((title, text, f"{SPEED_TARGETS[ending]}×", ratio >= SPEED_TARGETS[ending]))
    same = all(agree(runs, ending, f"duckdb {ending}") for ending in NAMES)
    rows.append(
        ("The same shape, entries and norm as DuckDB", "yes" if same else "no", "yes", same)
    )
    ratio, text = compare(runs, "append", "csv")
    title = "Appending 1% to 10 million rows / uploading those as CSV"
    rows.append((title, text, f"at most {APPEND_TARGET}×", ratio <= APPEND_TARGET))
    rows += [growth_row(runs, "csv", 10), *budget_rows(runs, 8, "128M")]
    return [
        harness.targets(rows),
        f"10 million rows give {harness.shape_text(runs[0]['csv']['shape'])}. Our time includes "
        f"sending and storing; DuckDB {duckdb.__version__} keeps its result in memory. Each ratio "
        f"is the median of {REPEATS}, with their range.",
    ]


def report_hundred_million(ours: Figures, _peers: Figures) -> list[str]:
    runs = ours["runs"]
    return [harness.targets([growth_row(runs, "free", 100), *budget_rows(runs, 100, "1G")])]


SECTION = Section("Reading a log", measure, report)
HUNDRED_MILLION = Section(
    "A log of 100 million rows", measure_hundred_million, report_hundred_million
)
