"""Training sets, and the other things that a learned receiver needs."""

import dataclasses

import numpy as np
import pytest
from scipy.io import loadmat

import linksim as ls
from linksim.link import training

from helpers import point, small_link

LINKS = {
    "plain": {},
    "uncoded": {"code": None},
    "rounds": {"detector": ls.EP(), "rounds": 3, "depth": 2, "modem": ls.QAM(16)},
    "estimated": {"estimator": ls.MMSEEstimator(), "pilot_boost_db": 3},
    "OFDM": {"channel": ls.TDL(), "waveform": ls.OFDM(6), "nd": 2},
    "interferer": {"interferer": ls.Interferer(5), "nr": 6},
    "Alamouti": {"scheme": ls.Alamouti()},
}


@pytest.mark.parametrize("name", LINKS)
def test_all_arrays_are_in_the_order_of_sending(name, monkeypatch):
    monkeypatch.setattr(training, "_CHUNK_VALUES", 3000)
    link = small_link(**LINKS[name])
    data = link.training_set(101, 35, seed=3)
    assert all(array is None or len(array) == 101 for array in data)
    assert np.mean((data.llr < 0) != data.coded_bits) < 0.003
    assert np.array_equal(link.modem.modulate(data.coded_bits), data.symbols)
    assert link.scheme.encode(data.symbols) * link.format.data_amplitude == pytest.approx(data.x)
    if link.interferer is None:
        noise = data.y - data.h[:, None] @ data.x
        assert np.mean(abs(noise) ** 2) == pytest.approx(data.noise_var.mean(), rel=0.15)
    assert len(np.unique(data.y.reshape(101, -1)[:, 0])) == 101
    assert np.array_equal(link.training_set(101, 35, seed=3).y, data.y)


def test_an_snr_for_each_frame_and_draws_of_its_own():
    link, traces = small_link(), []
    data = link.training_set(5, [0, 10, 20, 30, 40])
    assert data.noise_var == pytest.approx([4, 0.4, 0.04, 0.004, 0.0004])
    point(link, 0, 1, tap=traces.append)
    assert not np.isin(data.h, traces[0].observation.h).any()


def test_a_trace_pairs_llrs_with_coded_bits():
    traces = []
    point(small_link(), 30, 1, tap=traces.append)
    [trace] = traces
    assert trace.coded_bits.shape[:2] == trace.observation.y.shape[:2]
    assert np.mean((trace.reception.block_llr < 0) != trace.coded_bits) < 0.003


@pytest.mark.parametrize(("name", "load"), [("set.npz", np.load), ("SET.MAT", loadmat)])
def test_files(name, load, tmp_path):
    data = small_link().training_set(4, 10)
    data.save(tmp_path / name)
    stored = load(tmp_path / name)
    assert "y_pilots" not in stored
    assert all(np.array_equal(stored[key], getattr(data, key)) for key in ("y", "h", "llr"))


def test_refusals(tmp_path):
    link = small_link()
    with pytest.raises(ValueError, match="frames is 1000000000"):
        link.training_set(10**9, 10)
    with pytest.raises(ValueError, match="shape of snr_db"):
        link.training_set(3, [1, 2])
    with pytest.raises(ValueError, match=r"\.npz or a \.mat"):
        link.training_set(1, 10).save(tmp_path / "set.csv")


def test_a_link_has_its_modem():
    link = ls.Link()
    assert link.modem == ls.QAM(4)
    assert dataclasses.replace(link, detector=ls.MMSE(ls.QAM(16))).modem == ls.QAM(16)
    assert dataclasses.replace(link, modem=ls.QAM(64)).modem == ls.QAM(64)
    assert ls.Link(modem=ls.Link(detector=ls.EP(ls.QAM(16))).modem).modem == ls.QAM(16)


class Silent:
    identity = 1

    def detect(self, y, h, noise_var):
        return ls.MMSE().detect(y, h, noise_var)


class Counting(Silent):
    def detect(self, y, h, noise_var):
        return super().detect(y, h, noise_var), 100


def test_a_detector_s_operations_are_its_own_or_unknown(tmp_path):
    parts = {"scheme": ls.VBLAST(4), "code": None}
    links = [ls.Link(detector=each, **parts) for each in (Silent(), Counting(), ls.MMSE())]
    links.append(ls.Link(detector=Silent(), estimator=ls.MMSEEstimator(), **parts))
    ls.simulate(links, 10, max_bits=1, out=tmp_path)
    results = ls.Results(
        sorted(ls.load(tmp_path), key=lambda p: [e.name for e in links].index(p.label))
    )
    assert [each.total_operations for each in results[:2]] == [None, 25]
    assert results[3].total_operations is results[1].mean_iterations is None
    assert results[2].search_operations == results[2].mean_iterations == 0
    assert '"total_operations": null' in (tmp_path / "results.json").read_text()
    for metric in ("operations", "search_operations"):
        legend = ls.plot(results, metric=metric).axes[0].get_legend()
        assert not any("no errors" in text.get_text() for text in legend.get_texts())
    with pytest.raises(ValueError, match="reports its operations"):
        ls.plot(results[:1], metric="operations")
