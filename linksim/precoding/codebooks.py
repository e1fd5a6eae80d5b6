"""The uplink codebooks of 5G NR: 3GPP TS 38.211, 6.3.1.5."""

import csv
from functools import cache
from importlib.resources import files

import numpy as np

from .. import _checks, _linalg
from .base import at_full_power

PORTS = (2, 4)


def check_ports(nt: int, way_out: str) -> None:
    """Refuse a number of antennas that has no codebook."""
    if nt not in PORTS:
        _checks.refuse("nt", nt, f"2 or 4 for 5G's codebooks; or use {way_out}")


@cache
def codebook(nt: int, streams: int) -> np.ndarray:
    """Its entries (TPMI, nt, streams). Each is scaled to a total power of nt."""
    table = files(__package__).joinpath("nr_codebooks.csv").read_text("utf-8")
    entries = [
        [complex(weight) for weight in row["weights"].split()]
        for row in csv.DictReader(table.splitlines())
        if (int(row["ports"]), int(row["layers"])) == (nt, streams)
    ]
    return at_full_power(np.reshape(entries, (-1, nt, streams)))


def best_entries(h: np.ndarray, streams: int, noise_var: np.ndarray) -> np.ndarray:
    """Each user's entry of the highest rate behind an MMSE filter: (count, users, nt, streams).

    The arguments are those of `protocols.Precoder.precode`. The rate is that of the mean of HᴴH
    over the subcarriers.
    """
    count, bins, users, nr, nt = h.shape
    entries = codebook(nt, streams)
    gram = _linalg.gram(np.ascontiguousarray(h.swapaxes(1, 2)).reshape(-1, bins * nr, nt))
    # Each entry's Wᴴ G W, as one product of the flattened G.
    pairs = np.einsum("eai,ebj->abeij", entries.conj(), entries).reshape(nt * nt, -1)
    seen = (gram.reshape(len(gram), -1) @ pairs).reshape(-1, streams, streams)
    if streams == 1:
        rates = seen.real
    else:
        power = np.einsum("bii->b", gram).real
        shift = np.maximum(bins * noise_var.ravel(), 1e-4 * power).repeat(len(entries))
        unused = np.zeros((len(seen), streams, 1), np.complex64)
        errors = _linalg.solve_shifted(seen, shift[:, None], unused)[1]
        rates = -np.log(errors).sum(axis=1)
    return entries[rates.reshape(count, users, -1).argmax(axis=2)]
