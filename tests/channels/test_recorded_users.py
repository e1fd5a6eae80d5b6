"""Several users' channels from one recording."""

from collections import Counter

import numpy as np
import pytest
from scipy import fft
from scipy.special import j0

import linksim as ls
from linksim.channels import sources
from linksim.deep.steering import find_draws

from helpers import normal

OFDM = (4, 15e3)
TIMES = np.arange(2.0)


def numbered(draws, users=1, grid=(1, 1), **more):
    """A 1 × 1 recording whose gains count its matrices from 1."""
    h = np.arange(1.0, 1 + draws * grid[0] * grid[1]).reshape(-1, 1, 1)
    return ls.Recorded(h, False, grid=grid, users=users, **more)


def places(source, users, shape, frames=300):
    """Of a `numbered` recording of this shape, the indices of what (frames, users) first get."""
    rng = np.random.default_rng(0)
    h = sources.draw_recorded_users(source, rng, frames, users, 1, 1, TIMES).gains
    h = fft.fft(h, axis=2) if getattr(source, "spectrum", False) else h
    return np.unravel_index(np.rint(h[:, 0, 0].real).astype(int).reshape(frames, users) - 1, shape)


def fading(space):
    """The ways to put motion or paths on a flat channel, by name."""
    return {
        "motion": ls.Fading(space, 0.05),
        "delays": ls.Fading(space, delays=[0, 1e-7]),
        "taps": sources.path_source(space, None, np.ones(2)),
        "tdl": ls.TDL("A", doppler=0.05, space=space),
    }


PLAYED = pytest.mark.parametrize(
    ("ofdm", "moves"), [(None, False), (None, True), (OFDM, False), (OFDM, True)]
)


@PLAYED
def test_a_frame_has_one_drop_at_one_time_and_frequency(ofdm, moves):
    source = sources.path_source(numbered(15, 3, (6, 4), moves=moves), ofdm, None)
    drop, user, time, frequency = places(source, 2, (5, 3, 6, 4))
    assert (user == [0, 1]).all()
    for index, count in ((drop, 5), (time, 6 - moves), (frequency, 1 if ofdm else 4)):
        assert (index == index[:, :1]).all() and len(np.unique(index)) == count


@PLAYED
def test_without_users_each_gets_another_of_the_file_s_draws(ofdm, moves):
    source = sources.path_source(numbered(3, 1, (6, 4), moves=moves), ofdm, None)
    assert (np.sort(places(source, 3, (3, 6, 4))[0]) == [0, 1, 2]).all()


def test_different_draws_are_equally_likely():
    [picks] = places(ls.Fading(numbered(4)), 3, (4,), frames=12_000)
    counts = Counter(map(tuple, picks))
    assert all(len(set(each)) == 3 for each in counts)
    assert list(counts.values()) == pytest.approx([500] * 24, rel=0.2)


def test_subcarriers_serve_as_draws_where_there_are_too_few():
    source = ls.Fading(numbered(1, grid=(1, 4)))
    assert (np.sort(places(source, 4, (4,))[0]) == [0, 1, 2, 3]).all()


@pytest.mark.parametrize("moves", [False, True])
def test_each_user_has_its_own_delays(rng, moves):
    number = np.arange(1.0, 13)
    gains = np.broadcast_to(number.reshape(-1, 1, 1, 1, 1), (12, 3, 2, 1, 1))
    channel = ls.RecordedPaths(gains, np.outer(number, [0, 1e-8]), False, moves=moves, users=4)
    h, delays = sources.draw_recorded_users(channel.replay(OFDM), rng, 50, 3, 1, 1, TIMES)
    assert h.shape == (150, 1 + moves, 2, 1, 1)
    assert delays[:, 1] == pytest.approx(1e-8 * h[:, 0, 0, 0, 0].real, rel=1e-6)
    assert ((h[:, 0, 0].real.reshape(50, 3) - 1) % 4 == [0, 1, 2]).all()


@pytest.mark.parametrize("kind", fading(ls.Rayleigh()))
def test_fading_keeps_the_drop_and_its_users(rng, kind):
    h = normal(rng, 5, 3, 4, 2) * np.array([1, 3, 2])[:, None, None]
    source, times = fading(ls.Recorded(h.reshape(15, 4, 2), users=3))[kind], np.array([0.0, 4.0])
    gains = sources.draw_recorded_users(source, rng, 2000, 2, 4, 2, times).gains
    gains = gains.reshape(2000, 2, *gains.shape[1:3], 8)
    unit = h.reshape(15, 8) / np.linalg.norm(h.reshape(15, 8), axis=1, keepdims=True)
    likeness = abs(gains @ unit.conj().T) / np.linalg.norm(gains, axis=-1, keepdims=True)
    assert likeness.max(axis=-1).min() > 0.999
    drop, user = np.divmod(likeness.argmax(axis=-1), 3)
    assert (drop == drop[:, :1, :1, :1]).all() and (np.arange(2)[:, None] == user.T).all()

    known, own = source.statistics, sources.recorded_user_gains(source, 2)
    gains = gains / np.sqrt(own * known.power)[:, None, None, None]
    response = gains.sum(axis=3)  # in which correlated paths would add up to more
    later = j0(2 * np.pi * known.doppler * times[: gains.shape[2]])
    measured = np.mean(response * response[:, :, :1].conj(), axis=(0, 3))
    assert measured == pytest.approx(np.tile(later, (2, 1)), abs=0.1)


