"""The prices at which sites keep to the limits, and the mix of their plans that does."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from solvers.model.errors import BackendError, NoPlan
from solvers.model.system import Sizes
from solvers.multi.column_generation import FIRST_RADIUS, ColumnGeneration
from solvers.numeric.tables import spread
from solvers.numeric.units import UNLIMITED
from solvers.sites.patterns import Response, Sites

# From so many people on, one in SAMPLED gives the first prices: whole sites, if there are enough of them.
SAMPLE_FROM, SAMPLED, MANY_SITES = 100_000, 16, 256
_SAMPLE_RADIUS = 0.05
_REMEMBERED = 4  # responses, each of which holds two numbers a person


class Pricing(ColumnGeneration):
    """Column generation, with sites in place of people as the ones who choose."""

    def __init__(self, sites: Sites, start: np.ndarray | None = None, radius: float = FIRST_RADIUS) -> None:
        self.sites, self._responses = sites, dict[bytes, Response]()
        sizes = Sizes.of(sites.system)
        fixed = (sites.use[-1] * len(sites.allowed) / len(sites))[sites.system.rows.limit]
        sizes = replace(sizes, use=np.maximum(sizes.use, fixed))
        if start is None and len(sites) >= SAMPLE_FROM:
            with suppress(NoPlan, BackendError):
                sample = Pricing(_sample(sites))
                if sample.run(1e-5 * sizes.effect * len(sample.sites), math.inf):
                    start, radius = sample.prices, _SAMPLE_RADIUS
        super().__init__(sites, sizes, start, radius)  # type: ignore[arg-type]

    def response(self, table: np.ndarray, weight: float = 1.0) -> Response:
        """At prices that are laid out as `rows` are."""
        key = np.append(table, weight).tobytes()
        if (found := self._responses.pop(key, None)) is None:
            prices = table if self.sites.group is not None else table[0][self.sites.system.rows.index]
            if (found := self.sites.respond(prices, weight)) is None:
                raise NoPlan(self.rows.live)
        self._responses = dict(list(self._responses.items())[1 - _REMEMBERED :]) | {key: found}
        return found

    def mix(self) -> tuple[np.ndarray, list[Response]]:
        """The lottery's responses, and each site's chance of each, as draws by sites."""
        shares = self.lottery.shares[:, self.sites.payer]
        return shares, [self.response(table) for table in self.lottery.prices]

    def _totals(self, table: np.ndarray, weight: float) -> tuple[np.ndarray, np.ndarray]:
        value, usage = self.sites.by_group(self.response(table, weight).plan)
        if self.sites.group is not None:
            return value, usage
        return value.sum(keepdims=True), self.sites.system.rows.total(usage)[None]


def _sample(sites: Sites) -> Sites:
    kept = np.ones(len(sites.allowed), bool)
    if len(kept) >= MANY_SITES:
        kept = np.isin(np.arange(len(kept)), spread(len(kept), len(kept) // SAMPLED))
        sample = sites.part(np.flatnonzero(kept[sites.site]), kept)
    else:
        sample = sites.part(spread(len(sites), len(sites) // SAMPLED), kept)
        sample = replace(sample, effect=sites.effect / SAMPLED, use=sites.use // SAMPLED)
    rows, share = sites.system.rows, len(sample) / len(sites)
    if len(sample) >= SAMPLE_FROM and share > 0.5:  # one site holds nearly everyone
        raise NoPlan(rows.live)
    capacity = np.where(rows.live, np.rint(rows.capacity * share), UNLIMITED).astype(np.int64)
    return sample.with_rows(replace(rows, capacity=capacity))
