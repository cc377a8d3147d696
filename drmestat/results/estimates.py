"""A record's estimates as frames, with intervals at any level."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..checks import check_level
from ..core.inference.null_law import MaxLaw
from ..exceptions import InputError
from ..storage.schema import Estimates, Law, Record
from .labels import as_frame, as_labels


def law_of(saved: Law) -> MaxLaw:
    return MaxLaw(saved.maxima, saved.count, saved.units)


@dataclass(frozen=True)
class Diagnostics:
    """Overlap and balance, over all rows used."""

    propensity_range: tuple[float, float]  #: before clipping
    clip: tuple[float, float]
    share_clipped: float
    effective_sample_size: pd.Series  #: Kish's, for "control" and "treated"
    balance: pd.DataFrame  #: standardised mean differences, "before" and "after" weighting


def _table(estimates: Estimates, law: MaxLaw, alpha: float, index: list[str]) -> pd.DataFrame:
    check_level("alpha", alpha)
    estimate, error = estimates.estimate, estimates.std_error
    margin = law.critical(alpha) * error
    columns = {
        "estimate": estimate,
        "std_error": error,
        "lower": estimate - margin,
        "upper": estimate + margin,
        "pvalue": law.pvalues(
            np.divide(estimate, error, out=np.zeros(len(error)), where=error > 0)
        ),
        "control": estimates.treated - estimate,
        "treated": estimates.treated,
    }
    return pd.DataFrame(columns, index=index, copy=True)


def candidate_labels(record: Record) -> list[str]:
    return as_labels(record.candidates, record.data.outcome)


def location_labels(record: Record) -> list[str]:
    labels = candidate_labels(record)
    return [labels[i] for i in record.test.chosen]


def location_table(record: Record, alpha: float) -> pd.DataFrame:
    """See `DRMEResults.location_table`."""
    estimates = Estimates(*(values[record.test.chosen] for values in vars(record.witness).values()))
    return _table(estimates, law_of(record.location_law), alpha, location_labels(record))


def witness(record: Record, alpha: float) -> pd.DataFrame:
    """See `DRMEResults.witness`."""
    labels = candidate_labels(record)
    table = _table(record.witness, law_of(record.band_law), alpha, labels)
    table["selected"] = np.isin(np.arange(len(table)), record.test.chosen)
    points = as_frame(record.candidates, record.data.outcome).set_axis(labels)
    points = points.rename(columns={name: f"{name}_location" for name in table.columns})
    return pd.concat([points, table], axis=1)


def mean_effect(record: Record, alpha: float) -> pd.DataFrame:
    """See `DRMEResults.mean_effect`."""
    if record.means is None:
        raise InputError(
            "A mean effect needs a numeric outcome of at most 100 columns. See witness()."
        )
    # A mean is not selected, so it needs a small-sample correction for clusters only.
    law = MaxLaw.pointwise(record.location_law.units if record.data.clusters else None)
    return _table(record.means, law, alpha, list(record.data.outcome.names))


def diagnostics(record: Record) -> Diagnostics:
    """See `DRMEResults.diagnostics`."""
    overlap = record.overlap
    balance = {"before": overlap.balance_before, "after": overlap.balance_after}
    return Diagnostics(
        tuple(overlap.propensity_range.tolist()),
        tuple(overlap.clip.tolist()),
        overlap.share_clipped,
        pd.Series(overlap.effective_rows, index=["control", "treated"], copy=True),
        pd.DataFrame(balance, index=list(record.data.covariates), copy=True),
    )
