"""Channel files as other programs lay them out."""

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import linksim as ls

from helpers import normal, point
from matfiles import add_string, cell

H = normal(np.random.default_rng(0), 30, 4, 3).astype(np.complex64)
MATLAB, ROWS = np.moveaxis(H, 0, 2), H.reshape(30, 12)
SIONNA = H.reshape(5, 6, 4, 3).transpose(2, 3, 0, 1)[None, None, :, None]
NAMES = [f"h{r}{t}" for r in range(4) for t in range(3)]


def hdf5(path, matlab=False, **arrays):
    with h5py.File(path, "w", userblock_size=512 * matlab) as file:
        for name, array in arrays.items():
            if isinstance(array, list):
                parts = [file.create_dataset(f"#refs#/{i}", data=a.T) for i, a in enumerate(array)]
                array = np.array([[part.ref] for part in parts], h5py.ref_dtype)
            file[name] = array
    if matlab:
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")


def with_an_object(path):
    savemat(path, {"H": MATLAB})
    add_string(path)


def text(cells, mark=",", first="", end="\n", encoding="utf-8"):
    lines = [first] * bool(first) + [mark.join(row) for row in cells]
    return lambda path: path.write_bytes((end.join(lines) + end).encode(encoding))


def spelled(unit="j", gap=""):
    return [
        [f"{z.real!r}{gap}{'+-'[z.imag < 0]}{gap}{abs(z.imag)!r}{unit}" for z in row]
        for row in ROWS.tolist()
    ]


def listed(path):
    draw, rx, tx = np.indices(H.shape).reshape(3, -1) + 1
    table = pd.DataFrame(
        {"Tx": tx, "Rx": rx, "Draw": draw, "Real": H.real.ravel(), "Imag": H.imag.ravel()}
    )
    table.sample(frac=1, random_state=0).to_csv(path, index=False)


