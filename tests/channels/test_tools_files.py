"""Channel files under the names, and in the order of axes, that other tools give them."""

import warnings

import h5py
import numpy as np
import pytest

import linksim as ls

from helpers import normal
from matfiles import octave_text, save_v7, save_v73

TAU = np.array([0, 40, 90, 200, 310]) * 1e-9
both_versions = pytest.mark.parametrize("save", [save_v7, save_v73])


def gains(*shape):
    return normal(np.random.default_rng(shape), *shape).astype(np.complex64)


def quietly(path, *sizes, **given):
    with warnings.catch_warnings(action="error"):
        return ls.load_channel(path, *sizes, normalize=False, **given)


def doubted(path, doubt, *sizes, **given):
    with pytest.warns(UserWarning, match=doubt):
        return ls.load_channel(path, *sizes, normalize=False, **given)


def assert_paths(channel, expected, delays=TAU):
    """`expected` is (draws, paths, nr, nt)."""
    assert np.array_equal(channel.gains[:, 0], expected)
    assert channel.delays == pytest.approx(np.broadcast_to(delays, expected.shape[:2]), abs=1e-13)


MATLAB_NAMES = {
    "beside": lambda g: {"pathGains": g, "pathDelays": TAU},
    "info": lambda g: {"pathGains": g, "chInfo": {"PathDelays": TAU, "ChannelFilterDelay": 7.0}},
    "nested": lambda g: {"run": {"out": {"path_gains": g}, "info": {"PathDelays": TAU}}},
    "nanoseconds": lambda g: {"PathGains1": g, "delays_ns": TAU * 1e9},
}


@both_versions
@pytest.mark.parametrize("names", MATLAB_NAMES)
@pytest.mark.parametrize(("nr", "nt"), [(2, 2), (5, 5), (4, 2), (2, 1), (1, 3), (1, 1)])
def test_matlab_s_path_gains_have_the_transmit_antennas_first(tmp_path, save, names, nr, nt):
    h = gains(5, 5, nr, nt)
    saved = h.mT if nr > 1 else h[:, :, 0] if nt > 1 else h[:, :, 0, 0]  # without last axes of 1
    save(tmp_path / "h.mat", **MATLAB_NAMES[names](saved))
    assert_paths(quietly(tmp_path / "h.mat"), h)
    assert_paths(quietly(tmp_path / "h.mat", nr, nt), h)
    assert_paths(quietly(tmp_path / "h.mat", nr, nt, axes="draws,path,nt,nr"), h)


@pytest.mark.parametrize(
    ("file", "names", "matlab_order"),
    [
        ("h.npz", ("path_gains", "path_delays"), True),
        ("h.mat", ("g", "PathDelays"), True),
        ("h.mat", ("H", "tau"), False),
    ],
)
def test_an_order_of_antennas_that_is_only_likely_is_doubted(tmp_path, file, names, matlab_order):
    h, save = gains(9, 5, 2, 2), np.savez if file == "h.npz" else save_v7
    save(tmp_path / file, **dict(zip(names, (h, TAU), strict=True)))
    assert_paths(doubted(tmp_path / file, "other order"), h.mT if matlab_order else h)
    assert_paths(quietly(tmp_path / file, axes="draws,path,nr,nt"), h)


def test_the_link_s_antennas_overrule_a_name_with_a_warning(tmp_path):
    save_v7(tmp_path / "h.mat", pathGains=(h := gains(9, 5, 4, 2)), pathDelays=TAU)
    assert_paths(doubted(tmp_path / "h.mat", "named like MATLAB's", 4, 2), h)


@both_versions
def test_a_cell_of_path_gains(tmp_path, save):
    h = gains(6, 5, 2, 2)
    save(tmp_path / "h.mat", pathGains=[h[:4].mT, h[4:].mT], info={"PathDelays": TAU})
    assert_paths(quietly(tmp_path / "h.mat"), h)


@both_versions
def test_delays_can_be_named_or_listed(tmp_path, save):
    h, file = gains(9, 5, 2, 2), tmp_path / "h.mat"
    save(file, pathGains=h.mT, cfg={"lags": TAU, "other": TAU[:4]})
    with pytest.raises(ValueError, match=r"MATLAB's path gains.*--channel-delays"):
        ls.load_channel(file)
    for delays in ("cfg.lags", "CFG/Lags", "lags", TAU, TAU.tolist()):
        assert_paths(quietly(file, delays=delays), h)
    assert quietly(file, axes="draws,path,nt,nr").delays is None
    for delays, message in (
        ("late", "delays is 'late'.*cfg.lags"),
        ("other", r"\(1, 4\), which fits no axis"),
        ("pathGains", "real numbers"),
        ([0, 1, 2, 3, 4], "from 0 to 0.01"),
    ):
        with pytest.raises(ValueError, match=message):
            ls.load_channel(file, delays=delays)


