"""5G's uplink slot, and the channels of its tests."""

import numpy as np
import pytest
import uplink_requirements as requirements

import linksim as ls

from helpers import digest, peer_message, peer_vectors, point

ROWS = requirements.requirements()
pytestmark = pytest.mark.filterwarnings("ignore:paths with .* after the cyclic prefix")


@pytest.mark.parametrize("peer", peer_vectors("slots"), ids=lambda peer: peer["sha256"][:6])
def test_a_slot_is_sionna_s_with_its_pilots(peer):
    sizes = {name: value for name, value in peer.items() if name != "sha256"}
    link = ls.nr_uplink(**sizes, estimator=ls.LSEstimator())
    grid = np.zeros((peer["layers"], 14, 12 * peer["prb"]), complex)
    has_pilots = np.isin(range(14), peer["pilot_symbols"])
    data = link.transmit(peer_message(link.format.k)[None])
    grid[:, ~has_pilots] = data[0, ..., 0].transpose(2, 0, 1)
    grid[:, has_pilots] = link.pilots.transpose(1, 2, 0)
    assert digest(np.rint(20 * np.stack([grid.real, grid.imag], -1)).astype("i1")) == peer["sha256"]


def test_the_requirements_have_our_sizes():
    assert len(ROWS) == 41
    for row in ROWS:
        code = ls.nr_uplink(row["mcs"], row["prb"], row["layers"]).code
        for name in ("k", "n", "graph", "code_blocks"):
            assert getattr(code, name) == row[name], row


def test_the_flags_build_the_link_of_nr_uplink():
    flags = {"mcs": 16, "prb": 6, "nt": 2, "nr": 4, "spacing": "15kHz", "correlation": "medium"}
    link = ls.nr_uplink(16, 6, 2, nr=4, spacing=15e3, channel="TDLC300-100", correlation="medium")
    for channel in ({"channel": "TDLC300-100"}, {"channel": "tdlc300", "doppler": "0.1kHz"}):
        assert ls.Scenario(**flags | channel).links()[0].identity() == link.identity()
    assert link.channel.doppler == pytest.approx(100 / 14_000)  # 14 symbols in a millisecond
    assert link.spectral_efficiency == pytest.approx(link.format.k / 1e-3 / (72 * 15e3))


@pytest.mark.parametrize(("name", "spread"), [("TDLA30", 30), ("TDLB100", 100), ("TDLC300", 300)])
def test_a_profile_has_the_spread_of_its_name(name, spread):
    statistics = ls.TDL(name).statistics
    assert len(statistics.powers) == 12
    assert statistics.delay_spread == pytest.approx(spread * 1e-9, rel=0.01)


@pytest.mark.parametrize(
    ("level", "direction", "rx", "tx"),
    [
        ("low", "uplink", 0, 0),
        ("medium", "uplink", 0.9, 0.3),
        ("medium", "downlink", 0.3, 0.9),
        ("high", "uplink", 0.9, 0.9),
    ],
)
def test_the_standard_s_correlations(rng, level, direction, rx, tx):
    h = ls.StandardCorrelation(level, direction).draw(rng, 40_000, 4, 2)
    across_rx = np.mean(h[:, :1] * h.conj(), axis=(0, 2))
    assert np.allclose(across_rx, rx ** (np.array([0, 1, 4, 9]) / 9), atol=0.02)
    assert np.mean(h[..., 0] * h[..., 1].conj()) == pytest.approx(tx, abs=0.02)


@pytest.mark.parametrize("layers", [1, 2, 3, 4])
@pytest.mark.parametrize("estimator", [ls.LSEstimator(), ls.MMSEEstimator(0), ls.MMSEEstimator()])
def test_each_estimator_tells_the_layers_apart(rng, layers, estimator):
    link = ls.nr_uplink(10, 4, layers, nr=4, channel="TDLA30-10", estimator=estimator)
    bits = rng.integers(0, 2, (2, link.format.k))
    seen = link.propagate(link.transmit(bits), 40, rng=rng)
    got = link.receive(seen.y, seen.noise_var, y_pilots=seen.y_pilots, codewords=2)
    assert np.array_equal(got.bits, bits) and got.acknowledged.all()
    assert 2e-7 < np.mean(abs(got.h - seen.h) ** 2) < 5e-4


@pytest.mark.long
@pytest.mark.parametrize(
    ("number", "reference_db"),
    [(1, -5.8), (2, 7.0), (3, 9.6), (7, -3.0), (8, 14.0), (10, 7.7), (12, 10.2)],
)
def test_the_plain_receiver_leads_a_requirement_as_the_reference_does(number, reference_db):
    """The reference is the SNR at which 43% of first transmissions fail."""
    row = ROWS[number - 1]
    link = requirements.link_of(row, "plain")

    def at(snr_db):
        return point(link, snr_db, bits=(1200 if number == 3 else 300) * row["k"])

    assert at(reference_db - 0.8).first_fer > 0.43 > at(reference_db + 0.8).first_fer
    assert at(row["required_db"] - 1.5).throughput > 0.7 > at(row["required_db"] - 6).throughput


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prb": 274}, "prb is 274.*the nearest is 273"),
        ({"layers": 5}, "layers is 5.*the nearest is 4"),
        ({"mcs": "best"}, "mcs is 'best'"),
        ({"spacing": 20e3}, "the nearest is 15kHz"),
        ({"pilot_symbols": (3, 10)}, "the nearest is 2,11"),
        ({"modem": ls.QAM(4)}, "modem .* left out"),
        ({"nd": 8}, "nd is 8.* or 12"),
        ({"channel": "TDLC301"}, "TDLC300"),
        ({"channel": ls.TDL(), "correlation": "high"}, "correlation is 'high'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        ls.nr_uplink(**{"mcs": 5} | options)
