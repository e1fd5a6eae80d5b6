"""Channel files with an axis of users."""

import re
import warnings

import h5py
import numpy as np
import pytest

import linksim as ls

from helpers import normal
from matfiles import save_v7, save_v73

TAU = np.array([0, 40, 90, 200, 310]) * 1e-9
both_versions = pytest.mark.parametrize("save", [save_v7, save_v73])
both_directions = pytest.mark.parametrize("direction", ["uplink", "downlink"])


def gains(*shape):
    return normal(np.random.default_rng(shape), *shape).astype(np.complex64)


def quietly(path, *sizes, **given):
    with warnings.catch_warnings(action="error"):
        return ls.load_channel(path, *sizes, normalize=False, **given)


def guessed(path, doubt, *sizes, **given):
    """The channel. The flag that the warning offers to confirm it must give the same, quietly."""
    with pytest.warns(UserWarning, match=doubt) as caught:
        channel = ls.load_channel(path, *sizes, normalize=False, **given)
    axes = re.search(r"--channel-axes (\S+) confirms", str(caught[0].message))[1]
    assert_holds(quietly(path, *sizes, **given, axes=axes), held(channel), channel.users)
    return channel


def held(channel):
    return channel.matrices if isinstance(channel, ls.Recorded) else channel.gains


def assert_holds(channel, h, users):
    assert channel.users == users
    assert np.array_equal(held(channel).ravel(), h.ravel())


