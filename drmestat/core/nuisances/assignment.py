"""The chances of each arm, and of having an outcome, from models of yes-or-no events.

Several arms get a multinomial logit, fitted arm by arm against the largest (Begg and Gray, 1984).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..rows.blocks import Array, Block
from ..rows.comparison import FLOOR, Chances
from ..rows.sample import Sample
from .propensity import Event, Propensity

#: In log-likelihood.
CLEAR_GAIN = 0.5


def arm_events(sample: Sample) -> list[Event]:
    """Each arm against a reference."""
    if sample.arms == 2:
        return [Event(1, 0, everyone=True)]
    largest = int(np.argmax(sample.arm_rows))
    return [Event(arm, largest) for arm in range(sample.arms) if arm != largest]


def response_events(sample: Sample) -> list[Event]:
    """Having an outcome, in each arm where some rows lack one."""
    return [Event(arm, None) for arm, lacking in enumerate(sample.unobserved) if lacking]


@dataclass(frozen=True, eq=False)
class Assignment:
    """Maps a block to its `Chances`, by repeat."""

    arms: int
    models: dict[Event, Propensity]

    def __call__(self, block: Block) -> Chances:
        found = {event: model(block) for event, model in self.models.items()}
        first = next(iter(found.values()))
        odds, response = np.ones((2, len(first), self.arms, len(block)))
        for event, chance in found.items():
            if event.other is None:
                response[:, event.arm] = chance
            elif self.arms > 2:
                odds[:, event.arm] = np.maximum(chance, FLOOR) / np.maximum(1 - chance, FLOOR)
        if self.arms == 2:
            arm = Chances.of_treatment(first).arm
        else:
            arm = odds / odds.sum(axis=1, keepdims=True)
        return Chances(arm, None if block.observed is None else response)


def levelled_floors(rows: Block, chances: Array, lowest: Array, highest: Array) -> Array:
    """For each arm, the floor from `lowest` to `highest` under which the rows are likeliest.

    Real propensities often level off where a logit runs on towards zero, and the weights are then
    heavier than they need be. A floor is raised only on evidence of that.
    """
    floors = lowest.copy()
    for arm, e in enumerate(chances):
        low = np.flatnonzero(e < highest[arm])
        trials = np.geomspace(lowest[arm], highest[arm], 8)
        clipped = np.maximum(e[low], trials[:, None])
        fit = np.log(np.where(rows.arm[low] == arm, clipped, 1 - clipped)) @ rows.mass[low]
        if fit.max() > fit[0] + CLEAR_GAIN:
            floors[arm] = trials[fit.argmax()]
    return floors
