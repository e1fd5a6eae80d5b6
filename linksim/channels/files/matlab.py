"""MATLAB files before v7.3, which SciPy reads, cells and structs included; and Octave's text."""

from typing import IO

import numpy as np

from ... import _checks, _matfile
from . import cell_arrays
from .stored import MAX_GAINS, Stored, in_memory, unusable

_MOST_BYTES = 17 * MAX_GAINS  # of a cell or a struct
_NOT_FULL = "is not a full MATLAB array of numbers"


def list_arrays(handle: IO[bytes]) -> dict[str, Stored]:
    """A MAT-file's arrays. Those inside cells and structs have names such as meas.H and runs{2}."""
    from scipy.io.matlab import matfile_version

    if matfile_version(handle)[0] == 0:  # version 4 has plain matrices only, and no compression
        variables = _matfile.load(handle, None)
        return {name: in_memory(np.asarray(value)) for name, value in variables.items()}
    arrays = {}
    for header in list(_matfile.headers(handle)):
        name, shape = header.name, header.shape
        if header.is_full:

            def read(name: str = name) -> np.ndarray:
                return _checks.samples("its array", _matfile.load(handle, name)[name])

            arrays[name] = Stored(shape, read, not header.is_complex)
        elif not header.is_container:
            arrays[name] = unusable(shape, _NOT_FULL)
        elif header.size > _MOST_BYTES:
            arrays[name] = unusable(shape, f"is a cell or struct of over {_MOST_BYTES} bytes")
        else:
            arrays |= _inside(name, _matfile.load(handle, name)[name])
    return arrays


def list_octave_arrays(text: str) -> dict[str, Stored]:
    """The arrays in the text that Octave saves by default."""
    variables = _matfile.octave_arrays(text)
    if not variables:
        raise ValueError("it is Octave's text, and has no plain array; save cells with -v7")
    return {name: _inside(name, value)[name] for name, value in variables.items()}


def _inside(name: str, value: object) -> dict[str, Stored]:
    """The arrays of what `loadmat` returns: structs are records, and cells hold objects."""
    if not isinstance(value, np.ndarray) or type(value).__name__.startswith("Matlab"):
        return {name: unusable((), _NOT_FULL)}
    if value.dtype.names:
        fields = [_inside(f"{name}.{field}", value[field]) for field in value.dtype.names]
        return {key: array for field in fields for key, array in field.items()}
    if not value.dtype.hasobject:
        return {name: in_memory(value)}
    return cell_arrays.merge(name, [_inside(name, item) for item in value.ravel("F")])
