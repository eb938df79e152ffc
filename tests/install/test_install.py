"""Installs as a user would, and runs the main job with what was installed."""

import json
import os
import re
import subprocess
import sys

import pytest

from tests.service.daemon import ROOT, Daemon
from tests.service.samples import DIAGONAL

ERROR = pytest.approx((1 / 14) ** 0.5)
PACKAGES = sorted((ROOT / "build/deb").glob("*.deb"))


def run(*command, cwd=None, **variables):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("MAKE", "MFLAGS"))}
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=inherited | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def dpkg(root, *arguments):
    """In a root of its own, which the packages' scripts honour."""
    forces = "--force-script-chrootless,depends,not-root"
    return run("dpkg", f"--root={root}", f"--log={root}/dpkg.log", forces, *arguments)


def install_packages(root):
    for folder in ["var/lib/dpkg/updates", "var/lib/dpkg/info", "etc"]:
        (root / folder).mkdir(parents=True, exist_ok=True)
    (root / "var/lib/dpkg/status").touch()
    dpkg(root, "--install", *PACKAGES)
    return root


@pytest.fixture(scope="module")
def packaged(tmp_path_factory):
    return install_packages(tmp_path_factory.mktemp("root"))


@pytest.fixture(scope="module")
def from_clone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clone")
    run("git", "clone", "--quiet", ROOT.as_uri(), "source", cwd=folder)
    run("make", "install", "PREFIX=/opt/tucker", f"DESTDIR={folder}/root", cwd=folder / "source")
    run("rm", "-rf", "source", cwd=folder)
    return folder / "root"


@pytest.fixture(params=[("packaged", "usr"), ("from_clone", "opt/tucker")], ids=["deb", "clone"])
def installed(request):
    """The root, and the prefix within it."""
    root = request.getfixturevalue(request.param[0])
    return root, root / request.param[1]


@pytest.fixture
def serving(packaged, tmp_path):
    with Daemon(tmp_path, program=packaged / "usr/bin/tuckerd") as daemon:
        yield daemon


def test_the_programs_run_the_main_job(installed, tmp_path):
    _, prefix = installed
    (tmp_path / "d.tns").write_text(DIAGONAL)
    with Daemon(tmp_path, program=prefix / "bin/tuckerd", cwd=tmp_path) as daemon:
        command = [prefix / "bin/tuckerctl", "decompose", "d.tns", "--ranks", 2, "--json"]
        job = json.loads(run(*command, cwd=tmp_path, TUCKERD_URL=daemon.url))
        assert "<html" in daemon.get("/").text
    assert job["norms"]["relative_error"] == ERROR
    manuals = {page.name.partition(".")[0] for page in (prefix / "share/man/man1").iterdir()}
    assert manuals == {program.name for program in (prefix / "bin").iterdir()}


@pytest.mark.parametrize("static", [False, True])
def test_the_manual_s_c_program_links_through_pkg_config(installed, tmp_path, static):
    root, prefix = installed
    page = (ROOT / "docs/library.md").read_text()
    (tmp_path / "example.c").write_text(re.findall("```c\n(.*?)```", page, re.DOTALL)[0])
    libraries = next(prefix.rglob("libtkrylov.a")).parent
    query = ["pkg-config", "--cflags", "--libs", "tkrylov", *["--static"] * static]
    flags = run(*query, PKG_CONFIG_PATH=f"{libraries}/pkgconfig", PKG_CONFIG_SYSROOT_DIR=str(root))
    flags = flags.replace("-ltkrylov", "-l:libtkrylov.a") if static else flags
    run("cc", "-Wall", "-Wextra", "-Werror", "example.c", *flags.split(), cwd=tmp_path)
    printed = run(tmp_path / "a.out", LD_LIBRARY_PATH="" if static else str(libraries))
    assert printed == "rank 2, error 0.267261\n" and printed in page


def test_only_tkr_symbols_are_exported(installed):
    archive = next(installed[1].rglob("libtkrylov.a"))
    header = (installed[1] / "include/tkrylov.h").read_text()
    shared = run(
        "nm", "--dynamic", "--defined-only", "--just-symbols", archive.with_suffix(".so")
    ).split()
    static = run("nm", "--extern-only", "--defined-only", "--just-symbols", archive).split()
    assert "tkr_decompose" in shared and all(f"{name}(" in header for name in shared)
    assert all(name.startswith("tkr_") for name in shared + static)


def test_the_image_s_context_holds_what_the_dockerfile_copies():
    copies = re.findall(r"^COPY (.*) \S+$", (ROOT / "deploy/Dockerfile").read_text(), re.MULTILINE)
    patterns = " ".join(copies).split()
    assert patterns and all(list((ROOT / "build/deb").glob(pattern)) for pattern in patterns)


def test_lintian_finds_no_error():
    assert "E: " not in run("lintian", "--fail-on", "error", *PACKAGES)


def test_systemd_accepts_the_unit(packaged, tmp_path):
    text = next(packaged.rglob("system/tuckerd.service")).read_text()
    unit = tmp_path / "tuckerd.service"
    unit.write_text(text.replace("=/usr/bin/", f"={packaged}/usr/bin/"))
    assert run("sh", "-c", f"systemd-analyze verify --man=no {unit} 2>&1") == ""
    run("systemd-analyze", "security", "--offline=true", "--threshold=25", unit)


def test_data_and_settings_survive_upgrade_and_removal(tmp_path):
    root = install_packages(tmp_path)
    assert "tuckerd:" in (root / "etc/passwd").read_text()
    settings, state = root / "etc/default/tuckerd", root / "var/lib/tuckerd"
    settings.write_text("TUCKERD_WORKERS=7\n")
    state.mkdir()
    daemon = Daemon(state, program=root / "usr/bin/tuckerd")
    job = daemon.decompose(daemon.upload(DIAGONAL), ranks=2)
    daemon.stop()
    dpkg(root, "--install", *PACKAGES)
    dpkg(root, "--remove", "tuckerd")
    assert settings.read_text() == "TUCKERD_WORKERS=7\n"
    dpkg(root, "--purge", "tuckerd")
    dpkg(root, "--install", *PACKAGES)
    daemon.start()
    try:
        assert daemon.result(job)["norms"]["relative_error"] == ERROR
    finally:
        daemon.stop()


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_the_python_client_installs(serving, tmp_path, route):
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    python = tmp_path / "venv/bin/python"
    source = f"git+{ROOT.as_uri()}#subdirectory=clients/python"
    if route == "wheel":
        run(python, "-m", "pip", "wheel", "--no-deps", source, cwd=tmp_path)
        source = next(tmp_path.glob("tuckerd-*.whl"))
    run(python, "-m", "pip", "install", source)
    (tmp_path / "d.tns").write_text(DIAGONAL)
    script = "import tuckerd; print(tuckerd.Client().decompose('d.tns', ranks=2).relative_error)"
    assert float(run(python, "-c", script, cwd=tmp_path, TUCKERD_URL=serving.url)) == ERROR
