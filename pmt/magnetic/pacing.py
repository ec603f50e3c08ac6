"""Control of the field's time step by the error in its energy books.

The spatial scheme closes the books exactly, so what is left over measures the error of the time
stepping alone. Part of that error swings back and forth, and may use a small reserve freely. What
overflows the reserve must stay a small share of the heat released, and so of the initial energy.
"""

import math
from dataclasses import dataclass

SHARE_OF_HEAT = 3e-4
RESERVE = 3e-5  # of the energy in the field
MAX_RETRIES = 12
STORED = ("caution", "debt", "retries")  # the fields of `Pace` that go into a checkpoint


@dataclass
class Pace:
    caution: float = 1.0  # multiplies the longest stable step
    debt: float = 0.0  # error held in the reserve [erg]
    retries: float = 0.0
    # Heat so far [erg]. A field that releases little gives it here, to hold the reserve down.
    released: float = math.inf

    def accept(self, error: float, heat: float, energy: float) -> bool:
        """Judge a batch of steps by its energy error, given the heat it released [erg]."""
        energy = min(energy, energy / 30 + 30 * self.released)
        reserve, allowed = RESERVE * energy, SHARE_OF_HEAT * abs(heat) + 1e-8 * energy + 1e-300
        if not (math.isfinite(heat) and abs(error) <= 10 * allowed + 2 * reserve):
            self.caution *= 0.5
            self.retries += 1
            return False
        debt = _clip(self.debt, -reserve, reserve) + error
        self.debt = _clip(debt, -reserve, reserve)
        pressure = abs(debt - self.debt) / allowed
        # A step that shrinks and grows in time with a wave pumps it. So it grows slowly in a swing.
        growth = 1 + 0.1 / (1 + min(abs(error) / allowed / 5, 10) ** 2)
        self.caution = min(1.0, self.caution * _clip((pressure + 1e-9) ** -0.2, 0.7, growth))
        return True


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
