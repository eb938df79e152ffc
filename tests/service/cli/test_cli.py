"""tuckerctl against a real daemon."""

import json
import os
import pty
import re
import signal
import subprocess

import numpy as np
import pytest

from tests.service.daemon import BUILD, PATIENCE, ROOT, environment, wait_until
from tests.service.formats.support import upload_parameter_names
from tests.service.stand_in import StandIn

CAFE = ROOT / "docs/cafe.csv"
ENDLESS = [
    "--ranks",
    "10",
    "--max-iterations",
    "1000000",
    "--convergence",
    "1e-300",
    "--method",
    "hooi",
]


def ctl(daemon, *words, code=0, stdin=None, **variables):
    done = subprocess.run(
        [BUILD / "tuckerctl", *map(str, words)],
        input=stdin,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
        env=environment(**{"TUCKERD_URL": daemon.url} | variables),
    )
    assert done.returncode == code and "Sanitizer" not in done.stderr, done.stderr
    return done


def ctl_json(daemon, *words):
    return json.loads(ctl(daemon, *words, "--json").stdout)


@pytest.fixture
def noise(tmp_path):
    rng = np.random.default_rng(1)
    np.savetxt(tmp_path / "noise.tns", rng.integers(1, 4000, (100000, 4)), fmt="%d")
    return tmp_path / "noise.tns"


@pytest.mark.parametrize("page", ["docs/tutorial.md", "README.md"])
def test_a_page_s_commands_print_what_it_says(daemon, tmp_path, page):
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    blocks = re.findall("```console\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    (tmp_path / "build").symlink_to(BUILD)
    lines = "".join(blocks).splitlines()
    script = "\n".join(line[2:] for line in lines if line.startswith("$ "))
    variables = environment(TUCKERD_URL=daemon.url, PATH=f"{BUILD}:{os.environ['PATH']}")
    printed = subprocess.check_output(
        ["bash", "-ec", script], cwd=tmp_path, env=variables, text=True
    )
    remaining = iter(printed.splitlines())
    for line in (line for line in lines if not line.startswith("$ ")):
        pattern = ".*".join(map(re.escape, line.split("…")))
        assert any(re.fullmatch(pattern, candidate) for candidate in remaining), (line, printed)


def test_tensors_jobs_and_downloads(daemon, tmp_path):
    tensor = ctl_json(daemon, "tensors", "upload", CAFE, "--modes=item,day", "--bucket", "day:week")
    assert (tensor["name"], tensor["shape"]) == ("cafe.csv", [8, 4])
    job = ctl_json(daemon, "jobs", "submit", tensor["id"], "--ranks", "2,null", "--seed", 3)
    assert ctl_json(daemon, "jobs", "wait", job["id"])["ranks"] == [2, 4]
    assert job["id"] in ctl(daemon, "jobs", "list", "--tensor-id", tensor["id"]).stdout
    assert "8×4" in ctl(daemon, "tensors").stdout
    assert ctl(daemon, "jobs", "factor", job["id"], 0).stdout.startswith("index,label,component_0")
    ctl(daemon, "tensors", "export", tensor["id"], "-o", tmp_path / "x.npy")
    assert np.array_equal(np.load(tmp_path / "x.npy"), daemon.cells(tensor))
    projected = ctl_json(daemon, "project", job["id"], tensor["id"], "--mode", 0)
    assert np.shape(projected["rows"]) == (8, 2)
    assert "cascade" in ctl(daemon, "tensors", "delete", tensor["id"], code=3).stderr
    ctl(daemon, "tensors", "delete", tensor["id"], "--cascade")
    ctl(daemon, "jobs", "result", job["id"], "-o", tmp_path / "gone.npz", code=3)
    assert [path.name for path in tmp_path.iterdir()] == ["x.npy"]


def test_standard_input_and_indices(daemon):
    job = json.loads(
        ctl(daemon, "decompose", "-", "--tolerance", ".1", "--json", stdin="1 1 3\n2 2 2\n").stdout
    )
    assert ctl(daemon, "reconstruct", job["id"], "1,1", "[0,0]").stdout.split() == ["2", "3"]


def test_labels_cannot_drive_the_terminal(daemon):
    tensor = daemon.upload([{"a": "x\x1b[2J\x9b1m", "b": "y"}])
    job = daemon.decompose(tensor, ranks=1)
    for flags in [], ["--json"]:
        printed = ctl(daemon, "components", job["id"], *flags).stdout
        assert "[2J" in printed and not set(printed) & {"\x1b", "\x9b"}


def test_exit_codes(daemon, start_daemon, noise, tmp_path):
    failed = ctl(daemon, "decompose", noise, *ENDLESS, "--timeout-seconds", 0.01, code=1)
    assert "timeout_seconds" in failed.stderr
    for words in (
        ["nonsense"],
        ["decompose", CAFE],
        ["info", "--ranks", 2],
        ["jobs", "show"],
        ["--ranks", "x"],
    ):
        ctl(daemon, *words, code=2)
    refused = ctl(daemon, "decompose", CAFE, "--ranks", 2, "--modes", "a,b", "--json", code=3)
    assert json.loads(refused.stdout)["code"] == "unknown_column" and '"a"' in refused.stderr
    ctl(daemon, "decompose", tmp_path / "absent.csv", "--ranks", 2, code=6)
    (tmp_path / "tokens").write_text("write secret\n")
    guarded = start_daemon("--tokens", tmp_path / "tokens")
    assert "TUCKERD_TOKEN" in ctl(guarded, "info", code=5).stderr
    ctl(guarded, "info", TUCKERD_TOKEN="secret")
    guarded.stop()
    ctl(guarded, "info", code=4)


def test_a_terminal_gets_a_bar_and_ctrl_c_cancels(daemon, noise):
    screen, terminal = pty.openpty()
    command = [BUILD / "tuckerctl", "decompose", noise, *ENDLESS]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=terminal, env=environment(TUCKERD_URL=daemon.url)
    ) as process:
        shown = bytearray()
        wait_until(
            lambda: (
                shown.extend(os.read(screen, 4096))
                or re.search(rb"\[[#-]+\] +\d+% (starting|sweeping)", shown)
            )
        )
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 130
    os.close(screen)
    os.close(terminal)
    assert daemon.read("/v1/jobs", limit=1)["items"][0]["state"] == "cancelled"


