"""The scripts of docs/daily.md, and a new day scored from each client."""

import csv
import gzip
import os
import re
import subprocess

import numpy as np
import pytest

from tests.service.cli.test_cli import CAFE, ctl, ctl_json
from tests.service.daemon import BUILD, PATIENCE, ROOT, environment

PAGE = (ROOT / "docs/daily.md").read_text()


def write_days(path, lines, column, wanted):
    header, *rows = lines
    days = (row[column] for row in csv.reader(rows))
    kept = (row for row, day in zip(rows, days, strict=True) if wanted(day))
    path.write_text("\n".join([header, *kept]) + "\n")
    return path


def shell(daemon, folder, script, *words):
    variables = environment(TUCKERD_URL=daemon.url, PATH=f"{BUILD.resolve()}:{os.environ['PATH']}")
    script = script.replace("localhost:8420", daemon.url)
    command = ["sh", "-ec", script, "sh", *words]
    done = subprocess.run(
        command, cwd=folder, env=variables, capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_nightly_refresh(daemon, tmp_path):
    setup, nightly = re.findall("```sh\n(.*?)```", PAGE, re.DOTALL)
    assert len(nightly.splitlines()) <= 10
    lines = CAFE.read_text().splitlines()
    write_days(tmp_path / "history.csv", lines, 2, lambda day: day < "2026-03-27")
    shell(daemon, tmp_path, setup)
    for tonight in "2026-03-27", "2026-03-28":
        before = daemon.read("/v1/jobs/@sales")
        write_days(tmp_path / "today.csv", lines, 2, tonight.__eq__)
        printed = shell(daemon, tmp_path, nightly, "today.csv")
        assert re.search(rf"0\.\d+  {tonight}\n", printed) and "a refresh keeps" in printed
        job, tensor = daemon.read("/v1/jobs/@sales"), daemon.read("/v1/tensors/@sales")
        assert job["request"]["warm_start"] == before["id"] and job["tensor_id"] == tensor["id"]
        assert job["expires_at"] and job["ranks"] == before["ranks"]
        assert daemon.result(job, include="labels")["labels"][2][-1] == tonight

    write_days(tmp_path / "today.csv", lines, 2, "2026-03-29".__eq__)
    appending, scoring = re.findall("```\n(curl .*?)```", PAGE, re.DOTALL)
    assert '"labels":["2026-03-29"]' in shell(daemon, tmp_path, scoring)
    shell(daemon, tmp_path, appending)
    whole = daemon.upload(CAFE)
    assert daemon.export({"id": "@sales"}, "tns") == daemon.export(whole, "tns")


def test_append_takes_standard_input_and_keep(daemon):
    earlier = daemon.upload(CAFE, name="cafe")
    rows = "customer,item,day,quantity\nnew,tea,2026-03-30,2\n"
    words = ["tensors", "append", "@cafe", "-", "--keep", "day:1", "--value", "3"]
    assert "1 × 1 × 1" in ctl(daemon, *words, stdin=rows).stdout
    assert daemon.read("/v1/tensors/@cafe")["id"] != earlier["id"]
    ctl(daemon, "project", "j_any", "@cafe", "--value", "3", code=2)


@pytest.mark.parametrize("fields", [{"ranks": [3, 8, 6]}, {"purpose": "patterns"}])
def test_an_ordinary_new_day_fits_as_the_earlier_ones_do(daemon, data_dir, tmp_path, fields):
    lines = gzip.decompress((data_dir / "flights_events.csv.gz").read_bytes()).decode().splitlines()
    past = write_days(tmp_path / "past.csv", lines, 3, lambda day: day < "2013-01-29")
    today = write_days(tmp_path / "today.csv", lines, 3, "2013-01-29".__eq__)
    tensor = daemon.upload(past, modes="origin,dest,date", value="count")
    job = daemon.decompose(tensor, **fields)
    own = ctl_json(daemon, "project", job["id"], tensor["id"], "--mode", "date")
    new = ctl_json(daemon, "project", job["id"], today, "--mode", "date")
    assert new["labels"] == ["2013-01-29"]
    usual = np.divide(own["slice_residuals"], own["slice_norms"])
    assert 0 < new["norms"]["relative_error"] < 1.5 * usual.max()