def test_without_users_the_taps_differ_between_users(rng):
    source = fading(numbered(2))["taps"]
    h = sources.draw_recorded_users(source, rng, 100, 2, 1, 1, TIMES).gains.reshape(100, 2, 2)
    assert (h[:, 0] != h[:, 1]).all() and (h[..., 0] != h[..., 1]).any()


@pytest.mark.parametrize("users", [1, 3])
def test_the_draws_can_be_steered(rng, users):
    channel = numbered(6, users, (6, 4))
    for source in (channel.replay(OFDM), ls.Fading(channel), *fading(channel).values()):

        def run(rng, source=source):
            drawn = sources.draw_recorded_users(source, rng, 11, 3, 1, 1, TIMES)
            return drawn.gains.reshape(11, -1)

        assert find_draws(run, 11, rng)


def test_users_keep_their_relative_gains():
    h = np.tile([1, 2, 5], 4).reshape(-1, 1, 1)
    flat, paths = ls.Recorded(h, users=3), ls.RecordedPaths(h[:, None, None], users=3)
    assert flat.matrices[:3].ravel() == pytest.approx(np.array([1, 2, 5]) / 10**0.5)
    for source in (ls.Fading(flat), paths.replay(OFDM)):
        assert sources.recorded_user_gains(source, 2) == pytest.approx([0.1, 0.4])
        assert "4 drops of 3 users, who keep their mean gains of 0.1 to 2.5" in "".join(
            sources.summaries(source)
        )
    assert sources.recorded_user_gains(ls.Fading(ls.Recorded(h)), 5).tolist() == [1] * 5


def test_a_one_user_link_takes_every_user_for_a_draw(rng):
    assert set(numbered(6, 3).draw(rng, 200, 1, 1).real.ravel()) == {1, 2, 3, 4, 5, 6}


def test_only_several_users_enter_the_identity():
    def identity(channel):
        return ls.Link(scheme=ls.VBLAST(2), nr=4, channel=channel).identity()

    h = np.arange(48).reshape(6, 4, 2) + 1j
    released = ["336756fa8a58ea03e006", "ae78bbe4d46fe42fd10f"]
    for users in (1, 3):
        flat = ls.Recorded(h, False, users=users)
        paths = ls.RecordedPaths(h.reshape(3, 1, 2, 4, 2), None, False, users=users)
        assert [identity(each) in released for each in (flat, paths)] == [users == 1] * 2


def test_which_sources_play_a_recording():
    class Own:
        space = numbered(2)

    behind = [numbered(2, grid=(1, 4)).replay(OFDM), ls.Fading(ls.Rician(3, numbered(2)))]
    assert all(map(sources.plays_recording, [*behind, *fading(numbered(2)).values()]))
    assert not any(map(sources.plays_recording, [ls.CDL(), Own(), *fading(ls.Rician()).values()]))


def draw(source, frames=1, users=2, nr=1, times=TIMES):
    return sources.draw_recorded_users(
        source, np.random.default_rng(0), frames, users, nr, 1, times
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: numbered(6, 4), "users is 4; .* divisor of the 6 draws"),
        (lambda: numbered(2, 4, (1, 4)), "users is 4; .* 1 to 2"),
        (lambda: ls.RecordedPaths(np.ones((2, 1, 1, 1, 1)), users=0), "users is 0"),
        (
            lambda: sources.recorded_user_gains(ls.Fading(numbered(6, 3)), 4),
            "users is 4; it must be at most 3, the users in .* Or call their axis draws",
        ),
        (
            lambda: sources.recorded_user_gains(numbered(3, grid=(1, 4)).replay(OFDM), 4),
            "users is 4; it must be at most 3, the draws in .* more draws",
        ),
        (lambda: draw(ls.CDL()), "must be a recording"),
        (lambda: draw(ls.Fading(numbered(6)), nr=2), r"\(nr, nt\) is \(2, 1\)"),
        (lambda: draw(ls.Fading(numbered(6)), frames=10**9), "count is"),
        (lambda: draw(numbered(6, grid=(1, 4)).replay(OFDM), frames=10**9), "count is"),
        (lambda: draw(numbered(6, grid=(2, 4)).replay(OFDM), times=np.arange(3)), "only 2 times"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
