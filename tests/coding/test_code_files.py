import re

import numpy as np
import pytest
from scipy import io, sparse

import linksim as ls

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


TEXTS = {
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
        ("PK nothing", "pickle|damaged"),
    ],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "h.txt").write_text(text)
    with pytest.raises(ValueError, match=f"code file {re.escape(str(tmp_path))}.*({message})"):
        ls.load_code(tmp_path / "h.txt")
