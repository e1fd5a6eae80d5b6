import re

import numpy as np
import pytest
from scipy import io, sparse

import linksim as ls

from matfiles import add_string, octave_text, save_v7, save_v73

BASE = np.array([[0, 3, -1, 1, 0, -1], [2, -1, 4, 0, 0, 0], [1, 1, 2, -1, -1, 0]])
CODE = ls.LDPCCode.from_base(BASE, 5)
H = CODE.matrix.toarray()
HAMMING = """7 3
3 4
2 2 2 3 1 1 1
4 4 4
1 2 0
1 3 0
2 3 0
1 2 3
1 0 0
2 0 0
3 0 0
1 2 4 5
1 3 4 6
2 3 4 7
"""


def alist(h, padded=True, rows=True):
    sides = [[(np.flatnonzero(line) + 1).tolist() for line in side] for side in (h.T, h)]
    most = [max(map(len, side)) for side in sides]
    lines = [h.shape[::-1], most, *([len(line) for line in side] for side in sides)]
    for side, width in zip(sides[: 1 + rows], most, strict=False):
        lines += [line + [0] * (width - len(line)) * padded for line in side]
    return table(lines)


def table(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


ONES = [[row + 1, column + 1, 1] for column, row in np.argwhere(H.T)]
SIZES = {"rows": 15, "columns": 30}
CHECKS = [(np.flatnonzero(row) + 1).tolist() for row in H]
TEXTS = {
    "octave sparse": "# Created by Octave 8.4.0\n"
    + octave_text("H", "sparse matrix", {"nnz": len(ONES)} | SIZES, ONES),
    "octave among others": octave_text("G", "matrix", {"rows": 2, "columns": 2}, [[1, 0], [0, 1]])
    + octave_text("by", "string", {"elements": 1, "length": 2}, [["me"]])
    + octave_text("H", "sparse bool matrix", {"nnz": len(ONES)} | SIZES, ONES),
    "octave full": octave_text("checks", "matrix", SIZES, H),
    "octave bool": octave_text("H", "bool matrix", {"ndims": 2}, [H.shape, *H.T.reshape(-1, 1)]),
    "row lists": table(CHECKS),
    "row lists, padded": table([[*check, 0][:5] for check in CHECKS]),
    "row lists, from 0": table([np.flatnonzero(row) for row in H]),
    "row lists, with sizes": "30 15\n" + table(CHECKS).replace(" ", ", "),
    "qc, another negative": "6 3 5\n" + table(BASE).replace("-1", "-11"),
    "padded": alist(H),
    "bare": alist(H, padded=False),
    "columns alone": alist(H, rows=False),
    "rows first": alist(H.T),
    "one line": alist(H).replace("\n", " "),
    "windows": "\ufeff" + alist(H).replace(" ", "\t").replace("\n", " \r\n") + "\r\n\x1a",
    "comments": "# mine\n\n" + alist(H).replace("\n", "\n\n"),
    "qc": "6 3 5\n\n" + table(BASE),
    "qc, rows first": "3 6 5\n" + table(BASE).replace("-1", "-"),
    "csv": table(H).replace(" ", ","),
    "floats": table([[f"{bit:.18e}" for bit in row] for row in H]),
}


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_text_gives_the_same_code(tmp_path, name, encoding):
    (tmp_path / "H.ALIST").write_bytes(TEXTS[name].encode(encoding))
    assert ls.load_code(tmp_path / "H.ALIST") == CODE


def test_other_files(tmp_path):
    sparse.save_npz(tmp_path / "h.npz", sparse.coo_matrix(H))
    io.savemat(tmp_path / "h.mat", {"H": sparse.csc_matrix(H, dtype=float), "G": np.eye(2)})
    io.savemat(tmp_path / "base.mat", {"P": BASE})
    (tmp_path / "base.txt").write_text("[" + table(BASE).replace("\n", ";\n") + "]")
    for name, lifting in (("h.npz", None), ("h.mat", None), ("base.mat", 5), ("base.txt", 5)):
        assert ls.load_code(tmp_path / name, lifting) == CODE


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("save", [save_v7, save_v73])
def test_matlab_s_files(tmp_path, save):
    padded = np.array([[*check, 0][:5] for check in CHECKS], float)
    for variables, lifting in (
        ({"H": sparse.csc_array(H, dtype=float), "G": np.eye(2), "by": {"year": 2020.0}}, None),
        ({"checks": H.astype(float), "n": 30.0}, None),
        ({"columns": padded}, None),
        ({"P": np.where(BASE < 0, -9999.0, BASE)}, 5),
    ):
        save(tmp_path / "h.mat", **variables)
        assert ls.load_code(tmp_path / "h.mat", lifting) == CODE


@pytest.mark.parametrize("first", [False, True])
def test_a_matrix_beside_a_matlab_string(tmp_path, first):
    save_v7(tmp_path / "h.mat", checks=sparse.csc_array(H, dtype=float))
    add_string(tmp_path / "h.mat", first)
    assert ls.load_code(tmp_path / "h.mat") == CODE


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "checks",
    [
        [[1, 2, 4, 5], [1, 3, 4, 6], [2, 3, 4, 7]],
        [[1, 2, 4], [2, 3, 5], [1, 3, 6]],  # which opens like a base matrix's sizes
        [[1, 2], [2, 3], [3, 4]],  # and like an alist file's
    ],
)
def test_row_lists_of_one_length(tmp_path, checks):
    (tmp_path / "h.txt").write_text(table(checks))
    matrix = ls.load_code(tmp_path / "h.txt").matrix.toarray()
    assert [(np.flatnonzero(row) + 1).tolist() for row in matrix] == checks


