"""Settings of how long a run goes on and what it writes. Only these may change on a resume."""

import itertools
import math
from typing import Annotated, Literal

from pydantic import Field

from pmt.config.section import Section


class RunSettings(Section):
    """How far to evolve."""

    until_yr: float = Field(1e5, gt=0, le=1e11, description="Age at which the run ends.")
    when_cold: Literal["stop", "hold"] = Field(
        "stop",
        description="Once the crust has cooled to 1e6 K, the limit of the microphysics: end the "
        "run, or hold the temperature and evolve only the field.",
    )
    checkpoint_minutes: float = Field(
        10.0, ge=0, description="Wall time between checkpoints; 0 writes one after every step."
    )


class OutputSettings(Section):
    """When snapshots are written. There is always one at birth and one at the end."""

    snapshots_per_decade: int = Field(
        3,
        ge=0,
        le=200,
        description="Snapshots at round ages in each decade; 3 gives 1, 2, 5, 10, 20, 50, ...",
    )
    first_snapshot_yr: float = Field(
        1.0, ge=1e-9, le=1e11, description="Age at which those round ages begin."
    )
    snapshot_ages_yr: tuple[Annotated[float, Field(ge=0)], ...] = Field(
        (), description="Further ages at which to write a snapshot."
    )
    crust_failures: bool = Field(
        False, description="Follow the Maxwell stresses and list the crust's failures."
    )

    def next_snapshot_yr(self, after_yr: float) -> float:
        """The first scheduled age beyond `after_yr`, or infinity. It depends on nothing else."""
        listed = (age for age in self.snapshot_ages_yr if age > after_yr)
        return min([*listed, self._next_round_age(after_yr)])

    def _next_round_age(self, after_yr: float) -> float:
        count = self.snapshots_per_decade
        if count == 0:
            return math.inf
        # The fewest digits that keep the ages of a decade distinct.
        decimals = 0 if count <= 5 else 1 if count <= 25 else 2
        decade = math.floor(math.log10(max(after_yr, self.first_snapshot_yr))) - 1
        ages = (float(f"{10 ** (k / count):.{decimals}e}") for k in itertools.count(decade * count))
        return next(age for age in ages if age > after_yr and age >= self.first_snapshot_yr)
