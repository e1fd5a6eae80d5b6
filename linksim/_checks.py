"""Checks of users' input. Each error names the parameter, its value and what is allowed."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import _native

T = TypeVar("T")

MAX_ANTENNAS = 256
MAX_MAGNITUDE = 1e12  # its square must fit single precision, with room for sums
MAX_ELEMENTS = 1 << 24  # complex values in one frame or one batch
PRIOR_LIMIT = 1e4


def refuse(name: str, value: object, allowed: str) -> NoReturn:
    """Raise the ValueError for a parameter."""
    shown = repr(value.item() if isinstance(value, np.generic) else value)
    if len(shown) > 80:
        shown = shown[:77] + "..."
    raise ValueError(f"{name} is {shown}; it must be {allowed}")


def integer(name: str, value: Any, low: int, high: int) -> int:
    """A whole number in a range. 1e7 counts as one."""
    if type(value) is int and low <= value <= high:
        return value
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not low <= value <= high  # type: ignore[operator]
        or not (isinstance(value, Integral) or float(value).is_integer())
    ):
        refuse(name, value, f"a whole number from {low} to {high}")
    return int(value)  # type: ignore[call-overload]


def counted(name: str, value: Any, low: int, high: int, where: str = "") -> int:
    """`integer`, for what a standard counts. The error names the nearest that it has."""
    try:
        return integer(name, value, low, high)
    except ValueError as error:
        if isinstance(value, Real) and value == value:  # which a NaN is not
            where += f"; the nearest is {round(float(min(max(value, low), high)))}"  # type: ignore[arg-type]
        raise ValueError(f"{error}{where}") from None


def number(name: str, value: Any, low: float, high: float) -> float:
    """A real number in a range."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= value <= high:  # type: ignore[operator]
        refuse(name, value, f"a number from {low:g} to {high:g}")
    return float(value) + 0.0


def choice(name: str, value: Any, allowed: Collection[T]) -> T:
    """One of a few values. Letter case does not matter."""
    wanted = value.strip().lower() if isinstance(value, str) else value
    if isinstance(wanted, str | Real | np.bool_):
        for option in allowed:
            if option == wanted:
                return option
    refuse(name, value, "one of " + ", ".join(map(str, allowed)))


def snr(value: Any, name: str = "snr_db") -> float:
    """An SNR in dB, rounded so that 0.1 + 0.2 and 0.3 are the same point."""
    return round(number(name, value, -50, 150), 9) + 0.0


def protocol(name: str, block: object, members: Collection[str]) -> None:
    """A user's block must have these attributes."""
    if isinstance(block, type) or not all(hasattr(block, member) for member in members):
        refuse(name, block, "an object with " + ", ".join(members))


def settle(block: object, /, **fields: object) -> None:
    """Store checked values in a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(block, name, value)


def as_array(name: str, value: ArrayLike, kinds: str, allowed: str) -> np.ndarray:
    """An array of one of these NumPy kinds."""
    try:
        array = np.asarray(value)
    except ValueError:
        refuse(name, value, f"a rectangular array of {allowed}")
    if array.dtype.kind not in kinds:
        refuse(f"the type of {name}", str(array.dtype), allowed)
    return array


def numbers(name: str, value: ArrayLike, low: float, high: float) -> np.ndarray:
    """A list of at least one real number, each in a range."""
    array = as_array(name, value, "uif", "real numbers").astype(np.float64)
    if array.ndim != 1 or not array.size:
        refuse(name, value, "a list of at least one number")
    wrong = ~((array >= low) & (array <= high))
    if wrong.any():
        refuse(f"an element of {name}", array[wrong][0], f"a number from {low:g} to {high:g}")
    return array


def shape(name: str, array: np.ndarray, *tail: int | str, leading: bool = True) -> None:
    """The array must end in these axes, after any others if `leading`. A name means any size."""
    fits = array.ndim >= len(tail) if leading else array.ndim == len(tail)
    for wanted, size in zip(tail[::-1], array.shape[::-1], strict=False):
        fits = fits and (wanted == size or isinstance(wanted, str))
    if not fits:
        axes = ["..."] * leading + [str(axis) for axis in tail]
        refuse(f"the shape of {name}", array.shape, f"({', '.join(axes)})")


def bits(name: str, value: ArrayLike) -> np.ndarray:
    """Zeros and ones, as contiguous uint8."""
    array = as_array(name, value, "buif", "zeros and ones")
    if array.dtype != np.uint8 or array.max(initial=0) > 1:
        wrong = (array != 0) & (array != 1)
        if wrong.any():
            refuse(f"an element of {name}", array[wrong][0], "0 or 1")
    return np.asarray(array, np.uint8, order="C")


def _single(array: np.ndarray, kind: type) -> np.ndarray:
    """Contiguous, in single precision. What overflows becomes infinite."""
    if array.dtype == kind:
        return np.asarray(array, order="C")
    with np.errstate(over="ignore"):
        return np.asarray(array, kind, order="C")


def samples(name: str, value: ArrayLike) -> np.ndarray:
    """Finite samples or gains, as contiguous complex64."""
    array = as_array(name, value, "uifc", "real or complex numbers")
    single = _single(array, np.complex64)
    if single.size and _native.kernels.exceeds(single.reshape(-1).view(np.float32), MAX_MAGNITUDE):
        wrong = ~(np.maximum(abs(single.real), abs(single.imag)) <= MAX_MAGNITUDE)
        refuse(f"an element of {name}", array[wrong][0], f"finite, at most {MAX_MAGNITUDE:g}")
    return single


def gains(name: str, value: ArrayLike) -> np.ndarray:
    """Channel gains: samples that are not all too small to square in single precision."""
    array = samples(name, value)
    if array.size and abs(array.flat[0]) < 1 / MAX_MAGNITUDE:
        largest = float(abs(np.asarray(value)).max())
        if 0 < largest < 1 / MAX_MAGNITUDE:
            refuse(f"the largest gain in {name}", largest, "at least 1e-12: scale the input up")
    return array


def llrs(name: str, value: ArrayLike) -> np.ndarray:
    """LLRs, as contiguous float32. They may be infinite."""
    array = _single(as_array(name, value, "uif", "real numbers"), np.float32)
    if math.isnan(array.max(initial=0)):
        refuse(f"an element of {name}", math.nan, "a number or an infinity")
    return array


def priors(value: ArrayLike, wanted: tuple[int, ...]) -> np.ndarray:
    """A priori LLRs of a given shape, with infinities made merely overwhelming."""
    array = llrs("prior", value)
    shape("prior", array, *wanted, leading=False)
    return np.clip(array, -PRIOR_LIMIT, PRIOR_LIMIT)


def variances(
    name: str, value: ArrayLike, wanted: tuple[int, ...] = (), what: str = "a variance"
) -> np.ndarray:
    """Variances or powers, broadcast to a shape."""
    array = as_array(name, value, "uif", "real numbers").astype(np.float64)
    wrong = ~((array >= 0) & (array <= MAX_MAGNITUDE**2))
    if wrong.any():
        refuse(name, array[wrong][0], f"{what} from 0 to {MAX_MAGNITUDE**2:g}")
    try:
        return np.broadcast_to(array, wanted)
    except ValueError:
        refuse(f"the shape of {name}", array.shape, f"one that broadcasts to {wanted}")
