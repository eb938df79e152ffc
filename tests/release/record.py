"""Records a release: python -m tests.release.record CHECKOUT

CHECKOUT is the release's commit after `make test-release`, which installs the tools needed here.
The fixtures go to a folder named after its version.
Write that folder's programs/ first, or start from the last release's: they are tried on the release
here. A folder is recorded once. When a test of it fails, mend the product.
"""

import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from tests.release import abi, exchanges, programs, session
from tests.service.daemon import ROOT, Daemon


def record_replies(checkout, folder, scratch):
    program = checkout / "build/tuckerd"
    with Daemon(scratch, program=program) as daemon:
        exchanges.save(folder / "replies.json", session.use_the_service(daemon))
    (scratch / "tuckerd.db").rename(scratch / "session.db")
    with zipfile.ZipFile(folder / "session.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(scratch / "session.db", "session.db")
    for database in [scratch / "session.db", *checkout.glob("tests/service/fixtures/format-*.db")]:
        copy = shutil.copy(database, scratch / f"copy-of-{database.name}")
        with Daemon(scratch, program=program, db=copy) as daemon:
            exchanges.save(folder / f"{database.name}.json", session.read_database(daemon))


def record_library(checkout, folder, scratch):
    soname = re.search(r"SONAME := (\S+)", (checkout / "deploy/rules.mk").read_text())[1]
    whole = ["-Wl,--whole-archive", checkout / "build/libtkrylov.a", "-Wl,--no-whole-archive"]
    link = ["cc", "-shared", "-fopenmp", f"-Wl,-soname,{soname}", *whole, "-llapacke", "-lopenblas"]
    subprocess.run([*link, "-lm", "-o", scratch / soname], check=True)
    (scratch / "libtkrylov.so").symlink_to(soname)
    (folder / "libtkrylov.abi").write_text(abi.describe(scratch / soname))
    shutil.copy(checkout / "core/tkrylov.h", folder)


def record_python_package(checkout, folder):
    with zipfile.ZipFile(folder / "python.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(checkout.glob("clients/python/tuckerd/*.py")):
            archive.write(path, f"tuckerd/{path.name}")


def main(checkout):
    version = re.search(r'TKR_VERSION "(.*)"', (checkout / "core/tkrylov.h").read_text())[1]
    folder = ROOT / "tests/release" / version
    if (folder / "replies.json").exists():
        sys.exit(f"{version} is recorded already")
    shutil.copy(checkout / "api/openapi.json", folder)
    record_python_package(checkout, folder)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        record_library(checkout, folder, scratch)
        programs.run_c(folder, checkout / "core", scratch, scratch)
        with Daemon(scratch, program=checkout / "build/tuckerd", db=scratch / "trial.db") as daemon:
            programs.run_python(folder, folder / "python.zip", daemon, scratch)
            programs.run_shell(folder, checkout / "build", daemon, scratch)
        record_replies(checkout, folder, scratch)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
