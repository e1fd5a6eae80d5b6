"""What a pilot decides for a point's deep batches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .climb import Climb
from .costs import EFFORT
from .pool import PlainRecipe, SplitRecipe
from .trials import Component


@dataclass(frozen=True)
class Plan:
    """How to run each batch. It changes how quickly they converge, and not what to."""

    snr_db: float
    codewords: int  #: in a counted batch, whose layout the trials have
    recipe: PlainRecipe | SplitRecipe
    floor_searched: bool
    batch_cost_bits: int  #: about as many information bits as counting would get through
    pilot_rate: float = math.inf  #: a rough FER, or without a code a rough BER
    # The rest is for coded links.
    components: Sequence[Component] = ()
    rare: SplitRecipe | None = None  #: a second pool, beside a plain one
    climb: Climb | None = None
    scales: tuple[float, ...] = ()  #: see `Table`
    rows: int = 1
    deals: int = 1
    effort: float = EFFORT  #: see `Costs`


@dataclass(frozen=True)
class Refusal:
    """Why a point cannot be trusted to deep batches."""

    reason: str
    hopeless: bool = False  #: whether the rate is so low that counting is of no use either
