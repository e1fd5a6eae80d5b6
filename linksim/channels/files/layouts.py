"""How an array is laid out: as the user says, as the tool that named it does, or by its sizes."""

from typing import NamedTuple, NoReturn

from . import axes, conventions, doubts, user_axis
from .axes import Reading
from .conventions import Convention
from .delays import Delays
from .hints import Hints
from .stored import Stored
from .variables import leaf


class Layout(NamedTuple):
    """A reading, and how it was arrived at."""

    reading: Reading
    doubts: tuple[str, ...] = ()  #: warnings of the guesses in it
    tool: str | None = None  #: whose order of axes it is
    has_delays: bool = False


def find_layout(name: str, gains: Stored, delays: Delays | None, hints: Hints) -> Layout:
    """The layout of the array `name`, or a ValueError that asks for what would settle it."""
    if roles := hints.roles or gains.axes:
        layout = _named(gains, roles, delays, hints)
    elif convention := conventions.convention_of(name, gains, delays, hints):
        layout = _conventional(convention, name, gains, delays, hints)
    else:
        layout = _inferred(name, gains, delays, hints)
    if delays and delays.given and not layout.has_delays:
        _refuse_delays(name, layout.reading, delays)
    return layout


def _refuse_delays(name: str, reading: Reading, delays: Delays) -> NoReturn:
    raise ValueError(
        f"its delays ({delays.name}) have the shape {delays.stored.shape}, which fits no axis of "
        f"paths in {name} {reading}; give others with delays (--channel-delays), or {axes.ASK}"
    )


def _ask_for_delays(name: str, tool: str, reading: Reading) -> NoReturn:
    raise ValueError(
        f"{name} looks like {tool}'s path gains, {reading}, but no delays that fit them were "
        "found. Name their array, or list them in seconds, with delays (--channel-delays); or say "
        f"{reading.flag} if the paths are one sample apart; or name other axes"
    )


def _padded(shape: axes.Shape, count: int) -> axes.Shape:
    return shape + (1,) * (count - len(shape))


def _padded_items(gains: Stored, count: int) -> axes.Shape:
    return _padded(gains.item_shape, count) + gains.shape[len(gains.item_shape) :]


def _named(gains: Stored, roles: tuple[str, ...], delays: Delays | None, hints: Hints) -> Layout:
    shapes = [gains.shape]
    if len(roles) == len(gains.item_shape):
        roles += ("draws",) * gains.cell_axes
    if len(gains.shape) == 2 < len(roles) and hints.whole:
        shapes += axes.unfoldings(gains.shape, roles, hints.nr, hints.nt)
    if gains.cell_axes and "users" in roles[-gains.cell_axes :]:  # its items may lack axes of 1
        shapes.append(_padded_items(gains, len(roles) - gains.cell_axes))
    elif hints.matlab:
        shapes.append(_padded(gains.shape, len(roles)))
    reading = axes.named(shapes, roles, gains.real, hints.nr, hints.nt)
    if delays is None or "path" not in roles:
        return Layout(reading)
    fit = axes.spread_delays(reading, delays.stored.shape) is not None
    return Layout(reading, has_delays=fit or delays.beside)


def _conventional(
    convention: Convention, name: str, gains: Stored, delays: Delays | None, hints: Hints
) -> Layout:
    """The layout in a tool's order, unless the link's antennas or the delays rule that out."""
    tool, roles, certain = convention
    reading = Reading(_padded_items(gains, len(roles)), roles + ("draws",) * gains.cell_axes)
    fits = reading.fits(hints.nr, hints.nt)

    def with_users(found: Reading, has_delays: bool = False) -> Layout:
        found, guesses = user_axis.by_length(name, found, hints)
        if not certain:
            guesses += tuple(doubts.transposed(name, found, hints))
        return Layout(found, guesses, tool, has_delays)

    if fits and "path" not in roles:
        return with_users(reading)
    if fits and delays is None:
        if reading.size("path") > 1:
            _ask_for_delays(name, tool, reading)
        flat = reading.renamed(path="draws")
        return with_users(axes.with_frequency(flat, hints.subcarriers, hints.least_subcarriers))
    if fits and delays and axes.spread_delays(reading, delays.stored.shape):
        return with_users(reading, has_delays=True)

    other = _inferred(name, gains, delays, hints)
    if fits and delays and not other.has_delays:
        _refuse_delays(name, reading, delays)
    return other._replace(doubts=(doubts.against(convention, name, other.reading), *other.doubts))


def _inferred(name: str, gains: Stored, delays: Delays | None, hints: Hints) -> Layout:
    word, count = leaf(name), len(gains.shape)
    draws_axis = hints.draws_axis or ("last" if gains.cell_axes and count == 3 else None)
    if delays and conventions.QUADRIGA_GAINS.search(word):
        draws_axis = "last"
    reading = axes.infer(gains.shape, gains.real, hints.nr, hints.nt, draws_axis, hints.whole)
    if "frequency" in reading.roles:
        layout = _of_sionna(name, user_axis.of_sionna(name, reading, hints), delays, hints)
        return layout._replace(
            doubts=(*layout.doubts, *doubts.direction(name, layout.reading, hints))
        )

    guesses = list(doubts.table(name, gains, reading, hints))
    paths = axes.with_paths(reading, delays.stored.shape) if delays else reading
    if delays and "path" in paths.roles:
        if delays.given or count > 3 or conventions.PATH_GAINS.search(word):
            if hints.matlab and paths.roles == ("draws", "path", "nr", "nt"):
                guesses += doubts.transposed(name, paths, hints)
            paths, of_users = user_axis.by_length(name, paths, hints)
            return Layout(paths, (*guesses, *of_users), has_delays=True)
        if paths.size("path") > 1:
            guesses.append(doubts.unused_delays(name, reading, delays.name))
    reading = axes.with_frequency(reading, hints.subcarriers, hints.least_subcarriers)
    reading, of_users = user_axis.by_length(name, reading, hints)
    return Layout(reading, (*guesses, *of_users, *doubts.merged_axes(name, gains, reading)))


def _of_sionna(name: str, response: Reading, delays: Delays | None, hints: Hints) -> Layout:
    """The layout of a Sionna array. Responses, taps and paths differ in the last two axes."""
    word, told_of_paths = leaf(name), delays is not None and delays.given
    taps = response.renamed(frequency="path")
    paths = response.renamed(time="path", frequency="time")
    if conventions.SIONNA_RESPONSE.search(word) and not told_of_paths:
        return Layout(response, tool="Sionna")
    if conventions.SIONNA_TAPS.search(word):
        return Layout(taps, tuple(doubts.sample_times(name, taps, hints)), "Sionna", told_of_paths)
    if delays and axes.spread_delays(paths, delays.stored.shape):
        return Layout(paths, tool="Sionna", has_delays=True)
    if conventions.PATH_GAINS.search(word):
        if paths.size("path") > 1:
            _ask_for_delays(name, "Sionna", paths)
        return Layout(paths.renamed(path="draws"), tool="Sionna")
    if hints.least_subcarriers or hints.subcarriers == response.size("frequency"):
        return Layout(response, tool="Sionna")
    return Layout(response, (doubts.sionna_response(name, response),), "Sionna")