def test_a_table_that_could_be_row_lists_or_shifts_gets_a_warning(tmp_path):
    file = tmp_path / "h.txt"
    file.write_text("1 2 4 5\n1 3 4 6\n2 3 4 7\n")
    with pytest.warns(UserWarning, match="as a base matrix.*leave out --lifting"):
        assert ls.load_code(file, 8).n == 32
    for text, n in (("5 2 4 1\n1 3 4 6\n2 3 4 7\n", 7), ("0 1 3\n1 2 4\n0 2 5\n", 6)):
        file.write_text(text)
        with pytest.warns(UserWarning, match="each check's columns.*give --lifting"):
            assert ls.load_code(file).n == n
    file.write_text(table(CHECKS))
    with pytest.raises(ValueError, match="lifting is 31; it must be left out"):
        ls.load_code(file, 31)


def test_any_one_negative_number_is_a_zero_block(tmp_path):
    (tmp_path / "h.txt").write_text(table(BASE).replace("-1", "-11"))
    assert ls.load_code(tmp_path / "h.txt", 5) == CODE


def test_saved_codes_come_back(tmp_path):
    punctured = ls.LDPCCode(H, range(5, 10))
    for code, name in ((CODE, "a.alist"), (CODE, "a.qc"), (punctured, "b.qc")):
        ls.save_code(code, tmp_path / name)
        assert ls.load_code(tmp_path / name) == code
    assert (tmp_path / "a.alist").read_text() == alist(H)
    with pytest.raises(ValueError, match="cannot say which bits are punctured"):
        ls.save_code(punctured, tmp_path / "b.alist")
    with pytest.raises(ValueError, match="not quasi-cyclic"):
        ls.save_code(ls.LDPCCode(H[:, 1:]), tmp_path / "c.qc")


def test_dependent_rows_do_not_count(tmp_path):
    (tmp_path / "h.alist").write_text(alist(np.r_[H, H[:1] ^ H[7:8], H[2:3]]))
    assert ls.load_code(tmp_path / "h.alist").k == CODE.k == 15


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no numbers"),
        (HAMMING.replace("7 3", "8 3"), "first line is '8 3'; it must be 7 3"),
        (HAMMING.replace("7 3", "900000000 3"), "columns is 900000000; .*262144"),
        (HAMMING.replace("3 4\n", "2 4\n"), "largest column weight is 2; it must be 3"),
        (HAMMING.replace("4 4 4", "4 4 3"), "sum of its row weights is 11; it must be 12"),
        (HAMMING.replace("1 3 0", "1 0 0"), "weight of column 2 is 2; it must be 1, .*line 6"),
        (HAMMING.replace("1 3 0", "1 4 0"), "index on line 6 is 4; it must be from 1 to 3"),
        (HAMMING.replace("1 3 0", "1 1 0"), "column 2 lists an index twice"),
        (HAMMING.replace("1 2 4 5", "1 2 4 6"), "row 1 and column 5 contradict"),
        (HAMMING.replace("1 3 0", "1 x 0"), "word on line 6 is 'x'"),
        (HAMMING[:-8], "number of its indices is 20; it must be 24"),
        (HAMMING[:12], "ends within the weights"),
        (table(BASE), "lifting size is not known"),
        ("6 5 5\n" + table(BASE), "first line is '6 5 5'; it must be 6 3 5"),
        ("6 3 4\n" + table(BASE), "row 2, column 3 is 4.*0 to 3"),
        ("6 3 99999999\n" + table(BASE), "columns is 599999994"),
        ("6 3 5\n" + table(BASE).replace("2 -1 4", "2 4"), "length of line 3 is 5"),
        ("6 3 5\n" + table(BASE).replace("-1", "-2", 1), "row 1, column 3 is -2"),
        ("1 2 4 5\n1 4 5 6\n", "lifting size is not known"),  # no check has column 3
        (TEXTS["octave sparse"].replace("rows: 15", "rows: 14"), "rows of H is 15.*1 to 14"),
        (TEXTS["octave sparse"].replace("rows: 15", "rows: 99999999"), "rows is 99999999"),
        (TEXTS["octave sparse"][:-12], "nnz of H is 65"),
        (TEXTS["octave full"][:-12], "values in checks is .*450"),
        ("PK nothing", "pickle|damaged"),
    ],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "h.txt").write_text(text)
    with pytest.raises(ValueError, match=f"code file {re.escape(str(tmp_path))}.*({message})"):
        ls.load_code(tmp_path / "h.txt")
