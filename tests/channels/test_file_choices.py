"""Choosing a file's subcarriers, delays and draws."""

import warnings

import numpy as np
import pytest
from scipy.special import erfc

import linksim as ls

from helpers import normal, point

H = normal(np.random.default_rng(0), 100, 64).astype(np.complex64)
SISO = {"scheme": "vblast", "detector": "mmse", "code": "none", "nt": 1, "nr": 1}
GUARDS = [0, *range(27, 38)]  # Wi-Fi's, in the order of an FFT


def saved(tmp_path, h):
    np.save(tmp_path / "csi.npy", h)
    return tmp_path / "csi.npy"


def link(file, **options):
    with warnings.catch_warnings(action="ignore"):
        return ls.Scenario(channel=file, **SISO | options).links()[0]


@pytest.mark.parametrize("rubbish", [300, 0, 1, 30 * H[:, :12], 1e-3 * H[:, :12]])
@pytest.mark.parametrize("given", [{}, {"subcarriers": 64}, {"axes": "draws,frequency"}])
def test_unused_bins_get_a_note_that_says_how_to_leave_them_out(tmp_path, rubbish, given):
    h = H.copy()
    h[:, GUARDS] = rubbish
    with warnings.catch_warnings(record=True, action="always") as caught:
        ls.load_channel(saved(tmp_path, h), 1, 1, **given)
    notes = " ".join(str(each.message) for each in caught)
    assert "subcarriers 0,27:37 of 64 look like guard or DC bins" in notes
    assert "--channel-subcarriers 38:63,1:26 leaves them out" in notes


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("draws", [1, 3, 100])
def test_fading_alone_gets_no_note(tmp_path, draws):
    ls.load_channel(saved(tmp_path, H[:draws]), axes="draws,frequency")
    ls.load_channel(saved(tmp_path, H[:1].repeat(draws, 0)), axes="draws,frequency")


@pytest.mark.filterwarnings("ignore:channel csi")
@pytest.mark.parametrize("waveform", ["flat", "ofdm", "single-carrier"])
def test_without_its_loud_bins_a_file_has_the_ber_of_the_rest(tmp_path, waveform):
    h = H[:40].copy()
    h[:, [0, 32]] = 300
    chosen = link(saved(tmp_path, h), channel_subcarriers="1:31,33:63", waveform=waveform)
    powers = abs(np.delete(h, [0, 32], 1)) ** 2
    expected = erfc((100 * powers / powers.mean() / 2) ** 0.5).mean() / 2
    assert point(chosen, 20, bits=3e6, workers=1).ber == pytest.approx(expected, rel=0.2)
    assert chosen.format.waveform.bins == {"flat": 1, "ofdm": 62, "single-carrier": 64}[waveform]


@pytest.mark.parametrize(
    ("chosen", "indices", "has_gaps"),
    [
        ("1:26, 38 : 63", [*range(1, 27), *range(38, 64)], True),
        ("[38-63 1-26]", [*range(38, 64), *range(1, 27)], True),
        ("60:63;0:3", [60, 61, 62, 63, 0, 1, 2, 3], False),
        ("0:62:2", range(0, 63, 2), False),
        (range(5, 9), range(5, 9), False),
        (np.array([7]), [7], False),
    ],
)
def test_ways_to_choose_subcarriers(tmp_path, chosen, indices, has_gaps):
    file, expected = saved(tmp_path, H), H[:, list(indices)]
    channel = ls.load_channel(file, axes="draws,frequency", keep_subcarriers=chosen)
    assert channel.grid == (1, len(indices))
    assert channel.matrices.ravel() * channel.gain**0.5 == pytest.approx(expected.ravel(), rel=1e-5)
    assert ("closes the gaps" in channel.summary()) == has_gaps
    flags = link(file, channel_axes="draws,frequency", channel_subcarriers=chosen)
    assert np.array_equal(flags.channel.matrices, channel.matrices)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"keep_subcarriers": "-26:-1"}, "'-26:-1'; it must be indices from 0"),
        ({"keep_subcarriers": "9:3"}, "'9:3'"),
        ({"keep_subcarriers": "0:2:62"}, "start:stop:step"),
        ({"keep_subcarriers": [1.5]}, "'1.5'"),
        ({"keep_subcarriers": []}, "length .* is 0"),
        ({"keep_subcarriers": "0:999999999"}, "length .* is 1000000000"),
        ({"keep_subcarriers": "1:5,5"}, "without repeats"),
        ({"keep_subcarriers": "1:64", "axes": "draws,frequency"}, "is 64; .* 0 to 63"),
        ({"keep_subcarriers": "1:100"}, "no axis of frequency that long"),
        ({"keep_subcarriers": "1:9", "axes": "draws,path"}, "no axis of frequency"),
        ({"keep_subcarriers": "1:9"}, "frequency,draws or --channel-axes draws,frequency"),
        ({"zero_draws": "skip"}, "keep, drop"),
    ],
)
def test_bad_choices(tmp_path, given, message):
    with pytest.raises(ValueError, match=message):
        ls.load_channel(saved(tmp_path, H), 1, 1, **given)


