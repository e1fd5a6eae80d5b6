"""A default does not rule out what the user asked for, and is never blamed on the user."""

import numpy as np
import pytest

import linksim as ls

from helpers import awgn_link, point


def link(**options):
    [only] = ls.Scenario(**options).links()
    return only


@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ({"rate": "120/1024"}, (3840, 32768, 2)),
        ({"rate": "1/4"}, (3840, 15360, 2)),
        ({"graph": 2}, (3840, 5120, 2)),
        ({"rate": "1/3"}, (6144, 18432, 1)),
        ({"rate": "1/5", "graph": 1}, (6144, 30720, 1)),
        ({"rate": "1/5", "k": 100}, (100, 500, 2)),
    ],
    ids=str,
)
def test_k_fits_5g_s_base_graph(options, sizes):
    code = link(code="ldpc", **options).code
    assert (code.k, code.n, code.graph) == sizes


@pytest.mark.parametrize(("rate", "n"), [("78/1024", 13443), ("1/50", 51200)])
def test_lte_repeats_bits_at_no_cost_in_eb_n0(rate, n):
    """At rate 1/3, this code's FER is 0.19 at an Eb/N0 of 0.5 dB."""
    low = awgn_link(link(code="lte", k=1024, rate=rate).code)
    assert low.code.n == n
    assert point(low, low.snr_db(0.5), bits=1e5).fer == pytest.approx(0.19, abs=0.1)
    assert point(low, low.snr_db(1.5), bits=1e5).fer == 0


@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ({}, (6, 64)),
        ({"profile": "3,2,1"}, (3, 64)),
        ({"profile_db": "0,-3"}, (2, 64)),
        ({"block": 4}, (4, 4)),
        ({"taps": 100}, (100, 128)),
    ],
    ids=str,
)
def test_taps_and_block_fit_each_other(options, sizes):
    scheme = link(scheme="isi", nt=2, **options).scheme
    assert (scheme.taps, scheme.block) == sizes


@pytest.mark.parametrize(("options", "block"), [({}, 60), ({"nt": 3}, 63), ({"nt": 4}, 64)])
def test_a_single_carrier_holds_whole_cda_blocks(options, block):
    assert link(waveform="single-carrier", **options).format.waveform.block == block


@pytest.mark.filterwarnings("ignore:pilot_symbols has no effect")
@pytest.mark.parametrize(
    ("options", "nd"),
    [
        ({"scheme": "vblast", "channel": "tdl-a"}, 10),
        ({"scheme": "vblast", "delays": "0,1e-7"}, 10),
        ({"scheme": "cda", "channel": "tdl-a"}, 8),
        ({"scheme": "vblast", "channel": "iid"}, 8),
    ],
    ids=str,
)
def test_a_frame_holds_its_pilot_symbols(options, nd):
    study = ls.Scenario(nt=2, csir="perfect,estimated", pilot_symbols="2,11", **options)
    assert [each.format.nd for each in study.links()] == [nd, nd]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": "120/1024"}, "default code; code lte or ldpc allows it$"),
        ({"decoder": "min-sum"}, "default code; code ldpc allows it$"),
        ({"nt": 128}, "default scheme; scheme vblast allows it$"),
        ({"nr": 4, "detector": "zf"}, "default nt; nt 2 allows it$"),
        ({"nt": 128, "scheme": "cda"}, "from 1 to 64$"),
        ({"code": "ldpc", "rate": "1/5", "k": 6144}, "^k is 6144; .* choose graph 1$"),
        ({"code": "lte", "rate": "1/60"}, "the nearest is 1/50$"),
        ({"scheme": "isi", "taps": 3000}, "^block is 4096 by default; "),
        ({"scheme": "isi", "taps": 3, "profile_db": "0,-3"}, r"^profile_db is \[0, -3\], so "),
        ({"speed": 300, "symbol_rate": 1e5, "csir": "estimated", "nd": 1000}, "^speed is 300, so "),
        ({"ebn0": 150}, "^ebn0_db is 150, so "),
    ],
    ids=str,
)
def test_an_error_tells_what_was_given_from_what_was_not(options, message):
    with pytest.raises(ValueError, match=message):
        link(**options)


def test_a_file_s_size_is_no_default(tmp_path):
    np.save(tmp_path / "h.npy", np.full((100, 2, 4), 1j))
    with pytest.raises(ValueError, match=r"^nr is 2; .*rts or ep$"):
        link(channel=tmp_path / "h.npy", channel_draws_axis="first", detector="zf")
