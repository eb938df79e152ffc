"""Files that hold a tensor: text, JSON, npy and npz."""

import gzip
import io
import zipfile

import numpy as np
import pytest

from tests.service.daemon import npy, problem

CELLS = np.zeros((2, 3, 4))
CELLS[0, 0, 0], CELLS[1, 2, 3], CELLS[0, 1, 2] = 1.5, -2, 4
ENTRIES = "1 1 1 1.5\n2 3 4 -2\n1 2 3 4\n"
FROM_ZERO = "0 0 0 1.5\n1 2 3 -2\n0 1 2 4\n"
SPARSE = {"indices": [[0, 0, 0], [1, 2, 3], [0, 1, 2]], "values": [1.5, -2, 4]}
FIRST_FASTEST = "\n".join(map(str, CELLS.ravel(order="F")))


def npz(save=np.savez, **arrays):
    file = io.BytesIO()
    save(file, **arrays)
    return file.getvalue()


def zipped(name, text):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, text)
    return file.getvalue()


TWINS = {
    "frostt": ENTRIES,
    "from 0": FROM_ZERO,
    "one mode from 0": "1 1 0 1.5\n2 3 3 -2\n1 2 2 4\n",
    "untidy": "# a\r\n\r\n 1.0  1\t1 +1.5 # b\r\n2 3 4 -2D+0\r1 2 3 4e0",
    "order header": "3\n2 3 4\n" + ENTRIES,
    "count header": "3 3\n2 3 4\n" + ENTRIES,
    "sizes header": "2 3 4\n" + ENTRIES,
    "utf-16": ENTRIES.encode("utf-16"),
    "gzip": gzip.compress(ENTRIES[:12].encode()) + gzip.compress(ENTRIES[12:].encode()),
    "zip": zipped("x.tns", ENTRIES),
    "sptensor": "sptensor\n3\n2 3 4\n3\n" + ENTRIES,
    "sptensor from 0": "sptensor indices-start-at-zero\n3\n2 3 4\n3\n" + FROM_ZERO,
    "tensor": "tensor\n3\n2 3 4\n" + FIRST_FASTEST,
    "ktensor": "ktensor\n3\n2 3 4\n3\n1.5 -2 4\nmatrix\n2\n2 3\n1 0 1\n0 1 0\n"
    "matrix\n2\n3 3\n1 0 0\n0 0 1\n0 1 0\nmatrix\n2\n4 3\n1 0 0\n0 0 0\n0 0 1\n0 1 0\n",
    "coordinates": "%%MatrixMarket tensor coordinate real general\n%\n2 3 4 3\n" + ENTRIES,
    "array": "%%MatrixMarket tensor array real general\n2 3 4\n" + FIRST_FASTEST,
    "sparse json": SPARSE | {"shape": [2, 3, 4]},
    "nested json": {"data": CELLS.tolist()},
    "flat json": {"data": CELLS.ravel().tolist(), "shape": [2, 3, 4]},
    "bare json": CELLS.tolist(),
    "npy": CELLS,
    "fortran npy": np.asfortranarray(CELLS),
    "gzipped npy": gzip.compress(npy(CELLS)),
    "npz": npz(np.savez_compressed, x=CELLS),
    "pydata": npz(
        coords=np.transpose(SPARSE["indices"]),
        data=SPARSE["values"],
        shape=CELLS.shape,
        fill_value=0.0,
    ),
}


@pytest.mark.parametrize("name", TWINS)
def test_each_form_gives_the_same_tensor(daemon, name):
    assert np.array_equal(daemon.cells(daemon.upload(TWINS[name])), CELLS)


def test_the_index_base_is_reported_and_can_be_given(daemon):
    assert [daemon.upload(text)["index_base"] for text in (FROM_ZERO, ENTRIES)] == [0, 1]
    assert daemon.upload(FROM_ZERO)["warnings"] and not daemon.upload(ENTRIES)["warnings"]
    assert daemon.upload(ENTRIES, index_base=0)["shape"] == [3, 4, 5]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", "?bBhHiIlLefdg")
def test_every_real_dtype(daemon, order, kind):
    cells = (np.arange(24).reshape(2, 3, 4) * 2.5 - (20 if kind.islower() else 0)).astype(
        order + kind
    )
    assert np.array_equal(daemon.cells(daemon.upload(cells)), cells.astype(float))


