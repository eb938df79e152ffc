"""What a shared library and its header have lost since a release."""

import re
import subprocess
from pathlib import Path
from xml.etree import ElementTree

# The bits of abidiff's exit status that mean that it could not compare.
ABIDIFF_FAILED = 1 | 2
PORTABLE = ["--no-corpus-path", "--no-comp-dir-path", "--no-architecture", "--no-show-locs"]
# What lies behind an opaque pointer may change. Headers count by name, and any release's folder has
# only the public one.
HEADERS = Path(__file__).parent / "1.0.0"
PUBLIC_ONLY = ["--exported-interfaces-only", "--headers-dir", HEADERS, "--drop-private-types"]


def describe(library):
    """The exported functions and the types that they reach, as abidw's XML."""
    command = ["abidw", *PORTABLE, *PUBLIC_ONLY, "--short-locs", library]
    return subprocess.check_output(command, text=True)


def members_of(corpus):
    """Each public struct's fields, in order."""
    return {
        struct.get("name"): [field.get("name") for field in struct.iter("var-decl")]
        for struct in corpus.iter("class-decl")
        if struct.get("name").startswith("tkr_") and struct.get("size-in-bits")
    }


def names_of(corpus):
    """Functions, and enumerators with their values."""
    functions = {symbol.get("name") for symbol in corpus.iter("elf-symbol")}
    enumerators = {f"{e.get('name')} = {e.get('value')}" for e in corpus.iter("enumerator")}
    return functions | {name for name in enumerators if name.startswith("TKR_")}


def binary_breaks(release, library, scratch):
    """Under the released soname nothing may move. Under a higher one structs may grow at the end,
    since a rebuild is then enough."""
    released = release / "libtkrylov.abi"
    current = scratch / "current.abi"
    current.write_text(describe(library))
    old = ElementTree.parse(released).getroot()
    new = ElementTree.parse(current).getroot()
    breaks = [f"{name} is gone" for name in sorted(names_of(old) - names_of(new))]

    members = members_of(new)
    for struct, fields in members_of(old).items():
        if members.get(struct, [])[: len(fields)] != fields:
            breaks.append(f"{struct} no longer starts with its released fields")

    command = ["abidiff", "--no-added-syms", "--ignore-soname", released, current]
    report = subprocess.run(command, capture_output=True, text=True)
    assert not report.returncode & ABIDIFF_FAILED, report.stderr
    old_version, new_version = (int(c.get("soname").rpartition(".")[2]) for c in (old, new))
    if new_version < old_version:
        breaks.append("the soname has fallen")
    if report.returncode != 0 and new_version == old_version:
        breaks.append(f"the layout has changed and the soname has not risen:\n{report.stdout}")
    return breaks


def prototypes_of(header):
    code = re.sub(r"/\*.*?\*/", "", header, flags=re.DOTALL)
    return re.findall(r"^(?:const )?\w+ \*?tkr_\w+\([^;]*\);", code, re.MULTILINE)


def constants_of(headers, names, scratch):
    lines = [f'printf("%lld\\n", (long long){name});' for name in names]
    source = "#include <stdio.h>\n#include <tkrylov.h>\nint main(void) {" + "\n".join(lines) + "}"
    program = scratch / "constants"
    compiled = compile_c(source, headers, "-o", program)
    if compiled.returncode != 0:
        return {}
    values = subprocess.check_output([program], text=True).split()
    return dict(zip(names, values, strict=True))


def compile_c(source, headers, *flags):
    command = ["cc", f"-I{headers}", *flags, "-x", "c", "-"]
    return subprocess.run(command, input=source, capture_output=True, text=True)


def source_breaks(release, headers, scratch):
    """What no binary shows: macros, enumerators without a type, and the functions' signatures."""
    header = (release / "tkrylov.h").read_text()
    names = re.findall(r"(?:#define |    )(TKR_\w+) [=(\d]|#define (TKR_\w+) INT64_C", header)
    names = [macro or wide_macro for macro, wide_macro in names]
    old = constants_of(release, names, scratch)
    assert old
    breaks = []
    if constants_of(headers, names, scratch) != old:
        breaks.append(f"a constant is gone or has another value than in {old}")
    redeclared = "#include <tkrylov.h>\n" + "\n".join(prototypes_of(header))
    compiled = compile_c(redeclared, headers, "-fsyntax-only")
    if compiled.returncode != 0:
        breaks.append(f"a signature has changed:\n{compiled.stderr}")
    return breaks
