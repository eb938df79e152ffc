"""libtkrylov keeps its released layout or has a higher soname, and loses no name."""

import re

import pytest

from tests.release import abi
from tests.service.daemon import BUILD, ROOT, SANITIZED

pytestmark = pytest.mark.skipif(SANITIZED, reason="a sanitizer adds symbols of its own")

GROWN = ("} tkr_options;", "double added;\n} tkr_options;")
# A change to the released header, by how much the soname rises, and the complaint.
CHANGES = {
    "none": (("", ""), 0, None),
    "a new enumerator": (("TKR_HOOI\n", "TKR_HOOI, TKR_ADDED\n"), 0, None),
    "a grown struct under a new soname": (GROWN, 1, None),
    "a grown struct": (GROWN, 0, "the soname has not risen"),
    "a field in the middle": (("uint64_t seed;", "int added; uint64_t seed;"), 1, "tkr_options"),
    "a lost function": (("void tkr_use_serial_blas(void);", ""), 1, "tkr_use_serial_blas is gone"),
    "a lost enumerator": ((", TKR_PIVOT_CORE", ""), 1, "TKR_PIVOT_CORE = 3 is gone"),
    "a moved enumerator": (("TKR_AUTO,", "TKR_AUTO, TKR_ADDED,"), 1, "TKR_MINIMAL = 1 is gone"),
    "a changed flag": (("REFINE = 1 << 4", "REFINE = 1 << 9"), 1, "a constant"),
    "a new argument": (("serial_blas(void)", "serial_blas(int on)"), 1, "a signature"),
}


def breaks(release, library, headers, scratch):
    in_binary = abi.binary_breaks(release, library, scratch)
    return "\n".join(in_binary + abi.source_breaks(release, headers, scratch))


def test_the_library_keeps_the_release(release, tmp_path):
    assert breaks(release, BUILD / "libtkrylov.so", ROOT / "core", tmp_path) == ""


def test_the_debian_package_is_named_after_the_soname():
    version = re.search(r"soname='libtkrylov.so.(\d+)'", abi.describe(BUILD / "libtkrylov.so"))[1]
    control = (ROOT / "deploy/debian/control").read_text()
    assert set(re.findall(r"libtkrylov(\d+)", control)) == {version}
    assert (ROOT / f"deploy/debian/libtkrylov{version}.install").exists()


@pytest.mark.parametrize("name", CHANGES)
def test_the_check_tells_breaks_from_additions(release, tmp_path, name):
    """On a library of empty functions, built from a changed copy of the released header."""
    (before, after), rise, complaint = CHANGES[name]
    header = (release / "tkrylov.h").read_text()
    assert before in header
    header = header.replace(before, after, 1)
    (tmp_path / "tkrylov.h").write_text(header)
    bodies = [line.replace(";", "{ __builtin_trap(); }") for line in abi.prototypes_of(header)]
    version = re.search(r"soname='libtkrylov.so.(\d+)'", (release / "libtkrylov.abi").read_text())
    library = tmp_path / f"libtkrylov.so.{int(version[1]) + rise}"
    flags = ["-g", "-shared", "-fPIC", f"-Wl,-soname,{library.name}", "-o", library]
    built = abi.compile_c("#include <tkrylov.h>\n" + "\n".join(bodies), tmp_path, *flags)
    assert built.returncode == 0, built.stderr
    found = breaks(release, library, tmp_path, tmp_path)
    assert complaint in found if complaint else found == ""