def quad(number):
    """The 16 bytes of IEEE's quadruple precision, which is long double on ARM."""
    bits = int(np.float64(number).view("u8"))
    exponent = (bits >> 52 & 2047) + (16383 - 1023 if number else 0)
    return (bits >> 63 << 127 | exponent << 112 | bits % 2**52 << 60).to_bytes(16, "little")


def x86(number, padding):
    fraction, exponent = np.frexp(abs(number))
    top = (int(exponent) + 16382 if number else 0) | (number < 0) << 15
    return (top << 64 | int(fraction * 2**64)).to_bytes(10, "little") + padding


@pytest.mark.parametrize("cells", [[0, 0, 1, -6], [0.1, -2e-300, 1e30, 0], [0, 0, 0, 0]])
@pytest.mark.parametrize(
    "item",
    [quad, lambda x: x86(x, bytes(6)), lambda x: x86(x, b"\x7fpad\1\0"), lambda x: x86(x, b"??")],
)
def test_long_doubles_of_other_machines(daemon, cells, item):
    header = npy(np.zeros((2, 2)))[:-32].replace(b"<f8', ", b"<f%d'," % len(item(1)))
    tensor = daemon.upload(header + b"".join(map(item, cells)))
    assert daemon.cells(tensor).ravel().tolist() == cells


@pytest.mark.parametrize("axes", [[0], [1], [2], [0, 2], [1, 2]])
def test_gcxs(daemon, axes):
    moved = CELLS.transpose(axes + [mode for mode in range(3) if mode not in axes])
    matrix = moved.reshape(np.prod(moved.shape[: len(axes)]), -1)
    arrays = {
        "data": matrix[matrix != 0],
        "indices": matrix.nonzero()[1],
        "indptr": np.r_[0, (matrix != 0).sum(1).cumsum()],
        "shape": CELLS.shape,
    }
    tensor = daemon.upload(npz(compressed_axes=axes, fill_value=0.0, **arrays))
    assert np.array_equal(daemon.cells(tensor), CELLS)
    assert (
        daemon.upload(npz(compressed_axes=axes, fill_value=np.nan, **arrays))["missing"]
        == "unknown"
    )
    assert "compressed_axes" in problem(daemon.try_upload(npz(compressed_axes=[3], **arrays)), 422)


def test_the_toolbox_s_matrix(daemon):
    by_rows = daemon.upload("matrix\n2\n2 3\n0 5 0\n7 0 8\n")
    by_columns = daemon.upload("matrix\n2\n2 3\n0\n7\n5\n0\n0\n8\n")
    assert daemon.cells(by_rows).tolist() == daemon.cells(by_columns).tolist() == MATRIX.tolist()
    assert not by_rows["warnings"] and "by columns" in by_columns["warnings"][0]


MATRIX = np.array([[0, 5.0, 0], [7, 0, 8]])


@pytest.mark.parametrize(
    "arrays",
    [
        {"format": b"coo", "row": [0, 1, 1], "col": [1, 0, 2], "data": [5, 7, 8]},
        {"format": b"csr", "indptr": [0, 1, 3], "indices": [1, 0, 2], "data": [5, 7, 8]},
        {"format": "csc", "indptr": [0, 1, 2, 3], "indices": [1, 0, 1], "data": [7, 5, 8]},
    ],
)
def test_scipy_layouts(daemon, arrays):
    assert np.array_equal(daemon.cells(daemon.upload(npz(shape=(2, 3), **arrays))), MATRIX)


@pytest.mark.parametrize(
    ("text", "cells"),
    [
        ("coordinate pattern symmetric\n2 2 2\n1 1\n2 1", [[1, 1], [1, 0]]),
        ("coordinate integer skew-symmetric\n2 2 1\n2 1 3", [[0, -3], [3, 0]]),
        ("array real symmetric\n2 2\n1\n2\n3", [[1, 2], [2, 3]]),
        ("array real general\n2 2\n1\n2\n3\n4", [[1, 3], [2, 4]]),
    ],
)
def test_matrix_market_symmetries(daemon, text, cells):
    assert daemon.cells(daemon.upload("%%MatrixMarket matrix " + text)).tolist() == cells