HALVES = {f"re_{name}": column for name, column in zip(NAMES, ROWS.real.T, strict=True)}
HALVES |= {f"im_{name}": column for name, column in zip(NAMES, ROWS.imag.T, strict=True)}
WRITERS = {
    "sionna.npy": lambda p: np.save(p, SIONNA),
    "traced.npy": lambda p: np.save(p, SIONNA[0]),
    "four_axes.npy": lambda p: np.save(p, H.reshape(5, 6, 4, 3)),
    "transposed.npy": lambda p: np.save(p, H.mT),
    "split_last.npy": lambda p: np.save(p, np.stack([H.real, H.imag], -1)),
    "split_second.npy": lambda p: np.save(p, np.stack([H.real, H.imag], 1)),
    "split.npz": lambda p: np.savez(p, Hr=H.real, Hi=H.imag, snr=np.arange(5)),
    "split.mat": lambda p: savemat(p, {"H_real": MATLAB.real, "H_imag": MATLAB.imag}),
    "cell.mat": lambda p: savemat(p, {"H": cell(H)}, do_compression=True),
    "struct.mat": lambda p: savemat(p, {"meas": {"H": MATLAB, "fc": 5e9, "by": "me"}}),
    "structs.mat": lambda p: savemat(p, {"runs": cell([{"H": h, "t": 1} for h in H])}),
    "object.mat": with_an_object,
    "cell73.mat": lambda p: hdf5(p, True, H=list(H)),
    "struct73.mat": lambda p: hdf5(p, True, **{"meas/H": MATLAB.T}),
    "plain.h5": lambda p: hdf5(p, **{"channels/H": H, "where": np.ones((30, 3))}),
    "halves.hdf5": lambda p: hdf5(p, **{"H/real": H.real, "H/imag": H.imag}),
    "numpy.csv": lambda p: np.savetxt(p, ROWS, delimiter=","),
    "stacked.txt": lambda p: np.savetxt(p, H.reshape(-1, 3), header="measured"),
    "pandas.csv": lambda p: pd.DataFrame(ROWS).to_csv(p),
    "pandas_bare.csv": lambda p: pd.DataFrame(ROWS).to_csv(p, index=False),
    "halves.csv": lambda p: pd.DataFrame(HALVES).to_csv(p, index=False),
    "listed.csv": listed,
    "matlab.csv": text(spelled("i")),
    "spaced.CSV": text(spelled("I", " "), ", ", ",".join(NAMES), "\r\n", "utf-8-sig"),
    "excel.txt": text(spelled("i"), "\t", end="\t\r\n", encoding="utf-16"),
    "german.csv": text([[c.replace(".", ",") for c in row] for row in spelled()], ";", "sep=;"),
    "by_column.csv": lambda p: pd.DataFrame(HALVES)[sorted(HALVES, key=lambda n: n[::-1])].to_csv(
        p
    ),
    "titled.csv": text(
        [[*row, "ok"] for row in spelled()], first=f"Site 7\n{','.join(NAMES)},note"
    ),
    "pairs.csv": text(ROWS.view(np.float32).astype(str), first=",".join(["re", "im"] * 12)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_layout_gives_the_same_draws(tmp_path, name):
    WRITERS[name](tmp_path / name)
    channel = ls.load_channel(tmp_path / name, nr=4, nt=3, normalize=False)
    assert channel.matrices == pytest.approx(H, abs=1e-6)
    assert "nr 4" in channel.summary().partition("were read as")[2]


@pytest.mark.parametrize(
    ("array", "given", "expected"),
    [
        (H[:, :, 0], {"nr": 4, "nt": 1}, H[:, :, :1]),
        (H[:, 0].T, {"nr": 1, "nt": 3}, H[:, :1]),
        (H[:, 0, 0], {"nr": 1, "nt": 1}, H[:, :1, :1]),
        (np.stack([H[0].real, H[0].imag], -1), {"nr": 4, "nt": 3}, H[:1]),
        (np.stack([H.real, H.imag], -1)[:, :, 0], {"nr": 4, "nt": 1}, H[:, :, :1]),
        (SIONNA, {}, H),
        (np.moveaxis(SIONNA, 4, 3), {"nr": 4, "nt": 3}, H),  # three users with one antenna each
        (H.mT, {"axes": "Batch, TX, RX"}, H),
        (H.mT.reshape(30, 12), {"axes": ["draws", "nt", "nr"], "nr": 4}, H),
        (ROWS.view(np.float32), {"axes": "draws,nr,nt,complex", "nr": 4, "nt": 3}, H),
    ],
)
def test_other_shapes(tmp_path, array, given, expected):
    np.save(tmp_path / "h.npy", array)
    assert np.array_equal(
        ls.load_channel(tmp_path / "h.npy", normalize=False, **given).matrices, expected
    )


def test_real_draws_never_pass_without_a_word(tmp_path):
    savemat(tmp_path / "h.mat", {"H_real": MATLAB.real, "H_imag": MATLAB.imag})
    np.save(tmp_path / "h.npy", H.real[:, :, :2])
    for name, given in (("h.mat", {"variable": "h_real"}), ("h.npy", {})):
        with pytest.warns(UserWarning, match="is real-valued"):
            assert len(ls.load_channel(tmp_path / name, nr=4, **given).matrices) == 30


def frames(channel, waveform=None, nd=1):
    link = ls.Link(scheme=ls.VBLAST(3), nr=4, nd=nd, channel=channel, waveform=waveform, code=None)
    return link.propagate(np.zeros((40, *link.format.frame_shape, 3, 1)), 10, seed=0).h


def test_frequency_and_time_drive_ofdm_and_tracking(tmp_path):
    np.save(tmp_path / "h.npy", SIONNA)
    grid, channel = H.reshape(5, 6, 4, 3), ls.load_channel(tmp_path / "h.npy", normalize=False)
    assert frames(channel).shape == (40, 4, 3)
    assert frames(channel, ls.OFDM(6), 5)[7] == pytest.approx(grid, abs=1e-5)
    starts = [
        [np.allclose(h, grid[t : t + 3, :4], atol=1e-5) for t in range(3)]
        for h in frames(channel, ls.OFDM(4), 3)
    ]
    assert np.any(starts, axis=1).all() and np.any(starts, axis=0).all()
    with pytest.raises(ValueError, match=r"lasts 6 channel uses.*only 5 times.*moves no"):
        frames(channel, ls.OFDM(6), 6)
    with pytest.raises(ValueError, match="subcarriers is 7; it must be at most 6"):
        frames(channel, ls.OFDM(7))

    still, moving = (
        ls.load_channel(tmp_path / "h.npy", normalize=False, moves=m) for m in (False, True)
    )
    assert frames(still, ls.OFDM(6), 9).shape == (40, 6, 4, 3)
    assert all(any(np.array_equal(h, grid[:, k]) for k in range(6)) for h in frames(moving, nd=5))

    np.save(tmp_path / "h.npy", grid.transpose(2, 3, 1, 0))
    assert ls.load_channel(tmp_path / "h.npy", 4, 3, subcarriers=6).grid == (1, 6)


TAU = np.array([0, 40, 90, 200, 310, 700]) * 1e-9
PATHS = H.reshape(5, 6, 4, 3)  # times or snapshots, and paths


def quadriga(path):
    arrays = {}
    for index, gains in enumerate(PATHS.mT):
        parts = {
            "coeff_re": gains.real,
            "coeff_im": gains.imag,
            "delay": TAU[:, None, None] + 0 * gains.real,
        }
        arrays |= {f"channel_1/Snap_{index}/{name}": part for name, part in parts.items()}
    hdf5(path, **arrays)


A = PATHS.transpose(2, 3, 1, 0)
TRACED = {
    "traced.npz": lambda p: np.savez(p, a=A[None, :, None], tau=TAU[None, None] + 3e-6),
    "sionna.npz": lambda p: np.savez(p, a=A[None, None, :, None], tau=TAU[None, None, None]),
    "padded.npz": lambda p: np.savez(
        p, a=np.pad(A, [(0, 0), (0, 0), (1, 0), (0, 0)])[None, :, None], tau=np.append(-1, TAU)
    ),
    "quadriga.mat": lambda p: savemat(p, {"c": {"coeff": A, "delay": np.tile(TAU, (5, 1)).T}}),
    "quadriga.h5": quadriga,
}


@pytest.mark.parametrize("name", TRACED)
def test_paths_make_an_ofdm_channel(tmp_path, name):
    TRACED[name](tmp_path / name)
    drawn = frames(ls.load_channel(tmp_path / name, normalize=False)).reshape(40, 64, 4, 3)
    phases = np.exp(-2j * np.pi * 30e3 * np.outer(range(64), TAU))
    expected = np.einsum("kp,tprn->tkrn", phases, PATHS)
    assert all(any(np.allclose(h, each, atol=1e-4) for each in expected) for h in drawn)


@pytest.mark.parametrize("as_paths", [True, False])
def test_a_recording_is_estimated_nearly_as_well_as_its_model(tmp_path, rng, as_paths):
    model = ls.TDL("B", 300e-9, 0.01)
    gains, delays = model.draw_paths(rng, 150, 2, 2, range(10))
    a = gains.transpose(0, 3, 4, 2, 1)[:, None, :, None]
    h = a.mT @ np.exp(-2j * np.pi * 30e3 * np.outer(delays, range(48)))
    np.savez(tmp_path / "h.npz", **{"a": a, "tau": delays} if as_paths else {"h": h})
    options = {"scheme": "vblast", "code": "none", "csir": "estimated", "estimator_iterations": 0}
    options |= {"waveform": "ofdm", "subcarriers": 48, "pilot_symbols": [1, 8], "detector": "mmse"}
    (played,) = ls.Scenario(channel=tmp_path / "h.npz", **options).links()
    (modelled,) = ls.Scenario(
        channel="tdl-b", delay_spread=3e-7, doppler=0.01, nt=2, **options
    ).links()
    with pytest.warns(
        UserWarning, match="150 draws of 10 channel uses by (23 paths|48 subcarriers)"
    ):
        measured = point(played, 15, bits=3e5)
    assert (
        0.95
        < measured.channel_mse / point(modelled, 15, bits=3e5).channel_mse
        < (1.1 if as_paths else 1.5)
    )


@pytest.mark.parametrize(
    ("name", "write", "given", "message"),
    [
        (
            "a.npy",
            lambda p: np.save(p, np.ones((4, 4, 4, 4), complex)),
            {},
            "could be .* or .*axes",
        ),
        ("a.npy", lambda p: np.save(p, H), {"axes": "draws,nr"}, "3 names"),
        ("a.npy", lambda p: np.save(p, H), {"axes": "draws,nr,up"}, "'up'.*draws, nr, nt, time"),
        ("a.npy", lambda p: np.save(p, H), {"axes": "complex,nr,nt"}, "an axis of 2"),
        ("a.npy", lambda p: np.save(p, H), {"axes": "nr,draws,nt", "nr": 4}, "link has nr 4"),
        ("a.npy", lambda p: np.save(p, H), {"nr": 3}, r"\(draws, 3, nt\)"),
        ("a.npz", lambda p: np.savez(p, a=A, tau=TAU * 1e9), {"nr": 4, "nt": 3}, "in seconds"),
        ("a.mat", lambda p: savemat(p, {"H": cell([H[0], H[0, :2]])}), {}, r"H\{1\}, H\{2\}"),
        ("a.csv", text([["1", "2"], ["3", "oops"]]), {}, "row 2 .*'oops'"),
        ("a.csv", text([["1", "2"], ["3"]]), {}, "length of row 2 is 1"),
        ("a.csv", text([["1", "nan"], ["3", "4"]]), {}, "nan"),
        ("a.csv", text([["1", "2"], ["3", "(4)"]]), {}, r"row 2 .*'\(4\)'"),
        ("a.csv", text([["#DIV/0!", "2"], ["3", "4"]]), {}, "row 1 .*#div"),
        ("a.csv", text([["1", "2", "3"]], first="a_re,a_im,b_re"), {}, "column is 'b_re'"),
        ("a.csv", text([]), {}, "no numbers"),
        ("a.csv", text([["0", "0", "1"], ["1", "1", "2"]], first="rx,tx,h"), {}, "rows is 2; .* 4"),
        ("a.csv", lambda p: np.savetxt(p, ROWS.view("f4")), {"nr": 4, "nt": 3}, "axes"),
    ],
)
def test_questions_and_refusals(tmp_path, name, write, given, message):
    write(tmp_path / name)
    with pytest.raises(ValueError, match=f"channel file .*{name}.*{message}"):
        ls.load_channel(tmp_path / name, **given)
