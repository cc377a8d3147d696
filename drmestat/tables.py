"""Several fits side by side, with the omnibus test in the footer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import pandas as pd
from statsmodels.iolib.summary2 import summary_col

from .checks import check_choice
from .results.comparisons import DRMEComparisons
from .results.markup import Grid, SafeSummary, escape_html, escape_latex
from .results.single import DRMEResults
from .results.wording import footer

_ESCAPES: dict[str, Callable[[str], str]] = {
    "html": escape_html,
    "latex": escape_latex,
    "text": str,
}


@cache
def _html_labels_are_escaped() -> bool:
    """Whether maketables' HTML writer escapes row and column labels; older versions do not."""
    from great_tables import GT

    probe = GT(pd.DataFrame({"row": ["<probe>"], "x": [""]}), rowname_col="row")
    return "<probe>" not in probe.tab_spanner("<probe>", "x").as_raw_html()


def _columns(results: Sequence[DRMEResults | DRMEComparisons]) -> list[DRMEResults]:
    """Several comparisons get a column each, whose figures hold over all of them."""
    columns: list[DRMEResults] = []
    for result in [results] if isinstance(results, DRMEComparisons) else results:
        columns += result.adjusted().values() if isinstance(result, DRMEComparisons) else [result]
    return columns


def compare(results: Sequence[DRMEResults | DRMEComparisons], **keywords: Any) -> SafeSummary:
    """statsmodels' `summary_col`, with names escaped in HTML and LaTeX.

    Results also go into `summary_col` directly, but it writes names into HTML as they are.
    The keywords are `summary_col`'s.
    """
    made = summary_col(_columns(results), **keywords)
    table = made.tables[0]
    rows = [[str(name), *map(str, cells)] for name, *cells in table.itertuples()]
    header = ["", *map(str, table.columns)]
    grid = Grid("Witness at each fit's locations", rows, "l" + "r" * table.shape[1], header)
    return SafeSummary([grid], made.extra_txt)


class MaketablesAdapter:
    """One fit in maketables' plug-in format. It has no `params`, so that format is used."""

    def __init__(self, result: DRMEResults, output: str) -> None:
        self._result, self._escape = result, _ESCAPES[output]
        self._label = str if output == "html" and _html_labels_are_escaped() else self._escape

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        tidy, tidy90 = self._result.tidy(), self._result.tidy(0.1)
        names = {"estimate": "b", "std.error": "se", "statistic": "t", "p.value": "p"}
        table = tidy[list(names)].rename(columns=names)
        table[["ci95l", "ci95u"]] = tidy[["conf.low", "conf.high"]]
        table[["ci90l", "ci90u"]] = tidy90[["conf.low", "conf.high"]]
        return table.set_axis(pd.Index(map(self._label, tidy["term"]), name="Coefficient"))

    @property
    def __maketables_depvar__(self) -> str:
        return self._label(self._result.model.endog_names)

    @property
    def __maketables_vcov_info__(self) -> dict[str, str | None]:
        cluster = self._result.record.data.cluster
        return {
            "vcov_type": "CRV1" if cluster else "robust",
            "clustervar": cluster and self._escape(cluster),
        }

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return list(footer(self._result.record))

    def __maketables_stat__(self, key: str) -> str | None:
        value = footer(self._result.record).get(key)
        return value and self._escape(value)


def for_maketables(
    results: Sequence[DRMEResults | DRMEComparisons], output: str = "html"
) -> list[MaketablesAdapter]:
    """Fits as `maketables.ETable` takes them.

    maketables writes names as they are, so they are escaped here for the `output` that you will
    ask it for: "html", "latex" or "text" (Word and Typst).
    """
    check_choice("output", output, _ESCAPES)
    return [MaketablesAdapter(result, output) for result in _columns(results)]
