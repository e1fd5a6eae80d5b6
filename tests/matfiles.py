"""Writers of what MATLAB and Octave save. A dict is a struct, and a list is a cell."""

import itertools
import struct

import h5py
import numpy as np
from scipy import io, sparse


def cell(items):
    out = np.empty((1, len(items)), object)
    for index, item in enumerate(items):
        out[0, index] = item
    return out


def save_v7(path, **variables):
    def converted(value):
        if isinstance(value, dict):
            return {name: converted(field) for name, field in value.items()}
        return cell([converted(item) for item in value]) if isinstance(value, list) else value

    io.savemat(path, converted(variables), do_compression=True)


def save_v73(path, **variables):
    """HDF5 after a 512-byte header, with reversed axes and complex numbers as records."""
    numbers = itertools.count()

    def write(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, inner in value.items():
                write(item, field, inner)
        elif isinstance(value, list):
            parts = [[write(group.file, f"#refs#/{next(numbers)}", each).ref] for each in value]
            item, kind = group.create_dataset(name, data=parts, dtype=h5py.ref_dtype), "cell"
        elif sparse.issparse(value):
            item, kind, columns = group.create_group(name), "double", sparse.csc_array(value)
            item["data"] = columns.data.astype(float)
            item["ir"], item["jc"] = columns.indices.astype("u8"), columns.indptr.astype("u8")
            item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        else:
            data, kind = np.atleast_2d(value).T, "double"
            if np.iscomplexobj(data):
                data = np.rec.fromarrays([data.real, data.imag], names="real,imag")
            item = group.create_dataset(name, data=data if data.size else data.shape)
            if not data.size:
                item.attrs["MATLAB_empty"] = np.uint8(1)
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def add_string(path, first=False):
    """A MATLAB string is an opaque object: flags of class 17, and then no shape."""
    body = struct.pack("<4I", 6, 8, 17, 0) + struct.pack("<2H4s", 1, 1, b"s")
    body += struct.pack("<2H4s", 1, 4, b"MCOS") + struct.pack("<2I8s", 1, 6, b"string")
    string, saved = struct.pack("<2I", 14, len(body) + 8) + body + bytes(8), path.read_bytes()
    path.write_bytes(saved[:128] + string + saved[128:] if first else saved + string)


def octave_text(name, kind, sizes, lines):
    """One variable as Octave's `save` writes it by default."""
    header = {"name": name, "type": kind} | sizes
    comments = "".join(f"# {key}: {value}\n" for key, value in header.items())
    return comments + "".join(" " + " ".join(map(str, line)) + "\n" for line in lines) + "\n\n"