def test_paths_are_never_taken_for_draws_without_a_word(tmp_path):
    h, file = gains(9, 5, 3, 3), tmp_path / "h.npz"
    np.savez(file, H=h, lags=TAU)
    assert len(doubted(file, "taken for flat draws.*--channel-delays").matrices) == 45
    assert len(quietly(file, axes="draws,draws,nr,nt").matrices) == 45
    assert_paths(quietly(file, delays="lags"), h)
    np.savez(file, H=h[0], tau=TAU)
    assert len(doubted(file, "without the delays in tau").matrices) == 5
    assert_paths(quietly(file, delays="tau"), h[:1])


def quadriga(channels, individual=False):
    """`mat_save`'s variables, from each channel's gains (draws, paths, nr, nt)."""
    variables = {"ChannelDims": np.array([len(channels), 1, 1, 1])}
    for number, h in enumerate(channels, 1):
        coeff = h.transpose(2, 3, 1, 0)
        delay = np.broadcast_to(TAU[: h.shape[1], None], coeff.shape[0 if individual else 2 :])
        if len(h) == 1:
            coeff, delay = coeff[..., 0], delay[..., 0]
        own = {"Coeffs": coeff, "Delays": delay, "IndividualDelays": float(individual)}
        variables |= {f"channel_{number:05}_{name}": value for name, value in own.items()}
    return variables


@both_versions
@pytest.mark.parametrize("individual", [False, True])
@pytest.mark.parametrize("shape", [(20, 5, 4, 4), (5, 5, 5, 5), (3, 5, 2, 4), (1, 5, 1, 2)])
def test_quadriga_s_own_files_keep_their_delays(tmp_path, save, individual, shape):
    save(tmp_path / "h.mat", **quadriga([h := gains(*shape)], individual))
    assert_paths(quietly(tmp_path / "h.mat"), h)


@both_versions
def test_several_quadriga_channels_are_draws(tmp_path, save):
    file, h = tmp_path / "h.mat", gains(6, 5, 2, 4)
    save(file, **quadriga([h[0::2], h[1::2]]))
    assert_paths(quietly(file), h)

    save(file, **quadriga([h[:5], h[5:, :3], gains(4, 5, 1, 4)]))
    assert_paths(quietly(file, variable="channel_00002_Coeffs"), h[5:, :3], TAU[:3])
    with pytest.raises(ValueError, match="give nr 1 and nt 4 or nr 2 and nt 4"):
        ls.load_channel(file)
    h[5:, 3:] = 0
    assert_paths(doubted(file, "2 of the 3 arrays", nr=2), h, TAU * h.any(axis=(2, 3)))


@pytest.mark.parametrize("name", ["h_time", "hTime", "taps"])
@pytest.mark.parametrize("batch", [(), (3,)])
def test_sionna_s_taps_are_not_subcarriers(tmp_path, name, batch):
    h = gains(*batch, 1, 4, 1, 2, 5, 7)
    np.savez(tmp_path / "h.npz", **{name: h}, tau=TAU)  # which belongs to `a`
    channel = doubted(tmp_path / "h.npz", "times of .* are samples")
    assert channel.delays is None
    assert np.array_equal(channel.gains, h.reshape(-1, 4, 2, 5, 7).transpose(0, 3, 4, 1, 2))
    assert quietly(tmp_path / "h.npz", moves=False).gains.shape[2] == 7


def test_sionna_s_gains_without_delays_are_a_question(tmp_path):
    a, file = gains(3, 1, 2, 1, 2, 5, 1), tmp_path / "h.npz"
    for beside in ({}, {"tau": TAU[:4]}):
        np.savez(file, a=a, **beside)
        with pytest.raises(ValueError, match=r"path 5, time 1.*--channel-delays.*nt,path,time"):
            ls.load_channel(file)
    assert_paths(quietly(file, delays=TAU), np.moveaxis(a[:, 0, :, 0, :, :, 0], 3, 1))


def test_an_array_of_sionna_s_without_a_telling_name_is_doubted(tmp_path):
    np.savez(tmp_path / "h.npz", h=(h := gains(3, 1, 2, 1, 2, 5, 8)), h_freq=h, tau=TAU)
    assert quietly(tmp_path / "h.npz", variable="h_freq").grid == (5, 8)
    np.save(tmp_path / "h.npy", h)
    assert doubted(tmp_path / "h.npy", "taken for Sionna's frequency response").grid == (5, 8)
    assert quietly(tmp_path / "h.npy", subcarriers=8).grid == (5, 8)


@both_versions
def test_deepmimo_s_users(tmp_path, save):
    h, file = gains(6, 8, 2, 4), tmp_path / "h.mat"
    users = [{"channel": np.moveaxis(each, 0, 2), "loc": np.ones(3)} for each in h]
    save(file, DeepMIMO_dataset=[{"user": users}])
    channel = quietly(file)
    assert channel.grid == (1, 8) and np.array_equal(channel.matrices, h.reshape(48, 2, 4))

    users = [  # in the time domain, each has its own number of paths
        {"channel": np.moveaxis(h[user, :paths], 0, 2), "path_params": {"ToA": 1e-6 + TAU[:paths]}}
        for user, paths in enumerate((5, 3))
    ]
    save(file, DeepMIMO_dataset=[{"user": users}])
    used = np.arange(5) < [[5], [3]]
    channel = quietly(file, delays="ToA")
    assert np.array_equal(channel.gains[:, 0], h[:2, :5] * used[..., None, None])
    assert channel.delays == pytest.approx(TAU * used, abs=1e-12)


