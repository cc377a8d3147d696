"""From a spec and its data to a checked sample."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.diagnostics.cautions import Caution
from ..core.rows.blocks import LocalSource
from ..core.rows.folds import STRATIFIED_UNITS
from ..core.rows.sample import Blocks, Factor, Opener, Sample
from ..exceptions import InputError
from ..storage.schema import Array
from .census import Arms, about_dropping, settle_arms, take_census
from .encoding import Encoder
from .frames import Frame
from .inventory import Inventory, Table
from .layout import Layout, about_labels
from .spec import Request, Spec


@dataclass(frozen=True)
class Loaded:
    """A checked sample, and how it came from the user's data."""

    layout: Layout
    arms: Arms
    sample: Sample
    cautions: tuple[Caution, ...]
    kept: Array | None = None  #: which rows of data in memory are used


def _cluster_strata(tallies: Array) -> Array | None:
    """One stratum for the clusters wholly in each arm, and one for the mixed ones."""
    if len(tallies) > STRATIFIED_UNITS:
        return None
    return np.where(np.count_nonzero(tallies, axis=1) > 1, 1, 2 * tallies.argmax(axis=1))


def describe_sample(
    arms: Arms,
    layout: Layout,
    inventory: Inventory,
    opener: Callable[[Layout], Opener],
    kept: Array | None,
) -> Loaded:
    """Put the inventory in the core's terms. A distributed frame has no mask of `kept` rows."""
    strata, count, arm_clusters, spread = inventory.arm, None, None, 0
    if inventory.clusters is not None:
        tallies = inventory.clusters.iloc[:, :-1].to_numpy()
        count, arm_clusters = len(tallies), tuple(np.count_nonzero(tallies, axis=0).tolist())
        strata, spread = _cluster_strata(tallies), int((inventory.clusters["partitions"] > 1).sum())
        if count < 6 or min(arm_clusters) < 3:
            raise InputError(
                f"cluster: there are {count} clusters, {min(arm_clusters[1:])} with treated rows "
                f"and {arm_clusters[0]} with controls. At least 6, and 3 in each arm, are needed; "
                "a reliable test needs 30. Cluster at a finer level if the design allows."
            )
    unobserved = (arms.rows - inventory.arm_observed).astype(int).tolist()
    factor = blocks = None
    if layout.spec.blocks is not None and inventory.blocks is not None:
        blocks = Blocks(layout.spec.blocks.label, inventory.blocks.iloc[:, :-1].to_numpy())
    elif (found := layout.without_largest_category()) and (variable := found[0].absorbed):
        factor = Factor(variable.label, found[1], opener(found[0]))
    sample = Sample(
        open=opener(layout),
        outcome=layout.outcome,
        covariates=layout.covariates,
        arm_rows=arms.rows,
        arm_shares=inventory.arm_weights / inventory.arm_weights.sum(),
        strata=strata,
        clusters=count,
        arm_clusters=arm_clusters,
        distributed=kept is None,
        spread_clusters=spread,
        unobserved=tuple(unobserved) if layout.attrition else (),
        groups=len(layout.groups),
        instrumented=layout.spec.instrument is not None,
        factor=factor,
        blocks=blocks,
        adjusted=layout.adjusted,
        weighted=layout.mean_weight is not None,
    )
    cautions = (*about_dropping(arms, layout.spec), *about_labels(inventory))
    return Loaded(layout, arms, sample, cautions, kept)


def load_frame(frame: Frame, spec: Spec, request: Request) -> Loaded:
    """Load columns that are in memory."""
    state: dict[str, Any] = {}
    arms = settle_arms([take_census(frame, spec, state)], spec, request)
    table = Table.of(frame, spec, arms, state)
    inventory = Inventory.of(table, spec, len(arms.levels))
    layout = Layout.check(spec, inventory, arms)

    def opener(own: Layout) -> Opener:
        return lambda *how: LocalSource(Encoder(own, table, 0), sum(arms.rows), *how)

    return describe_sample(arms, layout, inventory, opener, table.kept)
