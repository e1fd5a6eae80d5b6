import numpy as np
import pytest

import linksim as ls


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nt": 8, "nr": 2, "precoder": "svd", "streams": 3}, "streams is 3.*at most 2.*raise nr"),
        ({"nt": 2, "nr": 4, "precoder": "svd", "streams": 3}, "at most 2.*raise nt"),
        ({"nt": 4, "precoder": "svd", "streams": 0}, "streams is 0"),
        ({"scheme": "alamouti", "nt": 4, "precoder": "svd", "streams": 3}, "streams is 3"),
        (
            {"users": 9, "nt": 8, "direction": "downlink", "precoder": "zf"},
            "nt is 8.*or precoder rzf",
        ),
        ({"users": 9, "nr": 8, "detector": "zf"}, "nr is 8.*at least the 9 streams.*use mmse"),
        ({"users": 4, "user_power": "0,-3"}, r"user_power is \[0.0, -3.0\].*list of 4.*users 2"),
        ({"user_power": "0,-3"}, "list of 1.*give users 2"),
        ({"users": 2, "user_azimuth": "0,1,2"}, "user_azimuth is.*list of 2"),
        ({"users": 2, "user_power": "0,-99"}, "user_power is -99.*from -40 to 40"),
        ({"users": 0}, "users is 0.*1 to 256"),
        ({"users": 2.5}, "users is 2.5"),
        ({"users": 10**9}, "1 to 256"),
        ({"users": 200, "nt": 2}, "at most 256 antennas.*at most 128 users"),
        ({"users": 200, "nr": 2, "direction": "downlink"}, "at most 128 users, or lower nr"),
        ({"users": 8, "nt": 12}, "limit for all together is 1024. Use scheme vblast"),
        ({"users": 256, "nr": 256}, "the limit is.*the users"),
        ({"users": 2, "direction": "downlink", "precoder": "none"}, "precoder is 'none'.*mrt"),
        ({"nt": 8, "precoder": "codebook"}, "nt is 8.*2 or 4.*precoder svd"),
        ({"nt": 3, "precoder": "zf", "csit": "codebook"}, "nt is 3.*csit perfect"),
        ({"precoder": "svd", "csit": "psychic"}, "csit is 'psychic'"),
        ({"precoder": "svd", "csit_delay": -1}, "csit_delay is -1"),
        ({"precoder": "svd", "doppler": 0.01, "csit_delay": 10**6}, "csit_delay is.*at most 25000"),
        ({"precoder": "svd", "subband": 0}, "subband is 0.*'whole'"),
        ({"precoder": "svd", "subband": "half"}, "subband is 'half'"),
        (
            {"nt": 4, "precoder": "svd", "channel": "epa", "csir": "estimated", "subband": 2},
            "subband is 2.*the next is 4",
        ),
        ({"users": 2, "mcs": "adaptive"}, "give a fixed mcs"),
        ({"users": 16, "mcs": 4, "prb": 1, "csir": "estimated"}, "prb is 1.*at least 2"),
        ({"nt": 8, "precoder": "svd", "streams": 5, "mcs": 4}, "streams is 5.*layers"),
    ],
)
def test_flags(options, message):
    with pytest.raises(ValueError, match=message):
        ls.Scenario(**options).links()


class Wrong:
    def __init__(self, weights):
        self.precode = lambda h, streams, noise_var: weights


def precoded(**parts):
    return ls.Link(**{"scheme": ls.VBLAST(1), "nt": 2, "precoder": ls.SVDPrecoder()} | parts)


def unlike():
    users = ls.Users(2, codes=[ls.TurboCode(k=40), ls.TurboCode(k=80)])
    return ls.Link(scheme=ls.VBLAST(1), users=users)


X = np.ones((1, 1, 1, 1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ls.Link(nt=4), "nt is 4.*unless the link has a precoder"),
        (lambda: ls.Link(csit="estimated"), "csit is.*without a precoder"),
        (lambda: precoded(csit=3), "csit is 3"),
        (lambda: precoded(precoder="svd"), "precoder is 'svd'.*precode"),
        (lambda: precoded(scheme=ls.VBLAST(3)), "streams is 3"),
        (lambda: ls.Link(users=[1, 2]), "users is"),
        (lambda: ls.Users(2, modems=[ls.QAM(4)]), "modems is.*list of 2"),
        (lambda: ls.Users(2, codes=[None, None]), "without None"),
        (lambda: ls.Link(users=ls.Users(2, "downlink"), channel=ls.CDL()), "direction of CDL"),
        (lambda: precoded(precoder=Wrong(np.ones(2))).propagate(X, 0), r"precode is \(2,\)"),
        (lambda: precoded(precoder=Wrong([[[np.nan]] * 2])).propagate(X, 0), "precode is nan"),
        (
            lambda: precoded(channel=ls.Fading(doppler=0.01), csit=ls.CSIT(delay=2)).propagate(
                X, 0, h=np.eye(2)
            ),
            "h has no past",
        ),
        (lambda: unlike().transmit(np.zeros((1, 80))), "a multiple of.*all users"),
        (lambda: unlike().send(b"x", 10), "codes differ"),
        (lambda: ls.transfer_chart(unlike(), 3), "users that are alike"),
        (lambda: ls.csit_cost(precoded()), "not perfect or is late"),
    ],
)
def test_python(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("options", "idle"),
    [
        ({"streams": 2}, "streams has no effect without a precoder"),
        ({"csit": "estimated"}, "csit has no effect without a precoder"),
        ({"precoder": "svd", "csit_delay": 9}, "without a channel that moves"),
        ({"precoder": "svd", "csit_boost": 9}, "without csit estimated"),
        ({"precoder": "svd", "subband": 9}, "several subcarriers"),
        ({"users": 2, "sector": 9}, "a channel with directions"),
        ({"users": 2, "user_pilots": 1}, "csir estimated"),
        ({"sector": 9}, "sector has no effect without several users"),
    ],
)
def test_a_flag_without_effect_gets_a_note(options, idle):
    with pytest.warns(UserWarning, match=idle):
        ls.Scenario(**options).links()


@pytest.mark.parametrize("users", [16, 64])
def test_the_limits_allow_many_users_on_cdl_at_the_default_k(users):
    [link] = ls.Scenario(users=users, nr=64, channel="cdl-c").links()
    assert link.code.k == ls.TurboCode().k


def test_a_file_s_own_users_get_the_downlink_s_precoder(tmp_path):
    np.save(path := tmp_path / "h.npy", np.random.default_rng(0).normal(size=(50, 3, 1, 8)) + 1j)
    options = {"channel": str(path), "channel_axes": "draws,users,rx,tx", "direction": "downlink"}
    [link] = ls.Scenario(**options).links()
    assert link.users.count == 3 and link.precoder == ls.RZFPrecoder()