def test_choices_show_in_the_identity_and_the_label(tmp_path):
    file = saved(tmp_path, H)
    choices = {
        "csi.npy,": {},
        "csi.npy subcarriers 1:26 38:63,": {"channel_subcarriers": "1:26,38:63"},
        "csi.npy subcarriers 1:52,": {"channel_subcarriers": "1:52"},
        "csi.npy 5 subcarriers ": {"channel_subcarriers": [1, 3, 6, 8, 11]},
    }
    links = [link(file, channel_axes="draws,frequency", **o) for o in choices.values()]
    assert all(part in each.name for part, each in zip(choices, links, strict=True))
    assert len({each.identity() for each in links}) == len(links)
    every = link(file, channel_axes="draws,frequency", channel_subcarriers="0:63")
    assert every.identity() == links[0].identity()

    np.savez(tmp_path / "h.npz", H=H[:, :2], near=[0, 1e-7], far=[0, 1e-6])
    near, far, listed = (
        link(tmp_path / "h.npz", channel_delays=delays) for delays in ("near", "far", "0,100ns")
    )
    assert far.identity() != near.identity() == listed.identity()
    assert "h.npz delays near," in near.name and "h.npz delays far," in far.name


def test_subcarriers_ask_for_ofdm_on_a_file_that_has_them(tmp_path):
    assert link(saved(tmp_path, H), subcarriers=64).format.waveform == ls.OFDM(64)
    chosen = link(saved(tmp_path, H), subcarriers=64, channel_subcarriers="1:26,38:63")
    assert chosen.format.waveform == ls.OFDM(52)
    with pytest.warns(UserWarning, match="subcarriers has no effect"):
        ls.Scenario(channel=saved(tmp_path, H[:, 0]), subcarriers=64, **SISO).links()


@pytest.mark.filterwarnings("ignore:channel csi")
def test_zero_draws_get_a_note_and_can_be_dropped(tmp_path):
    h = H[:, :4].reshape(100, 2, 2).copy()
    h[::5] = 0
    file = saved(tmp_path, h)
    with pytest.warns(UserWarning, match=r"20 of its 100 draws are zero.*floor of 0\.1,"):
        ls.load_channel(file)
    with warnings.catch_warnings(action="error"):
        assert len(ls.load_channel(file, zero_draws="keep").matrices) == 100
    kept, dropped = (link(file, nt=2, nr=2, channel_zero_draws=way) for way in ("keep", "drop"))
    assert point(kept, 60, bits=1e5, workers=1).ber == pytest.approx(0.1, rel=0.1)
    assert point(dropped, 60, bits=1e5, workers=1).ber == 0
    assert "csi.npy without zero draws," in dropped.name


def test_dropped_draws_take_their_delays_along(tmp_path):
    delays = np.outer([1, 2, 3], [0, 1e-7])
    np.savez(tmp_path / "h.npz", H=H[:3, :2] * [[1], [0], [1]], lags=delays)
    channel = ls.load_channel(
        tmp_path / "h.npz", axes="draws,path", delays="lags", zero_draws="drop"
    )
    assert channel.delays == pytest.approx(delays[::2])