def save_h5(path, **variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


WRITERS = [
    ("h.npy", lambda path, H: np.save(path, H)),
    ("h.npz", np.savez),
    ("h.mat", save_v7),
    ("h.mat", save_v73),
    ("h.h5", save_h5),
]


@pytest.mark.parametrize(("name", "save"), WRITERS)
def test_an_axis_is_named_or_found_by_its_length(tmp_path, name, save):
    h, file = gains(6, 3, 4, 2), tmp_path / name
    save(file, H=h.transpose(1, 2, 3, 0))
    for users in (None, 2, 3):
        assert_holds(quietly(file, axes="users,nr,nt,draws", users=users), h, 3)
    assert_holds(guessed(file, r"read as \(users 3, nr 4", 4, 2, users=3), h, 3)
    for users in (None, 1, 2):
        assert_holds(guessed(file, "several axes", 4, 2, users=users), h.swapaxes(0, 1), 1)
    assert quietly(file, axes="draws,nr,nt,draws", users=3).users == 1


@pytest.mark.parametrize(
    "axes", ["Drops, Users, RX, TX", "(draw user nr nt)", ["draws", " UE ", "nr", "nt"]]
)
def test_names_as_people_type_them(tmp_path, axes):
    np.save(tmp_path / "h.npy", h := gains(6, 3, 4, 2))
    assert_holds(quietly(tmp_path / "h.npy", axes=axes), h, 3)


def test_lengths_that_do_not_tell(tmp_path):
    file = tmp_path / "h.npy"
    np.save(file, h := gains(3, 4, 2))
    assert_holds(quietly(file, 4, 2, users=3), h, 1)
    np.save(file, h := gains(3, 3, 4, 2))
    with pytest.warns(UserWarning, match="several axes") as caught:
        assert_holds(ls.load_channel(file, 4, 2, users=3, normalize=False), h, 1)
    assert re.search("users,draws,nr,nt or .* draws,users,nr,nt", str(caught[0].message))


def in_sionna_s_order(h, direction):
    """From (batch, stations, users, nr, nt, ...)."""
    return np.moveaxis(h, 2, 3) if direction == "uplink" else np.moveaxis(h, 1, 3)


@both_directions
@pytest.mark.parametrize("batch", [slice(None), 0])
def test_sionna_s_frequency_response(tmp_path, direction, batch):
    h, file = gains(5, 2, 3, 4, 2, 6, 8), tmp_path / "h.npz"
    np.savez(file, h_freq=in_sionna_s_order(h, direction)[batch])
    channel = quietly(file, users=2, direction=direction)
    assert_holds(channel, h.transpose(0, 1, 2, 5, 6, 3, 4)[batch], 3)
    assert channel.grid == (6, 8) and quietly(file, direction=direction).users == 1
    with pytest.raises(ValueError, match=r"(nt is 6; it must be 2|nr is 12; it must be 4), the"):
        quietly(file, *((4, 6) if direction == "uplink" else (12, 2)), users=3, direction=direction)


@both_directions
def test_sionna_s_paths_are_aligned_user_by_user(tmp_path, direction):
    h, file = gains(5, 1, 4, 4, 4, 5, 2), tmp_path / "h.npz"  # as many users as antennas
    spread = TAU * np.arange(1, 21).reshape(5, 1, 4, 1)
    tau = spread + 1e-6 * np.arange(4)[:, None]
    tau = tau if direction == "uplink" else tau.swapaxes(1, 2)
    np.savez(file, a=in_sionna_s_order(h, direction), tau=tau)
    channel = quietly(file, users=4, direction=direction)
    assert_holds(channel, h.transpose(0, 1, 2, 6, 5, 3, 4), 4)
    assert channel.delays == pytest.approx(spread.reshape(20, 5), abs=1e-12)


def test_sionna_s_array_of_the_other_direction_is_doubted(tmp_path):
    h, file = gains(5, 1, 3, 4, 2, 1, 8), tmp_path / "h.npz"
    np.savez(file, h_freq=in_sionna_s_order(h, "downlink"))
    assert guessed(file, "one user and 3 base stations.*--direction", users=3).users == 1


def test_paths_beside_their_delays(tmp_path):
    h, file = gains(6, 3, 5, 4, 2), tmp_path / "h.npz"
    delays = TAU * np.arange(1, 19).reshape(6, 3, 1)
    np.savez(file, H=h, delays=delays)
    channel = guessed(file, "users 3, path 5", 4, 2, users=3)
    assert_holds(channel, h, 3)
    assert channel.delays == pytest.approx(delays.reshape(18, 5), abs=1e-12)


@both_versions
def test_deepmimo_s_cells(tmp_path, save):
    h, file = gains(2, 3, 8, 4, 2), tmp_path / "h.mat"
    stations = [{"user": [{"channel": np.moveaxis(u, 0, 2)} for u in each]} for each in h]
    save(file, DeepMIMO_dataset=stations)
    assert_holds(guessed(file, "users 3, draws 2", users=3), h, 3)
    save(file, DeepMIMO_dataset=stations[:1])
    assert_holds(quietly(file, users=3), h[0], 1)
    assert_holds(quietly(file, axes="nr,nt,frequency,users"), h[0], 3)


@both_versions
def test_cells_whose_users_differ_in_their_paths(tmp_path, save):
    counts, file = np.array([[5, 3, 2], [2, 4, 5]]), tmp_path / "h.mat"
    used = np.arange(5) < counts[..., None]
    h = gains(2, 3, 5, 4, 2) * used[..., None, None]

    def user(place):
        paths = counts[place]
        return {"channel": np.moveaxis(h[place][:paths], 0, 2), "ToA": 1e-6 + TAU[:paths]}

    stations = [{"user": [user((station, u)) for u in range(3)]} for station in range(2)]
    save(file, DeepMIMO_dataset=stations)
    channel = guessed(file, "users 3, draws 2", users=3, delays="ToA")
    assert_holds(channel, h, 3)
    assert channel.delays == pytest.approx((TAU * used).reshape(6, 5), abs=1e-12)
    assert_holds(quietly(file, axes="nr,nt,path,draws,users", delays="ToA"), h.swapaxes(0, 1), 2)

    stations[1]["user"][1]["channel"] = np.zeros((0, 0))
    save(file, DeepMIMO_dataset=stations)
    with pytest.warns(UserWarning) as caught:
        channel = ls.load_channel(file, users=3, delays="ToA", normalize=False)
    assert any("1 of the 2 drops" in str(each.message) for each in caught)
    assert_holds(channel, h[0], 3)


@pytest.mark.parametrize("paths", [(5, 5, 5), (5, 2, 4)])
def test_a_cell_of_users_with_several_snapshots_each(tmp_path, paths):
    h, file = gains(6, 3, 5, 4, 2), tmp_path / "h.mat"
    variables = {}
    for user, count in enumerate(paths):
        h[:, user, count:] = 0
        variables[f"channel_{user + 1:05}_Coeffs"] = h[:, user, :count].transpose(2, 3, 1, 0)
        variables[f"channel_{user + 1:05}_Delays"] = np.tile(TAU[:count, None], 6)
    save_v7(file, **variables)
    assert_holds(guessed(file, "draws 6, users 3", users=3), h, 3)


def test_a_cell_of_drops_that_differ_in_their_paths(tmp_path):
    h, file = gains(2, 3, 5, 4, 2), tmp_path / "h.mat"
    h[1, :, 4:] = 0
    drops = [
        {"coeff": each[:, :paths].transpose(2, 3, 1, 0), "delay": TAU[:paths]}
        for each, paths in zip(h, (5, 4), strict=True)
    ]
    save_v7(file, drops=drops)
    assert_holds(guessed(file, "users 3, draws 2", users=3), h, 3)


def test_items_with_unlike_numbers_of_draws_are_no_drop(tmp_path):
    h, file = gains(9, 4, 2), tmp_path / "h.mat"
    save_v7(file, H=[np.moveaxis(part, 0, 2) for part in (h[:4], h[4:])])
    assert_holds(quietly(file, 4, 2, users=2), h, 1)
    with pytest.raises(ValueError, match=r"no drop in H .* say --channel-axes nr,nt,draws$"):
        quietly(file, axes="nr,nt,draws,users")


def test_tables_with_a_column_of_users(tmp_path):
    h, file = gains(3, 2, 2, 2), tmp_path / "h.csv"
    rows = [f"{u},{d},{r},{t},{z.real},{z.imag}" for (d, u, r, t), z in np.ndenumerate(h)]
    file.write_text("\n".join([" UE ,Drop,rx,tx,re,im", *rows[::-1]]))
    assert_holds(quietly(file), h, 2)
    rows = [",".join(map(str, [d, u, *h[d, u].ravel()])) for u in range(2) for d in range(3)]
    file.write_text("\n".join(["draw,User,h11,h12,h21,h22", *rows]))
    assert_holds(quietly(file), h, 2)
    file.write_text("\n".join(["draw,user,h11,h12,h21,h22", *rows[1:]]))
    with pytest.raises(ValueError, match=r"rows is 5; it must be 6.*draws, users"):
        quietly(file)
    file.write_text("\n".join(["draw,user,a,b,c,d", *rows]))
    with pytest.raises(ValueError, match="such as h21"):
        quietly(file, 2, 2)


def test_a_table_is_unfolded_only_if_its_users_can_be_counted(tmp_path):
    h, file = gains(6, 3, 4, 2), tmp_path / "h.npy"
    np.save(file, h.reshape(6, -1))
    assert_holds(quietly(file, 4, 2, axes="draws,users,nr,nt"), h, 3)
    np.save(file, h.reshape(18, -1))
    with pytest.raises(ValueError, match="axes is 'draws,users,nr,nt'"):
        quietly(file, 4, 2, axes="draws,users,nr,nt")


def test_a_blocked_user_takes_its_drop_along(tmp_path):
    h, file, axes = gains(3, 2, 4, 2), tmp_path / "h.npy", "draws,users,nr,nt"
    h[1, 0] = 0
    np.save(file, h)
    with pytest.warns(UserWarning, match="1 of its 6 draws are zero.*whole drops"):
        ls.load_channel(file, axes=axes)
    assert_holds(quietly(file, axes=axes, zero_draws="drop"), h[[0, 2]], 2)
    h[:, 0] = 0
    np.save(file, h)
    with pytest.raises(ValueError, match="zero_draws is 'drop'; it must be keep, since each drop"):
        quietly(file, axes=axes, zero_draws="drop")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"users": 0}, "users is 0; .* 1 to 256"),
        ({"users": 2.5}, "users is 2.5"),
        ({"direction": "up"}, "direction is 'up'; .* uplink, downlink"),
        ({"axes": "draws,usr,nr,nt"}, "'usr'; .* users"),
    ],
)
def test_bad_input(tmp_path, given, message):
    np.save(tmp_path / "h.npy", gains(6, 3, 4, 2))
    with pytest.raises(ValueError, match=message):
        ls.load_channel(tmp_path / "h.npy", **given)