def test_duplicates(daemon):
    text = "1 1 1 1\n2 2 2 4\n1 1 1 2\n"
    summed = daemon.upload(text)
    assert summed["norm"] == 5 and "merged" in summed["warnings"][0]
    assert daemon.cells(daemon.upload(text, duplicates="last"))[0, 0, 0] == 2
    assert "(1, 1, 1)" in problem(daemon.try_upload(text, duplicates="error"), 422)


def test_a_first_line_that_may_be_a_header(daemon):
    text = "3 3 3 4\n1 1 1 1\n2 2 2 1\n3 3 1 1\n1 3 3 1\n"
    assert "header=true" in problem(daemon.try_upload(text), 422, "ambiguous_header")
    assert [daemon.upload(text, header=h)["nnz"] for h in ("true", "false")] == [4, 5]


def test_an_empty_tensor_needs_a_shape(daemon):
    for tensor in (
        daemon.upload("# none\n", shape="2,3"),
        daemon.upload({"shape": [2, 3], "indices": [], "values": []}),
    ):
        assert (tensor["shape"], tensor["nnz"], tensor["norm"]) == ([2, 3], 0, 0)


WITH_INFINITY = np.ones((2, 3))
WITH_INFINITY[1, 0] = np.inf
REFUSALS = [
    ("3\n3 3 1\n1 1 1 1\n1 3 2 1\n", 422, "line 4: index 2 of mode 2"),
    ("sptensor\n2\n2 2\n2\n2 2 1\n0 0 1\n", 422, "line 5"),
    ("1 1 1 1\n2 2 2 nan\n", 422, "line 2"),
    ("1 1 1 1\n2 2 2 1e999\n", 422, "line 2"),
    ("1 1 1 1\n2 2.5 2 1\n", 422, "line 2"),
    ("1 1 1 1\n2 -1 2 1\n", 422, "line 2"),
    ("1 1 1 1\n2 2 2 1\n3 3", 422, "line 3"),
    ("3 5\n2 3 4\n" + ENTRIES, 422, "cut short"),
    (ENTRIES.replace("\n", ""), 422, "--data-binary"),
    ("1 1 1e308\n1 1 1e308\n", 422, "finite"),
    ("", 400, "empty"),
    (WITH_INFINITY, 422, "(1, 0)"),
    (np.ones(3), 422, "1 mode"),
    (np.ones((2, 2), complex), 422, "<c16 is not a real number"),
    (np.zeros((2, 2), [("a", "f8")]), 422, "holds records"),
    ("data.csv", 422, "put @ before"),
    (gzip.compress(b"a.tns".ljust(257, b"\0") + b"ustar" + bytes(250)), 415, "tar -x"),
    (npy(CELLS)[:-8], 422, "23 of 24"),
    (gzip.compress(ENTRIES.encode())[:-9], 400, "cut short"),
    (npz(a=CELLS, b=CELLS), 422, "array="),
    (npz(a=CELLS)[:-30], 400, "zip"),
    ('{"data":[[1,2],[3]]}', 422, "data[1]"),
    ('{"data":[[1,Infinity],[3,4]]}', 422, "data[0][1]"),
    ('{"data":[[1,2],\n[3,4]', 400, "line 2"),
    ('{"data":[[1,2]],"nme":1}', 422, "nme"),
    (SPARSE | {"shape": [2, 3, 3]}, 422, "indices[1][2]"),
    (b"MATLAB 5.0 MAT-file" + bytes(200), 415, "export_data"),
    (b"PAR1\x15" + bytes(20), 400, "cut short"),
    (b"\x89HDF\r\n\x1a\n" + bytes(20), 415, "h5py"),
    (zipped("[Content_Types].xml", "<a/>"), 415, "read_excel"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", 415, "not text"),
]


@pytest.mark.parametrize(("content", "status", "hint"), REFUSALS, ids=range(len(REFUSALS)))
def test_bad_files_are_refused_by_cause_and_place(daemon, content, status, hint):
    before = daemon.read("/v1/tensors", limit=1)
    assert hint in problem(daemon.try_upload(content), status)
    assert daemon.read("/v1/tensors", limit=1) == before


def test_forms_and_chunks(daemon):
    uploads = [
        daemon.post("/v1/tensors", files={"file": ("x.npz", TWINS["npz"])}),
        daemon.post("/v1/tensors", files={"file": ("x.tns", ENTRIES)}, data={"go": ""}),
        daemon.post("/v1/tensors", data=(line.encode() for line in ENTRIES.splitlines(True))),
    ]
    for response in uploads:
        assert np.array_equal(daemon.cells(response.json()), CELLS)
    mixed = daemon.post("/v1/tensors", files={"file": ("x", ENTRIES)}, data={"modes": "a,b"})
    assert '"modes"' in problem(mixed, 422)


@pytest.mark.parametrize(
    ("parameters", "boundary"),
    [
        ("boundary=abc ; charset=utf-8", "abc"),
        ('charset="x; boundary=no"; BOUNDARY = "a;b c"', "a;b c"),
        ("xboundary=no;flag;boundary=abc\t", "abc"),
    ],
)
def test_a_form_s_boundary_among_other_parameters(daemon, parameters, boundary):
    body = (
        f"--{boundary}\r\nContent-Disposition: form-data; name=f\r\n\r\n{ENTRIES}\r\n--{boundary}--"
    )
    headers = {"Content-Type": f"multipart/form-data; {parameters}"}
    response = daemon.post("/v1/tensors", data=body, headers=headers)
    assert np.array_equal(daemon.cells(response.json()), CELLS)


@pytest.mark.parametrize(
    ("flag", "limit", "content"),
    [
        ("max-body-bytes", 20, ENTRIES),
        ("max-inflated-bytes", 1000, gzip.compress(b"1 1 1\n" * 100000)),
        ("max-line-bytes", 100, "1 1 1\n" + "1" * 1000),
        ("max-nesting", 3, {"data": CELLS.tolist()}),
        ("max-label-bytes", 5, "user,item\nabcdefgh,x\n"),
        ("max-order", 2, ENTRIES),
        ("max-dimension", 3, ENTRIES),
    ],
    ids=lambda value: value if isinstance(value, int) else "",
)
def test_limits_are_settings(start_daemon, flag, limit, content):
    daemon = start_daemon(f"--{flag}", limit)
    assert f"--{flag}" in problem(daemon.try_upload(content), 422 if flag == "max-order" else 413)
    assert daemon.read("/v1/info")["limits"][flag.replace("-", "_")] == limit


def test_a_header_s_claim_costs_no_memory(start_daemon):
    daemon = start_daemon("--max-memory", "20M")
    huge = npy(CELLS).replace(b"(2, 3, 4), }         ", b"(9000, 9000, 9000), }")
    for content in [huge, "tensor\n3\n9000 9000 9000\n1\n", "3 99999999999\n9 9 9\n1 1 1 1\n"]:
        assert "ends" in problem(daemon.try_upload(content), 422)


REAL_FILES = {
    "genten_A_tensor.txt": ([4, 3, 2], 24),
    "genten_C_sptensor.txt": ([4, 3, 2], 5),
    "mlir_gold_C.tns": ([3, 3], 9),
    "mlir_test.tns": ([7, 3, 3, 3, 3, 3, 5, 3], 16),
    "parti_3d_3_8.tns": ([3, 3, 3], 8),
    "pyttb_ktensor.tns": ([4, 5, 3], 2),
    "pyttb_sptensor.tns": ([5, 4, 3], 18),
    "pyttb_tensor.tns": ([3, 3, 3], 27),
    "splatt_small.tns": ([2, 3, 2], 6),
    "taco_3tensor.tns": ([1073, 1, 7], 3),
    "taco_d432.ttx": ([4, 3, 2], 24),
    "taco_d567.ttx": ([5, 6, 7], 4),
}


def test_files_of_other_tools(daemon, data_dir):
    folder = data_dir / "formats"
    for name, expected in REAL_FILES.items():
        tensor = daemon.upload(folder / name)
        assert (tensor["shape"], tensor["nnz"]) == expected, name
    for twins in [
        ("pyttb_sptensor", "pyttb_sptensor_0_based"),
        ("splatt_small4", "splatt_small4_zeroidx"),
    ]:
        assert np.array_equal(
            *(daemon.cells(daemon.upload(folder / f"{name}.tns")) for name in twins)
        )
    for name in ["tensorly_COVID19_data.npy", "tensorly_Kinetic.npy"]:
        assert np.array_equal(daemon.cells(daemon.upload(folder / name)), np.load(folder / name))
    assert daemon.upload(folder / "tensorly_IL2_Response_Tensor.npy")["missing"] == "unknown"
    assert "MATLAB" in problem(daemon.try_upload(folder / "ttb_aminoacids.mat"), 415)
