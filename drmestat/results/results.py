"""The results of a fit."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core.rows.blocks import Array
from ..storage import codec
from ..storage.schema import Notice, Record, Selection
from . import estimates, planning
from .estimates import Diagnostics
from .labels import as_frame
from .planning import DirectionalTest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .markup import SafeSummary


def _freeze(value: Any) -> None:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif is_dataclass(value):
        for field in fields(value):
            _freeze(getattr(value, field.name))


@dataclass(frozen=True, eq=False, repr=False)
class DRMEResults:
    """The results of a DR-ME test: plain, immutable data.

    The witness is treated minus control. Its p-values and intervals allow for the locations
    having been chosen from the data.
    """

    record: Record

    def __post_init__(self) -> None:
        _freeze(self.record)

    @property
    def statistic(self) -> float:
        """The omnibus statistic."""
        return self.record.test.statistic

    @property
    def pvalue(self) -> float:
        """The omnibus p-value."""
        return self.record.test.pvalue

    @property
    def df(self) -> int:
        """J, the number of locations."""
        return len(self.record.test.chosen)

    @property
    def nobs(self) -> int:
        """All rows used, over all splits."""
        return sum(self.record.data.arm_rows)

    @property
    def nobs_tested(self) -> int:
        """The rows behind the statistic: all of them, or a split's test part."""
        return self.record.test.rows

    @property
    def method(self) -> str:
        """ "crossfit", "split", or "fixed" for locations given in advance."""
        return self.record.method.name

    @property
    def estimand(self) -> str:
        """The population whose two laws were compared."""
        return self.record.method.estimand

    @property
    def bandwidth(self) -> float | None:
        """The outcome kernel's bandwidth, if it has one."""
        return self.record.method.bandwidth

    @property
    def noncentrality(self) -> float:
        """mu' Sigma^-1 mu per tested row, corrected for its upward bias; never negative."""
        return self.record.test.noncentrality

    @property
    def selection(self) -> Selection:
        """The criterion that the search reached, and greedy's gap after an exhaustive one."""
        return self.record.selection

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Every warning that the fit raised, each with a `category` and a `message`."""
        return self.record.cautions

    @property
    def _labels(self) -> list[str]:
        return estimates.location_labels(self.record)

    @property
    def locations(self) -> pd.DataFrame:
        """The J locations, in the outcome's own units and column names."""
        points = self.record.candidates[self.record.test.chosen]
        return as_frame(points, self.record.data.outcome).set_axis(self._labels)

    @property
    def location_images(self) -> Array:
        """For an image outcome, the locations as a (J, h, w) array."""
        outcome = self.record.data.outcome
        if outcome.kind != "image":
            raise AttributeError("The outcome is not an image; use .locations.")
        return self.record.candidates[self.record.test.chosen].reshape(-1, *outcome.shape)

    def location_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """The witness at the locations, with its interval, p-value and each arm's level."""
        return estimates.location_table(self.record, alpha)

    @property
    def params(self) -> pd.Series:
        """The witness at the locations."""
        return self.location_table()["estimate"].rename("params")

    @property
    def bse(self) -> pd.Series:
        """Standard errors of `params`."""
        return self.location_table()["std_error"].rename("bse")

    @property
    def tvalues(self) -> pd.Series:
        """`params / bse`."""
        return (self.params / self.bse).rename("tvalues")

    @property
    def pvalues(self) -> pd.Series:
        """A p-value for each location; the full-sample test's are adjusted for all candidates."""
        return self.location_table()["pvalue"].rename("pvalues")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals for `params`, in columns 0 and 1 as statsmodels has them."""
        return self.location_table(alpha)[["lower", "upper"]].set_axis([0, 1], axis=1)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of `params`."""
        test = self.record.test
        return pd.DataFrame(test.covariance / test.rows, index=self._labels, columns=self._labels)

    def witness(self, alpha: float = 0.05) -> pd.DataFrame:
        """The witness at every candidate, with a simultaneous band `lower`, `upper`.

        The candidate's own columns come first; one named like a result column gets the suffix
        "_location".
        """
        return estimates.witness(self.record, alpha)

    def mean_effect(self, alpha: float = 0.05) -> pd.DataFrame:
        """The doubly robust difference in means, for each numeric outcome column."""
        return estimates.mean_effect(self.record, alpha)

    @property
    def diagnostics(self) -> Diagnostics:
        """The propensity's range, the share clipped, effective sample sizes and balance."""
        return estimates.diagnostics(self.record)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row for each location, with broom's column names."""
        table = self.location_table(alpha)
        columns = {
            "estimate": table["estimate"],
            "std.error": table["std_error"],
            "statistic": table["estimate"] / table["std_error"],
            "p.value": table["pvalue"],
            "conf.low": table["lower"],
            "conf.high": table["upper"],
        }
        return pd.DataFrame(columns).rename_axis("term").reset_index()

    def glance(self) -> pd.DataFrame:
        """The omnibus test in one row, with broom's column names."""
        row = {
            "statistic": self.statistic,
            "p.value": self.pvalue,
            "df": self.df,
            "nobs": self.nobs,
            "noncentrality": self.noncentrality,
            "method": self.method,
            "estimand": self.estimand,
            "warnings": ", ".join(dict.fromkeys(c.category for c in self.warnings)),
        }
        return pd.DataFrame([row])

    def local_power(self, h: Any, drift: Any = "shift", alpha: float = 0.05) -> pd.DataFrame:
        """Power at these locations, fixed in advance, against effects of size h / sqrt(n).

        `drift` is the witness's derivative at each location along the alternative, or "shift"
        for a shift of the treated outcome. With lambda = drift' Sigma^-1 drift, the columns are
        `h`, `noncentrality` (h^2 lambda), `power` and the one-sided `directional_power`.
        """
        return planning.local_power(self.record, h, drift, alpha)

    def power(self, nobs: Any = None, alpha: float = 0.05) -> Any:
        """The power of a new study that tests these locations, fixed, on all its `nobs` rows."""
        return planning.power(self.record, self.nobs if nobs is None else nobs, alpha)

    def sample_size(self, power: float = 0.8, alpha: float = 0.05) -> int:
        """The rows that such a study needs to reach `power`."""
        return planning.sample_size(self.record, power, alpha)

    def directional_test(self, drift: Any = "shift") -> DirectionalTest:
        """The one-sided efficient score test, against a witness that moves along `drift`.

        After the full-sample test it must pay for the selection too, and its p-value is never
        below the omnibus one. It gains power with a split, or locations given in advance.
        """
        return planning.directional_test(self.record, drift)

    def summary(self, alpha: float = 0.05) -> SafeSummary:
        """A statsmodels Summary, with `as_text()`, `as_html()` and `as_latex()`."""
        from .summary import summarize

        return summarize(self.record, alpha)

    def plot(self, kind: str | None = None, ax: Axes | None = None, alpha: float = 0.05) -> Axes:
        """Draw "witness", "overlap", "balance", "power" or "locations", and return the axes.

        By default the witness, or the locations for a vector or image outcome.
        """
        from .plots import plot

        return plot(self.record, kind, ax, alpha)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write versioned JSON, atomically. `drmestat.load` reads it."""
        codec.save(self.record, path)

    @property
    def model(self) -> SimpleNamespace:
        """The names that statsmodels' `summary_col` looks for."""
        return SimpleNamespace(
            endog_names=" + ".join(self.record.data.outcome.names), exog_names=self._labels
        )

    @property
    def default_model_infos(self) -> dict[str, Callable[[DRMEResults], str]]:
        """The footer that statsmodels' `summary_col` prints."""
        from .summary import footer

        def line(name: str, result: DRMEResults) -> str:
            return footer(result.record)[name]

        return {name: partial(line, name) for name in footer(self.record)}

    def __repr__(self) -> str:
        flags = "".join(f", {name}" for name in dict.fromkeys(c.category for c in self.warnings))
        return (
            f"<DRMEResults: statistic={self.statistic:.4g}, pvalue={self.pvalue:.4g}, "
            f"df={self.df}, nobs={self.nobs}, method={self.method!r}{flags}>"
        )

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def __reduce__(self) -> tuple[Any, ...]:
        return from_plain, (codec.to_plain(self.record),)


def from_plain(plain: dict[str, Any]) -> DRMEResults:
    """Results from their plain-data form. Pickles name this function, so it must stay here."""
    return DRMEResults(codec.from_plain(plain))


def load(path: str | os.PathLike[str]) -> DRMEResults:
    """Read results that `DRMEResults.save` wrote. No code is run."""
    return DRMEResults(codec.loads(Path(path).read_bytes()))
