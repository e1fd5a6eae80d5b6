"""Several users to one base station."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksim as ls
from linksim._linalg import floats
from linksim.modulation import all_labels
from linksim.schemes.stacked import of_one_length, stack, symbol_owners

from helpers import normal, point, seeds

SHORT = ls.TurboCode(k=256)


def uplink(users, **changes):
    parts = {"scheme": ls.VBLAST(1), "code": SHORT, "detector": ls.MMSE(), "users": users}
    return ls.Link(**parts | changes)


def through(link, groups=1, snr_db=60, seed=0):
    form = link.format
    bits = form.random_messages(np.random.default_rng(seed), groups * form.group)
    seen = link.propagate(link.transmit(bits), snr_db, seed=seed)
    known = {"y_pilots": seen.y_pilots} if link.estimator else {"h": seen.h}
    return bits, seen, link.receive(seen.y, seen.noise_var, codewords=len(bits), **known)


def test_one_user_is_the_link_without_users():
    plain = ls.Scenario(nt=2, channel="cdl-a", csir="estimated")
    same = plain.override(users=1, user_power=0, precoder="none")
    assert same.links()[0].identity() == plain.links()[0].identity()
    assert ls.Link(users=1).identity() == ls.Link().identity()
    assert ls.Scenario(users=1).links()[0].identity() == ls.Link().identity()


def test_the_curves_of_a_study_of_users_share_their_defaults():
    links = ls.Scenario(users="1,2,4", nr=8).links()
    assert [link.format.scheme.nt for link in links] == [1, 2, 4]
    links = ls.Scenario(users="1,2", nt=4, direction="downlink").links()
    assert {(link.precoding.precoder.name, link.precoding.streams) for link in links} == {
        ("RZF", 1)
    }


def test_users_of_one_antenna_are_the_signal_of_vblast():
    many, one = (
        point(ls.Link(**parts, nr=6, code=None, detector=ls.EP()), 6, 1e6)
        for parts in ({"scheme": ls.VBLAST(1), "users": 4}, {"scheme": ls.VBLAST(4)})
    )
    assert many.ber == pytest.approx(one.ber, rel=0.05)
    assert (many.ebn0_db, many.spectral_efficiency) == (one.ebn0_db, one.spectral_efficiency)


@given(seeds, st.lists(st.sampled_from([ls.CDA, ls.VBLAST]), max_size=3), st.integers(2, 4))
def test_stacked_codes_are_unitary_and_have_the_dense_r(kernels, seed, kinds, nt):
    rng, users = np.random.default_rng(seed), len(kinds) + 1
    scheme = stack(of_one_length([kind(nt) for kind in (*kinds, ls.CDA)], nt))
    n = scheme.symbols
    sent = scheme.spread(np.eye(n, dtype=np.complex64))
    assert np.allclose(scheme.despread(sent), np.eye(n), atol=1e-5)
    antennas = abs(sent).reshape(n, users, -1).any(axis=2)
    assert np.array_equal(antennas, np.eye(users, dtype=bool)[symbol_owners(scheme, users)])
    h = normal(rng, 2, 5, users * nt).astype(np.complex64)
    dense = (h[:, None] @ sent).reshape(2, n, -1)
    wanted, r = dense.conj() @ dense.mT, np.empty((2, n, n), np.complex64)
    gram = h.conj().mT @ h
    scheme.rows(gram).expand(floats(r))
    assert np.allclose(r, wanted, atol=1e-4)
    diagonal = scheme.per_symbol(np.einsum("bii->bi", gram).real)
    assert np.allclose(
        np.tile(diagonal, n // scheme.streams), np.einsum("bii->bi", wanted).real, atol=1e-4
    )


MIXED = ls.Users(3, modems=[ls.QAM(2), ls.QAM(16, labels="nr"), ls.QAM(4)])


@pytest.mark.parametrize("users", [3, MIXED], ids=["alike", "mixed"])
@pytest.mark.parametrize(
    "detector",
    [ls.RTS, ls.EP, ls.EPRTS, ls.LAS, ls.MMSE, ls.ZF, ls.SphereDecoder, ls.KBest, ls.FSD],
)
@pytest.mark.parametrize("scheme", [ls.VBLAST(1), ls.VBLAST(2), ls.CDA(2), ls.Alamouti()], ids=str)
def test_every_detector_serves_every_scheme(scheme, detector, users):
    own = detector(levels=1) if detector is ls.FSD else detector()
    bits, _, got = through(uplink(users, scheme=scheme, nr=8, detector=own), snr_db=25)
    assert np.array_equal(got.bits, bits)


@pytest.mark.parametrize("detector", [ls.SphereDecoder(), ls.KBest(list_size=128, blend=False)])
def test_a_tree_search_keeps_each_user_to_its_own_points(kernels, detector):
    link = uplink(MIXED, nr=3, code=None, detector=dataclasses.replace(detector, llr_clip=1e3))
    _, seen, got = through(link, groups=200, snr_db=8)
    labels = all_labels(7)
    points = link.format.mapper.modulate(labels)
    cost = (abs(seen.y[:, 0] - seen.h @ points.T) ** 2).sum(axis=1) / seen.noise_var
    assert np.allclose(got.symbols[:, 0], points[cost.argmin(axis=1)])
    wanted = [cost[:, bit == 1].min(axis=1) - cost[:, bit == 0].min(axis=1) for bit in labels.T]
    assert np.allclose(got.block_llr[:, 0], np.transpose(wanted), rtol=1e-3, atol=1e-2)


def test_mmse_on_mixed_qams_is_the_plain_filter():
    link = uplink(ls.Users(2, modems=[ls.QAM(64), ls.QAM(4)]), nr=3, code=None)
    _, seen, got = through(link, groups=100, snr_db=12)
    h = seen.h.astype(complex)
    filters = np.linalg.solve(h.conj().mT @ h + seen.noise_var * np.eye(2), h.conj().mT)
    bias = np.einsum("bii->bi", filters @ h).real
    centre, variance = (filters @ seen.y[:, 0])[..., 0] / bias, (1 - bias) / bias
    wanted = [ls.QAM(m).demodulate(centre[:, [u]], variance[:, [u]]) for u, m in enumerate((64, 4))]
    assert np.allclose(got.block_llr[:, 0], np.hstack(wanted), rtol=2e-2, atol=2e-2)


@pytest.mark.parametrize("direction", ["uplink", "downlink"])
@pytest.mark.parametrize("detector", [ls.MMSE(), ls.EP(), ls.RTS()], ids=lambda each: each.name)
@pytest.mark.parametrize("waveform", [None, ls.SingleCarrier(8, 2)], ids=["flat", "carrier"])
def test_each_user_has_its_own_scheme(direction, detector, waveform):
    own = {"schemes": [ls.VBLAST(2), ls.CDA(2)], "modems": [ls.QAM(16), ls.QAM(4)]}
    sizes = {"nr": 6} if direction == "uplink" else {"nt": 6}
    parts = {"detector": detector, "waveform": waveform, "estimator": ls.MMSEEstimator()}
    link = uplink(ls.Users(2, direction, **own), scheme=ls.VBLAST(2), rounds=2, **sizes, **parts)
    bits, _, got = through(link, snr_db=20)
    assert np.array_equal(got.bits, bits) and link.name.startswith("V-BLAST+CDA ")


def test_a_linear_filter_gives_a_user_the_same_beside_any_scheme():
    def user_ber(*kinds):
        users = ls.Users(2, schemes=[kind(2) for kind in kinds])
        parts = {"scheme": ls.CDA(2), "nr": 4, "code": None, "modem": ls.QAM(16)}
        return point(uplink(users, **parts, detector=ls.MMSE(unbiased=True)), 18, 2e6).user_ber

    wanted = user_ber(ls.VBLAST, ls.VBLAST)[0], user_ber(ls.CDA, ls.CDA)[0]
    assert user_ber(ls.VBLAST, ls.CDA) == pytest.approx(wanted, rel=0.04)


def unlike_users():
    codes = [ls.TurboCode(k=200, rate="1/2"), ls.NRLDPCCode(300, 400), SHORT]
    return ls.Users(3, modems=[ls.QAM(4), ls.QAM(16), ls.QAM(2)], codes=codes)


@pytest.mark.parametrize("rounds", [1, 3])
def test_each_user_has_its_own_code(rounds):
    link = uplink(unlike_users(), nr=6, rounds=rounds, depth=2, estimator=ls.MMSEEstimator())
    bits, _, got = through(link, groups=2, snr_db=22)
    assert np.array_equal(got.bits, bits)
    form = link.format
    assert set(form.sizes_of(form.group)[0]) == {200, 300, 256}
    assert form.coded_bits(form.group) > 0.98 * form.group_bits
    assert "BPSK" in link.name and "16-QAM" in link.name


@pytest.mark.parametrize("harq", [None, 2])
def test_unlike_users_add_up_by_their_own_rates(harq):
    link = uplink(unlike_users(), nr=4, harq=harq)
    found = point(link, 7, 3e5)
    rates = np.array([each.bits_per_use for each in link.format.users])
    assert found.user_fer[1] > 0.9 if harq is None else found.user_fer[1] < 0.1
    assert found.user_goodput == pytest.approx(rates * [1, 0.5 if harq else 0, 1], abs=0.1)
    assert found.goodput == pytest.approx(sum(found.user_goodput))
    assert found.spectral_efficiency == pytest.approx(rates.sum())


@pytest.mark.parametrize("detector", [ls.MMSE(), ls.EP(), ls.RTS()], ids=lambda each: each.name)
def test_users_that_have_decoded_help_the_rest(detector):
    codes = [ls.TurboCode(k=512, rate="1/2")] * 3 + [ls.NRLDPCCode(512, 1024)]
    users = ls.Users(4, powers_db=[6, 6, 6, -3], codes=codes)
    once, again = (
        point(uplink(users, nr=4, detector=detector, rounds=rounds), 4.5, 2e5) for rounds in (1, 6)
    )
    alone = point(uplink(None, nr=4, code=codes[3]), 4.5 - 3 - 10 * np.log10(4), 1e5)
    assert max(once.user_fer[:3]) < 0.05 and once.user_fer[3] > 0.8
    assert again.user_fer[3] == pytest.approx(alone.fer, abs=0.08)


def test_users_on_a_line_of_sight_differ_in_their_directions():
    for channel in (ls.CDL("D"), ls.Rician(20), ls.TDL("D"), ls.AWGN()):
        spread, together = (
            point(uplink(ls.Users(4, sector=sector), nr=16, channel=channel), 0, 3e4)
            for sector in (120, 0)
        )
        assert spread.fer < 0.05 and together.fer > 0.9, channel


def test_each_user_has_its_own_draw_and_its_power():
    users = ls.Users(3, powers_db=[0, -10, 3])
    link = uplink(users, scheme=ls.VBLAST(2), nr=4, channel=ls.CDL("B"), waveform=ls.Flat())
    h = link.propagate(np.ones((4000, 1, 6, 1)), 0, seed=0).h.reshape(-1, 4, 3, 2)
    powers = (abs(h) ** 2).mean(axis=(1, 3))
    assert powers.mean(axis=0) == pytest.approx(users.powers, rel=0.05)
    assert abs(np.corrcoef(powers.T) - np.eye(3)).max() < 0.06


def test_shared_pilots_are_shorter_and_contaminate():
    own, shared = (
        uplink(ls.Users(4, pilots=sets), nr=16, estimator=ls.MMSEEstimator(0)) for sets in (4, 2)
    )
    assert (own.pilots.shape, shared.pilots.shape) == ((4, 4), (4, 2))
    assert np.mean(abs(shared.pilots) ** 2) == pytest.approx(1)
    assert shared.spectral_efficiency / own.spectral_efficiency == pytest.approx(12 / 10)
    assert point(own, 20, 1).fer == 0 and point(shared, 20, 1).fer > 0.9


@pytest.mark.parametrize("estimator", [ls.MMSEEstimator(), ls.LSEstimator()], ids=["mmse", "ls"])
@pytest.mark.parametrize(("users", "layers"), [(2, 2), (3, 1), (5, 1), (6, 2)])
def test_the_slot_has_orthogonal_pilots_for_all_layers(users, layers, estimator, recwarn):
    link = ls.nr_uplink(10, 4, layers, users=users, nr=16, estimator=estimator)
    cells = link.format.pilot_cells[0, :16]
    assert np.allclose(cells.conj().T @ cells, 16 * np.eye(users * layers), atol=1e-4)
    assert any("not the standard's" in str(w.message) for w in recwarn) == (users * layers > 4)
    bits, seen, got = through(link, snr_db=30)
    assert np.array_equal(got.bits, bits) and got.acknowledged.all() and len(seen.y) == 1


def test_harq_keeps_each_user_s_count():
    found = point(uplink(ls.Users(2, powers_db=[0, -9]), nr=4, harq=4), 4, 2e5)
    strong, weak = found.counts.users
    assert (
        strong.retransmissions < 0.05 * strong.codewords < weak.codewords < weak.retransmissions + 1
    )
    assert found.user_fer[0] == 0 < found.user_fer[1] < 0.1
    assert found.user_goodput[1] < 0.55 * found.user_goodput[0]


def test_a_payload_and_a_training_set_pass():
    link = uplink(3, nr=6, estimator=ls.MMSEEstimator())
    assert link.send(b"many users" * 30, 20, np.random.default_rng(0)) == b"many users" * 30
    data = link.training_set(50, 30)
    assert np.mean((data.llr < 0) != data.coded_bits) < 1e-3


def test_a_file_s_users_keep_their_gains(tmp_path, rng):
    np.save(tmp_path / "h.npy", normal(rng, 500, 3, 8, 1) * np.array([1, 1, 0.1])[:, None, None])
    options = {"channel": tmp_path / "h.npy", "channel_axes": "draws,users,nr,nt", "k": 256}
    [link] = ls.Scenario(**options, csir="estimated", detector="mmse").links()
    assert link.receiver.streams.gains == pytest.approx(np.array([1, 1, 0.01]) * 3 / 2.01, rel=0.1)
    with pytest.warns(UserWarning, match="3 users"):
        assert point(link, 8, 1).user_fer == [0, 0, 1]
    assert ls.Scenario(**options, users=2).links()[0].user_plan.count == 2
