"""The links of a session: who each one is, and which stored counts are its own."""

import dataclasses
import warnings
from collections.abc import Iterable
from typing import Any

from .. import _identity
from .._settings import settings
from ..channels import sources
from ..coding.ldpc.matrix import as_matrix_code
from ..legacy.revisions import is_earlier_form, ways_to_resume
from ..link import Link
from ..link.identity import former_identities
from ..link.overrides import overridden
from ..results.point import Point
from ..results.store import Store
from .capacities import Capacities


class SessionLinks:
    """The links of one session. It opens the store, if there is one."""

    def __init__(self, store: Store | None) -> None:
        self.store = store
        self._blanks: dict[Link, Point] = {}
        self._capacities: dict[Link, Capacities] = {}
        self._stored: dict[str, dict[float, Point]] = {}
        for point in store.open() if store else ():
            self._stored.setdefault(point.link_id, {})[point.snr_db] = point

    def stored(self, link_id: str, snr_db: float) -> Point | None:
        """What the folder held of a point."""
        return self._stored.get(link_id, {}).get(snr_db)

    def enrol(self, links: Iterable[Link]) -> None:
        """Fix the links' identities before any of them runs. Unlike links must not share one."""
        first: dict[str, Link] = {}
        for link in links:
            other = first.setdefault(self.blank(link).link_id, link)
            if link is other:
                continue
            if overridden(link) and type(link) is not type(other):
                raise ValueError(
                    f"two subclasses of Link are called {type(link).__name__} and have one "
                    "identity, so their counts would mix. Give each its own"
                )
            for block, twin in zip(_users_blocks(link), _users_blocks(other), strict=False):
                if type(block) is not type(twin) or settings(block) != settings(twin):
                    raise ValueError(
                        f"two links have a {type(block).__name__} with the identity "
                        f"{block.identity!r}, but its class or settings differ, so their counts "
                        "would mix. Put each setting in the identity"
                    )

    def blank(self, link: Link) -> Point:
        """What a link's points have in common."""
        if link not in self._blanks:
            parameters = link.parameters()
            self._capacities[link] = Capacities(link)
            blank = Point(
                label=link.name,
                link_id=link.identity(),
                snr_db=0.0,
                parameters=parameters,
                bits_per_use=link.format.bits_per_use,
                spectral_efficiency=link.spectral_efficiency,
                capacity_snr_db=self._capacities[link].least_snr(parameters),
                runs={},
            )
            for summary in sources.summaries(link.sampled_channel.source):
                warnings.warn(summary, stacklevel=1)
            if self.store:
                for former in former_identities(link):
                    self._adopt(self.store, former, blank)
                self._advise(self.store, link, parameters)
                for _, part in link.format.parts:
                    if matrix_code := as_matrix_code(part.code):
                        self.store.keep_code(matrix_code)
            for point in self._stored.get(blank.link_id, {}).values():
                if point.relabelled and link.label is None:
                    blank = dataclasses.replace(blank, label=point.label, relabelled=True)
            self._blanks[link] = blank
        return self._blanks[link]

    def blank_at(self, link: Link, snr_db: float) -> Point:
        """One of its points, without any counts."""
        blank = self.blank(link)
        stored = self.stored(blank.link_id, snr_db)
        capacity = stored.capacity if stored else self._capacities[link].at(snr_db)
        return dataclasses.replace(blank, snr_db=snr_db, capacity=capacity)

    def annotate(self, link: Link, options: dict[str, float]) -> None:
        """Give a link's points their `options`."""
        self._blanks[link] = dataclasses.replace(self.blank(link), options=options)

    def _adopt(self, store: Store, former: str, blank: Point) -> None:
        """Move the counts that a link has under a former identity to its present one."""
        for snr_db, point in self._stored.pop(former, {}).items():
            moved = dataclasses.replace(point, link_id=blank.link_id, parameters=blank.parameters)
            store.move(point, moved)
            curve = self._stored.setdefault(blank.link_id, {})
            curve[snr_db] = moved.merge(curve.get(snr_db, moved))

    def _advise(self, store: Store, link: Link, parameters: dict[str, Any]) -> None:
        """Say why counts are not resumed."""
        if unknown := _identity.unidentified(parameters):
            warnings.warn(
                f"{', '.join(unknown)} has no `identity` attribute, so its counts are saved but "
                "never resumed",
                stacklevel=1,
            )
        others = (next(iter(curve.values())).parameters for curve in self._stored.values())
        if any(is_earlier_form(other, parameters) for other in others):
            hint = "".join(f"; {way}" for way in ways_to_resume(link))
            warnings.warn(
                f"{store.folder} holds counts of '{link.name}' from a release that simulated "
                f"it differently. They are kept as a curve of their own{hint}",
                stacklevel=1,
            )


def _users_blocks(link: Link) -> list[Any]:
    blocks = (link.scheme, link.modem, link.code, link.channel, link.estimator, link.detector)
    inner = getattr(link.channel, "space", None) if _identity.is_ours(link.channel) else None
    of_users = (*(link.user_plan.modems or ()), *(link.user_plan.codes or ()))
    others = (link.front_end, link.precoding and link.precoding.precoder, inner, *of_users)
    return [block for block in (*blocks, *others) if _identity.is_users(block)]
