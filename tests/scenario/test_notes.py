"""A note says which curves it is about."""

import warnings

import pytest

import linksim as ls
from linksim.cli import main

SMALL = {"scheme": "vblast", "nt": 2, "code": "none", "detector": "mmse"}
FLAT = "the waveform is flat"  # the note of a channel with paths under that waveform


def subjects(curves=(), **options):
    """What precedes each time that the note is given."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        ls.Scenario(curves, **SMALL | {"waveform": "flat"} | options).links()
    said = [str(each.message) for each in caught]
    return [text.partition(FLAT)[0] for text in said if FLAT in text]


@pytest.mark.parametrize(
    ("options", "subject"),
    [
        ({"channel": "epa"}, ""),
        ({"channel": "epa,eva", "nr": "2,4"}, ""),
        ({"channel": "iid,epa"}, "for 'EPA': "),
        ({"channel": "iid,epa", "nr": "2,3,4"}, "for the 3 curves with 'EPA': "),
        ({"channel": "iid,epa", "label": "mine"}, "for 'channel=epa': "),
        (
            {"channel": "iid,epa,eva", "label": "a"},
            "for 'a, channel=epa' and 'a, channel=eva': ",
        ),
        ({"curves": [{"channel": "iid"}, {"channel": "epa"}], "label": "a"}, "for curve 2: "),
    ],
    ids=str,
)
def test_a_note_is_given_once_with_its_curves(options, subject):
    assert subjects(**options) == [subject]


def test_a_long_list_of_curves_is_cut():
    [subject] = subjects(channel="iid,epa,eva,etu", nr="2,3", label="a")
    assert subject.count("'") == 8 and subject.endswith(" and 2 more: ")


def test_other_warnings_and_the_caller_s_filters_still_hold():
    with pytest.warns(UserWarning, match="^the puncturing pattern 00,11,10"):
        ls.Scenario(nt=2, k=512, rate="1/2,00,11,10").links()
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="for 'EPA'"):
        ls.Scenario(**SMALL, waveform="flat", channel="iid,epa").links()


def test_the_command_prints_it(tmp_path, capsys):
    flags = [f"--{name}={value}" for name, value in SMALL.items()]
    flags += ["--waveform=flat", "--channel=iid,epa", "--snr=5", "--max-bits=1"]
    assert main(["run", *flags, f"--out={tmp_path}"]) == 0
    said = capsys.readouterr().err
    assert f"linksim: note: for 'EPA': {FLAT}" in said and said.count(FLAT) == 1
