"""Writing what R receives. `r_bridge/R/decode.R` reads this format.

Every figure that R prints or plots is computed here, so a saved R object needs no Python.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..results.estimates import law_of
from ..results.planning import power_curve
from ..results.results import DRMEResults
from ..storage import codec

#: Critical values are sent for these levels, so that R's confint() can do without Python.
ALPHAS = np.arange(1, 1000) / 1000


def to_wire(value: Any) -> Any:
    """JSON-ready data, with the R type of each vector, array and frame marked."""
    if isinstance(value, pd.DataFrame):
        columns = [to_wire(value.iloc[:, j]) for j in range(value.shape[1])]
        rows = None if isinstance(value.index, pd.RangeIndex) else list(value.index)
        return {".type": "frame", "names": list(value.columns), "columns": columns, "rows": rows}
    if isinstance(value, pd.Series):
        if isinstance(value.dtype, pd.CategoricalDtype):
            levels = {"levels": list(value.cat.categories), "ordered": bool(value.cat.ordered)}
            return {".type": "factor", "values": value.tolist(), **levels}
        value = value.to_numpy()
    if isinstance(value, np.ndarray):
        if value.dtype == object and not all(isinstance(item, str) for item in value):
            return [to_wire(item) for item in value]
        mode = {"f": "double", "i": "integer", "b": "logical"}.get(value.dtype.kind, "character")
        return {".type": mode, "values": value.ravel("F").tolist(), "dim": list(value.shape)}
    if isinstance(value, Mapping):
        return {str(key): to_wire(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return [to_wire(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, str | int | float | None) else str(value)


def _strings(items: Any) -> np.ndarray:
    return np.array(list(items), dtype=object)


def view(result: DRMEResults) -> dict[str, Any]:
    """The fields of R's `drme` object."""
    from ..results.summary import footer

    record, found = result.record, result.diagnostics
    data, outcome = record.data, record.data.outcome
    return {
        "statistic": result.statistic,
        "p.value": result.pvalue,
        "df": result.df,
        "nobs": result.nobs,
        "noncentrality": result.noncentrality,
        "method": result.method,
        "estimand": result.estimand,
        "bandwidth": result.bandwidth,
        "formula": data.formula,
        "locations": result.locations,
        "coefficients": result.tidy(),
        "vcov": result.cov_params().to_numpy(),
        "witness": result.witness(),
        "mean_effect": None if record.means is None else result.mean_effect(),
        "diagnostics": {
            "propensity_range": np.array(found.propensity_range),
            "clip": np.array(found.clip),
            "share_clipped": found.share_clipped,
            "effective_sample_size": found.effective_sample_size.to_dict(),
            "balance": found.balance,
        },
        "warnings": _strings(f"{c.category}: {c.message}" for c in result.warnings),
        "glance": result.glance(),
        "summary": result.summary().as_text(),
        "critical": pd.DataFrame(
            {
                "alpha": ALPHAS,
                "locations": law_of(record.location_law).critical(ALPHAS),
                "band": law_of(record.band_law).critical(ALPHAS),
            }
        ),
        "display": {
            "kind": "scalar" if outcome.scalar else outcome.kind,
            "outcome": _strings(outcome.names),
            "arms": _strings(f"{data.treatment} = {level}" for level in data.levels),
            "pvalue": footer(record)["Omnibus p-value"],
            "smoothed": record.method.kernel != "indicator",
            "histogram": record.overlap.histogram,
            "power": power_curve(record, 0.05),
        },
        "record": codec.dumps(record),
    }