@both_versions
@pytest.mark.parametrize("in_structs", [False, True])
@pytest.mark.parametrize("repeats", [1, 20])
def test_packets_whose_antennas_vary(tmp_path, save, in_structs, repeats):
    """The Intel 5300's are (nt, nr, 30). A lost packet is empty."""
    h, file = gains(4 * repeats, 30, 3, 3), tmp_path / "h.mat"
    packets = [each.T[:nt] for each, nt in zip(h, [1, 2, 3, 2] * repeats, strict=True)]
    if in_structs:
        traces = [{"csi": each, "perm": np.arange(3.0)} for each in packets]
        save(file, trace=[*traces, np.zeros((0, 0))])
    else:
        save(file, csi=[*packets, np.zeros((0, 0))])
    for nt, expected in ((2, h[1::2, :, :, :2]), (3, h[2::4])):
        channel = doubted(file, f"{len(expected)} of the {len(h) + 1} arrays", 3, nt)
        assert channel.grid == (1, 30)
        assert np.array_equal(channel.matrices, expected.reshape(-1, 3, nt))
    with pytest.raises(ValueError, match="give nr 3 and nt 1 or"):
        ls.load_channel(file)
    with pytest.raises(ValueError, match=r"no array in \S*csi fits .* of \(2, 3, 30\)"):
        ls.load_channel(file, 4, 4)


@both_versions
def test_a_larger_matrix_in_a_cell_is_not_cut_into_draws(tmp_path, save):
    save(tmp_path / "h.mat", H=[h := gains(4, 2), gains(8, 2)])
    assert np.array_equal(doubted(tmp_path / "h.mat", "1 of the 2 arrays", 4, 2).matrices, [h])
    assert np.array_equal(quietly(tmp_path / "h.mat", 4, 2, variable="H{1}").matrices, [h])


def test_a_cell_that_holds_itself_is_refused(tmp_path):
    save_v73(tmp_path / "h.mat", H=[gains(2, 2)])
    with h5py.File(tmp_path / "h.mat", "r+") as file:
        file["H"][0, 0] = file["H"].ref
    with pytest.raises(ValueError, match="over 32 levels"):
        ls.load_channel(tmp_path / "h.mat")


@pytest.mark.parametrize(("nr", "nt"), [(2, 2), (3, 2)])
def test_flattened_matrices(tmp_path, nr, nt):
    h, file = gains(50, nr, nt), tmp_path / "h.mat"
    save_v7(file, pairs=h.mT.reshape(50, -1).T)
    assert np.array_equal(doubted(file, r"MATLAB's H\(:\)", nr, nt).matrices, h)
    assert np.array_equal(quietly(file, nr, nt, axes="nt,nr,draws").matrices, h)
    save_v7(file, pairs=h.reshape(50, -1).T)
    assert np.array_equal(quietly(file, nr, nt, axes="nr,nt,draws").matrices, h)
    save_v7(file, pairs=h.reshape(50, -1))
    assert np.array_equal(doubted(file, "row by row", nr, nt).matrices, h)


def test_one_antenna_at_each_end(tmp_path):
    h, file = gains(20, 16), tmp_path / "h.mat"
    for saved in (h, h.T, list(h)):
        save_v7(file, csi=saved)
        channel = quietly(file, 1, 1, subcarriers=16)
        assert channel.grid == (1, 16) and np.array_equal(channel.matrices.ravel(), h.ravel())
    for saved in (h.reshape(-1, 1), h.reshape(1, -1)):
        save_v7(file, h=saved)
        assert np.array_equal(quietly(file).matrices, h.reshape(320, 1, 1))
    save_v7(file, h=h.reshape(-1, 1).view(np.float32))
    assert np.array_equal(quietly(file, 1, 1).matrices, h.reshape(320, 1, 1))
    save_v7(file, h=h[:, :1])
    assert doubted(file, "a single matrix with nr 20 and nt 1").size == (20, 1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_octave_s_text(tmp_path, encoding):
    h = gains(9, 3, 2)
    values = [[f"({z.real!r},{z.imag!r})"] for z in h.mT.ravel().tolist()]
    text = "# Created by Octave 8.4.0\n" + octave_text("fc", "scalar", {}, [[5e9]])
    text += octave_text("H", "complex matrix", {"ndims": 3}, [[3, 2, 9], *values])
    (tmp_path / "h.mat").write_text(text, encoding, newline="\r\n")
    assert np.array_equal(quietly(tmp_path / "h.mat", 3, 2).matrices, h)
