import pickle
import tracemalloc
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

import linksim as ls

from helpers import normal
from matfiles import save_v73

H = normal(np.random.default_rng(0), 50, 3, 2)
MATLAB = np.moveaxis(H, 0, 2)


WRITERS = {
    "first.npy": lambda path: np.save(path, H),
    "last.npy": lambda path: np.save(path, MATLAB),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(H.astype(">c16"))),
    "extra.npz": lambda path: np.savez_compressed(path, f=np.arange(9), H=H, note="text"),
    "V5.MAT": lambda path: savemat(path, {"H": MATLAB, "fc": 5e9, "by": "me"}, appendmat=False),
    "zipped.mat": lambda path: savemat(path, {"H": MATLAB}, do_compression=True),
    "v73.mat": lambda path: save_v73(path, H=MATLAB, fc=np.ones((1, 1))),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_reads_alike(tmp_path, name):
    WRITERS[name](tmp_path / name)
    channel = ls.load_channel(tmp_path / name, nr=3, nt=2, normalize=False)
    assert np.array_equal(channel.matrices, H.astype(np.complex64))


def test_normalising_is_the_default_and_is_announced(tmp_path):
    np.save(tmp_path / "h.npy", 1e-6 * H)
    channel = ls.load_channel(tmp_path / "h.npy", 3, 2)
    assert np.mean(abs(channel.matrices) ** 2) == pytest.approx(1)
    link = ls.Link(scheme=ls.VBLAST(2), nr=3, code=None, channel=channel)
    with pytest.warns(UserWarning, match=r"50 draws.*e-13 is normalised to 1.*reused"):
        ls.simulate(link, 5)


def test_identity_follows_the_contents_and_not_the_name(tmp_path):
    def identity(name, h):
        np.save(tmp_path / name, h)
        channel = ls.load_channel(tmp_path / name, 3, 2)
        return ls.Link(scheme=ls.VBLAST(2), nr=3, channel=channel).identity()

    assert identity("a.npy", H) == identity("b.npy", MATLAB) != identity("a.npy", H[::-1])


@pytest.mark.parametrize(
    ("shape", "known", "expected"),
    [
        ((1000, 4, 2), {}, (1000, 4, 2)),
        ((4, 2, 1000), {}, (1000, 4, 2)),
        ((4, 4, 30), {}, (30, 4, 4)),
        ((8, 4, 30), {"nt": 4}, (30, 8, 4)),
        ((4, 4, 4), {"draws_axis": "LAST"}, (4, 4, 4)),
        ((3, 2), {}, (1, 3, 2)),
    ],
)
def test_the_axis_of_draws_is_inferred(tmp_path, shape, known, expected):
    np.save(tmp_path / "h.npy", np.ones(shape))
    assert ls.load_channel(tmp_path / "h.npy", **known).matrices.shape == expected


def truncated(path):
    np.save(path, np.ones((9, 2, 2)))
    path.write_bytes(path.read_bytes()[:-100])


BAD = [
    ("a.npy", lambda p: np.save(p, np.ones((4, 4, 4))), "first axis or the last"),
    ("a.npy", lambda p: np.save(p, np.ones((8, 4, 30))), "first axis or the last"),
    ("a.npy", lambda p: np.save(p, np.ones(5)), r"\(5,\); it must be \(draws, nr, nt\)"),
    ("a.npy", lambda p: np.save(p, np.ones((0, 2, 2))), "shape"),
    ("a.npy", lambda p: np.save(p, np.full((9, 2, 2), np.nan)), "nan"),
    ("a.npy", lambda p: np.save(p, np.array([{}, {}])), "pickled"),
    ("a.npz", lambda p: np.savez(p, a=np.array([{}]), b=np.array([{}])), "pickled"),
    ("a.npy", lambda p: p.write_bytes(pickle.dumps(H)), "pickles are never read"),
    ("a.npz", lambda p: np.savez(p, up=H, down=H), r"several .*\(up, down\)"),
    ("a.mat", lambda p: savemat(p, {"s": {"by": "me"}}), "s.by holds"),
    ("a.npy", truncated, "ends before"),
    ("a.npz", lambda p: p.write_bytes(b"PK\x03\x04torn"), "damaged"),
    ("a.mat", lambda p: p.write_bytes(b""), "not a .npy"),
    ("a.npy", lambda p: None, "No such file"),
]


@pytest.mark.parametrize(("name", "write", "message"), BAD)
def test_bad_files(tmp_path, name, write, message):
    write(tmp_path / name)
    with pytest.raises(ValueError, match=f"channel file .*{name}.*{message}"):
        ls.load_channel(tmp_path / name)


def test_choosing_among_several(tmp_path):
    np.savez(tmp_path / "h.npz", Up=H, Down=H[:7])
    assert len(ls.load_channel(tmp_path / "h.npz", 3, 2, variable="down").matrices) == 7
    with pytest.raises(ValueError, match=r"\(draws, 5, 2\)"):
        ls.load_channel(tmp_path / "h.npz", 5, 2, variable="Up")


def test_a_huge_array_is_refused_by_its_header(tmp_path):
    with zipfile.ZipFile(tmp_path / "h.npz", "w") as archive, archive.open("H.npy", "w") as file:
        header = {"descr": "<c16", "fortran_order": False, "shape": (10**6, 12, 12)}
        np.lib.format.write_array_header_1_0(file, header)
    tracemalloc.start()
    with pytest.raises(ValueError, match="at most 67108864 gains"):
        ls.load_channel(tmp_path / "h.npz")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
