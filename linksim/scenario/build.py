"""From one value of each option to a `Link`."""

import dataclasses
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..channels import load_channel
from ..coding import TurboCode
from ..estimation import MMSEEstimator
from ..link import Link
from ..modulation import QAM
from .options import CHANNELS, DETECTORS, OPTIONS, SCHEMES


@contextmanager
def named(names: dict[str, str]) -> Iterator[None]:
    """Have errors speak of options where they would speak of a block's fields."""
    try:
        yield
    except ValueError as error:
        field, _, rest = str(error).partition(" ")
        raise ValueError(f"{names.get(field, field)} {rest}") from None


class Builder:
    """Builds links. It reads each channel file once, and notes which options had an effect."""

    def __init__(self) -> None:
        self.used: set[str] = set()
        self._files: dict[tuple[Any, ...], Any] = {}

    def link(self, values: dict[str, Any], label: str | None) -> Link:
        """The link of these values."""

        def get(name: str, default: Any = None) -> Any:
            self.used.add(name)
            return values.get(name, default)

        nt, nr, kind = get("nt"), get("nr"), get("channel", "iid")
        if kind in CHANNELS:
            channel = self._block(CHANNELS[kind], "channel", values)
        else:
            channel = self._file(kind, nr, nt, values)
            nr, nt = channel.matrices.shape[1:]
        scheme = self._block(
            SCHEMES[get("scheme", "cda")], "scheme", values, nt=12 if nt is None else nt
        )
        with named({"order": "qam"}):
            modem = QAM(get("qam", 4))
        coded, estimated = get("code", "turbo") == "turbo", get("csir", "perfect") == "estimated"
        with named({"pilot_boost_db": "pilot_boost"}):
            link = Link(
                scheme=scheme,
                modem=modem,
                code=self._block(TurboCode, "code", values) if coded else None,
                channel=channel,
                estimator=self._block(MMSEEstimator, "estimator", values) if estimated else None,
                detector=self._block(DETECTORS[get("detector", "rts")], "detector", values),
                nr=nr,
                nd=get("nd"),
                depth=get("depth", 1) if coded else 1,
                rounds=get("rounds", 1),
                llr=get("llr", "soft"),
                pilot_boost_db=get("pilot_boost", 0.0) if estimated else 0.0,
                label=label,
            )
        if estimated and get("estimator_prior") == "model" and kind != "iid":
            if not hasattr(channel, "correlation"):
                raise ValueError(
                    f"estimator_prior is 'model', but channel {kind} has no correlation model; "
                    "use gesbert or kronecker, or the prior iid"
                )
            correlation = channel.correlation(link.receiver.nr, scheme.nt)
            estimator = self._block(MMSEEstimator, "estimator", values, correlation=correlation)
            link = dataclasses.replace(link, estimator=estimator)
        return link

    def _arguments(self, fields: set[str], group: str, values: dict[str, Any]) -> dict[str, str]:
        """Which option sets which field."""
        names = {}
        for name in values:
            field = name if name in fields else OPTIONS[name].field
            if OPTIONS[name].group == group and field in fields:
                names[field] = name
                self.used.add(name)
        return names

    def _block(
        self, kind: Callable[..., Any], group: str, values: dict[str, Any], **more: Any
    ) -> Any:
        fields = {field.name for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
        names = self._arguments(fields, group, values)
        with named(names):
            return kind(**{field: values[name] for field, name in names.items()}, **more)

    def _file(self, path: str, nr: Any, nt: Any, values: dict[str, Any]) -> Any:
        names = self._arguments({"variable", "draws_axis", "normalize"}, "channel", values)
        arguments = {field: values[name] for field, name in names.items()}
        key = (path, nr, nt, *arguments.items())
        if key not in self._files:
            self._files[key] = load_channel(path, nr, nt, **arguments)
        return self._files[key]