def test_a_factor_is_found_by_its_mode_s_name(daemon, tmp_path):
    job = ctl_json(daemon, "decompose", CAFE, "--ranks", 2)["id"]
    by_position = ctl(daemon, "jobs", "factor", job, 1).stdout
    assert "coffee" in by_position
    assert ctl(daemon, "jobs", "factor", job, "item").stdout == by_position
    refused = ctl(daemon, "jobs", "factor", job, "shop", "-o", tmp_path / "f.csv", code=3)
    assert '"shop"' in refused.stderr
    ctl(daemon, "jobs", "factor", job, 1, "-o", tmp_path / "f.sv", code=2)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("na", "value"), [("keep", "2"), ("drop", None)])
def test_na_is_a_label_when_it_is_kept(daemon, tmp_path, na, value):
    (tmp_path / "a.csv").write_text("who,place,n\nann,DE,3\nbo,NA,2\nbo,FR,1\n")
    job = ctl_json(daemon, "decompose", tmp_path / "a.csv", "--ranks", 2, "--na", na)["id"]
    done = ctl(daemon, "reconstruct", job, "bo,NA", code=0 if value else 3)
    assert done.stdout.strip() == (value or "")


def test_upload_flags_become_parameters():
    sent = [("same", "a,b"), ("same", "c,d"), ("missing", "unknown"), ("wide", "year")]
    sent += [("like", "t_0"), ("expires_in", "60"), ("dates", "ymd"), ("name", "a&b")]
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in sent]
    with StandIn() as server:
        ctl(server, "tensors", "upload", CAFE, *flags, "--bucket", "a:year", "--bucket", "b:10")
    assert server.requests[0].query == [*sent, ("bucket", "a:year,b:10")]


