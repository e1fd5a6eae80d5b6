"""What is known of a channel file beside its arrays."""

from typing import NamedTuple


class Hints(NamedTuple):
    """What helps to interpret a file's axes. Most fields are arguments of `load_channel`."""

    nr: int | None
    nt: int | None
    draws_axis: str | None
    roles: tuple[str, ...] | None  #: the user's names for the axes
    moves: bool | None
    subcarriers: int | None
    least_subcarriers: int  #: that the file must have for the user's choice of them; or 0
    matlab: bool  #: whether the file is MATLAB's, which drops last axes of 1
    users: int  #: of the link
    direction: str
    whole: bool = True  #: whether the array is the whole channel, and not an item of a cell
