"""A simulation calls whatever a subclass of `Link`, or of a scheme, has replaced."""

import dataclasses

import numpy as np
import pytest

import linksim as ls

from helpers import counts, point, small_link

UNCODED = {"scheme": ls.VBLAST(2), "nr": 4, "code": None, "detector": ls.MMSE()}
CODED = {"scheme": ls.CDA(2), "code": ls.TurboCode(512), "detector": ls.MMSE()}


class OneBit(ls.Link):
    """With the signature of release 1.0."""

    identity = "v1"

    def propagate(self, x, snr_db, *, seed=0, batch=0):
        seen = super().propagate(x, snr_db, seed=seed, batch=batch)
        return seen._replace(y=np.sign(seen.y.real) + 1j * np.sign(seen.y.imag))


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Weak(ls.Link):
    identity = "v1"
    loss_db: float = 6.0

    def transmit(self, bits):
        return super().transmit(bits) * 10 ** (-self.loss_db / 20)


class Passing(ls.Link):
    def transmit(self, *arguments, **options):
        return super().transmit(*arguments, **options)

    def propagate(self, *arguments, **options):
        return super().propagate(*arguments, **options)

    def receive(self, *arguments, **options):
        return super().receive(*arguments, **options)


def test_propagate_is_called_by_sweeps_searches_and_send(rng):
    ideal, coarse = (kind(**UNCODED | {"modem": ls.QAM(16)}) for kind in (ls.Link, OneBit))
    traces = []
    measured = point(coarse, 25, bits=1, tap=traces.append)
    assert set(np.unique(traces[0].observation.y.real)) == {-1, 1}
    assert measured.ber > 0.1 > 1e-3 > point(ideal, 25, bits=1).ber
    assert measured.capacity_snr_db is None and measured.label.endswith(", OneBit")
    ideal_db, coarse_db = (
        ls.find_threshold(kind(**UNCODED), 0.1, resolution=0.5).snr_db for kind in (ls.Link, OneBit)
    )
    assert coarse_db > ideal_db + 1
    assert coarse.send(bytes(range(200)), 25, rng) != ideal.send(bytes(range(200)), 25, rng)


def test_a_weaker_transmitter_and_more_noise_shift_the_curve():
    class Noisy(ls.Link):
        def noise_var(self, snr_db):
            return super().noise_var(snr_db - 6)

    parts = UNCODED | {"detector": ls.ZF()}
    expected = point(ls.Link(**parts), 4, bits=1).bit_errors
    for kind in (Weak, Noisy):
        assert point(kind(**parts), 10, bits=1).bit_errors == pytest.approx(expected, abs=2)


def test_a_scrambler_around_the_link_leaves_its_rates_alone():
    class Inverting(ls.Link):
        def transmit(self, bits, **options):
            return super().transmit(1 - bits, **options)

        def receive(self, y, noise_var, *, h=None, y_pilots=None, codewords=None):
            got = super().receive(y, noise_var, h=h, y_pilots=y_pilots, codewords=codewords)
            got.bits = got.bits == 0
            return got

    ours, theirs = (point(kind(**CODED), 13, bits=1) for kind in (ls.Link, Inverting))
    assert theirs.raw_ber == pytest.approx(ours.raw_ber, rel=0.1)
    assert theirs.ber < 1e-3


@pytest.mark.parametrize(
    "parts",
    [
        UNCODED,
        CODED | {"estimator": ls.MMSEEstimator(), "rounds": 2, "pilot_boost_db": 3},
        CODED
        | {"channel": ls.TDL(), "estimator": ls.LSEstimator(), "interferer": ls.Interferer(9)},
        CODED | {"scheme": ls.ISI(2, 3, 16), "depth": 2},
    ],
)
def test_overrides_that_change_nothing_keep_the_counts(parts):
    ours, theirs = (point(kind(**parts), 9, bits=1e5) for kind in (ls.Link, Passing))
    assert ours.counts == theirs.counts


def test_a_subclass_s_receiver_is_not_given_the_channel():
    class Spy(ls.Link):
        def receive(self, y, noise_var, **known):
            assert known["h"] is None
            return super().receive(y, noise_var, **known)

    assert point(Spy(**CODED, estimator=ls.MMSEEstimator()), 20, bits=1).channel_mse > 0