@pytest.mark.parametrize("words", [["jobs", "wait", "j_1"], ["tensors", "upload", CAFE]])
def test_a_silent_server_is_given_up_on(words):
    with StandIn(delay=None, health_delay=None) as server:
        done = ctl(server, *words, code=4, TUCKERD_SERVER_TIMEOUT="0.3")
        ctl(server, *words, "--server-timeout", "soon", code=2)
    assert "silent for 0.3 s" in done.stderr


def test_a_long_upload_shows_progress_and_outlasts_the_timeout():
    screen, terminal = pty.openpty()
    with StandIn(delay=2.5) as server:
        command = [BUILD / "tuckerctl", "tensors", "upload", CAFE, "--server-timeout", "1"]
        variables = environment(TUCKERD_URL=server.url)
        subprocess.check_output(command, stderr=terminal, env=variables, timeout=PATIENCE)
    assert re.search(rb"\[#+\] 100% reading and storing, [1-9] s", os.read(screen, 4096))
    os.close(screen)
    os.close(terminal)


def test_every_upload_parameter_is_a_flag(daemon):
    section = ctl(daemon, "--help").stdout.split("Options for uploads:")[1].split("\n\n")[0]
    for name in upload_parameter_names(daemon):
        assert f"--{name.replace('_', '-')} " in section


def test_shared_labels_and_like(daemon, tmp_path):
    path = tmp_path / "trips.csv"
    path.write_text("from,to,km,fare\na,b,1,9\na,b,3,9\nb,c,5,9\n")
    flags = ["--modes=from,to", "--same=from,to", "--value=km", "--duplicates=last"]
    first = ctl_json(daemon, "tensors", "upload", path, *flags)
    second = ctl_json(daemon, "tensors", "upload", path, "--like", first["id"])
    for tensor in first, second:
        assert daemon.cells(tensor).tolist() == [[0, 3, 0], [0, 0, 5], [0, 0, 0]]


def test_downloads_from_another_host_come_compressed_and_are_saved_plain(start_daemon, tmp_path):
    """libcurl itself resolves every name under .localhost to the loopback address."""
    daemon = start_daemon("--allowed-host", "far.localhost")
    job = ctl_json(daemon, "decompose", CAFE, "--ranks", 2)

    def fetch(url, name):
        ctl(daemon, "jobs", "result", job["id"], "-o", tmp_path / name, "--url", url)
        return (tmp_path / name).read_bytes()

    def far(url):
        return url.replace("127.0.0.1", "far.localhost")

    for name in ["model.json", "model.npz"]:
        assert fetch(far(daemon.url), name) == fetch(daemon.url, name)
    with StandIn() as server:
        fetch(far(server.url), "model.json")
        fetch(server.url, "model.json")
    assert [request.headers["Accept-Encoding"] for request in server.requests] == ["gzip", None]


def test_long_labels_keep_their_columns(daemon):
    rows = "".join(f"{'x' * length},{item},{length}\n" for length in (1, 9, 40) for item in "ab")
    job = daemon.decompose(daemon.upload("who,what,n\n" + rows), ranks=1)
    header, *lines = ctl(
        daemon, "similar", job["id"], "--mode", "who", "--label", "x"
    ).stdout.splitlines()
    assert [line.index("1.0000") for line in lines[:2]] == 2 * [header.index("COSINE")]


def test_a_name_in_place_of_a_file_is_explained(daemon):
    assert "jobs submit" in ctl(daemon, "decompose", "@cafe", "--ranks", 2, code=6).stderr