def test_identities_and_resuming(tmp_path):
    class Helpful(ls.Link):
        def describe(self):
            return self.name

    links = [kind(**UNCODED) for kind in (ls.Link, OneBit, Weak)] + [Weak(**UNCODED, loss_db=3)]
    assert len({link.identity() for link in links}) == len({link.name for link in links}) == 4
    assert Helpful(**UNCODED).identity() == links[0].identity()
    first = ls.simulate(links, 9, max_bits=1, out=tmp_path)
    assert len({each.bit_errors for each in first}) == 4
    assert counts(ls.simulate(links, 9, max_bits=1, out=tmp_path, tap=pytest.fail)) == counts(first)
    assert len(ls.load(tmp_path).curves()) == 4

    assert Passing(**UNCODED).identity() != Passing(**UNCODED).identity()
    with pytest.warns(UserWarning, match="Passing has no `identity`"):
        point(Passing(**UNCODED), 9, bits=1, out=tmp_path)
    twin = type("OneBit", (OneBit,), {})
    with pytest.raises(ValueError, match="two subclasses of Link are called OneBit"):
        ls.simulate([links[1], twin(**UNCODED)], 9)


@pytest.mark.parametrize(
    ("method", "body", "message"),
    [
        ("propagate", lambda self, x, snr_db: None, "neither seed nor rng"),
        ("propagate", lambda self, x, snr_db, **_: x, "output of propagate.*an Observation"),
        ("receive", lambda self, y, noise_var, **_: y, "output of receive.*a Reception"),
        ("transmit", lambda self, bits: bits, "shape of x"),
        ("noise_var", lambda self, snr_db: -1, "output of noise_var is -1"),
    ],
)
def test_a_faulty_override_is_named(method, body, message):
    with pytest.raises(ValueError, match=message):
        point(type("Faulty", (ls.Link,), {method: body})(**UNCODED), 9, bits=1)


@pytest.mark.parametrize(
    ("kind", "sizes", "waveform"),
    [
        (ls.CDA, (2,), None),
        (ls.CDA, (2,), ls.SingleCarrier(8)),
        (ls.VBLAST, (2,), ls.OFDM(4)),
        (ls.ISI, (2, 3, 8), None),
    ],
)
@pytest.mark.filterwarnings("ignore:the channel has one path")
def test_a_scheme_s_encode_is_called(kind, sizes, waveform, rng):
    class Negated(kind):
        identity = "v1"

        def encode(self, symbols):
            return -super().encode(symbols)

    ours, theirs = (small_link(scheme=each(*sizes), waveform=waveform) for each in (kind, Negated))
    bits = rng.integers(0, 2, (3, 512))
    assert np.array_equal(theirs.transmit(bits), -ours.transmit(bits))
    assert point(theirs, 40, bits=1).raw_ber > 0.99
    assert theirs.parameters()["revision"] == 14


def test_an_estimator_s_own_estimate_serves_in_rounds_too():
    class Counting(ls.MMSEEstimator):
        def estimate(self, y, x, noise_var):
            uses.add(x.shape[-1])
            return super().estimate(y, x, noise_var)

    uses = set()
    point(small_link(estimator=Counting(), rounds=2, nd=3), 6, bits=1)
    assert uses == {
        4,
        4 + 3 * 4,
        4 + 2 * 4 + 4,
    }  # pilots; all blocks; the others, and their variance


def test_a_subclass_keeps_the_names_that_link_took_later():
    @dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
    class Faked(ls.Link):
        identity = "v1"
        precoder: float = 0.5
        users: int = 3

        @property
        def nt(self):
            return self.scheme.nt

        def subband(self):
            return "mine"

        def modulate(self, blocks):
            return self.precoder * super().modulate(blocks)

    link = Faked(scheme=ls.VBLAST(2))
    assert (link.nt, link.subband(), link.precoding, link.user_plan.count) == (2, "mine", None, 1)
    assert link.parameters()["link"]["settings"] == {"precoder": 0.5, "users": 3}
    assert Faked(scheme=ls.VBLAST(2), users=ls.Users(2)).user_plan.count == 2


def test_a_subclass_of_a_channel_keeps_the_settings_that_it_had():
    class Mine(ls.CDL):
        identity = "v1"

    def settings(**changes):
        return set(small_link(channel=Mine(**changes)).parameters()["channel"]["settings"])

    older = {"delay_spread", "direction", "doppler", "model", "spacing_rx", "spacing_tx"}
    assert settings() == older | {"statistics"} == settings(rows_rx=2) - {"rows_rx"}
    assert "rows_rx" in settings(rows_rx=2)
