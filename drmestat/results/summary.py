"""The summaries: which panels, in which order, and the notes below them."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from ..checks import check_level
from ..exceptions import SkewedMeanWarning
from ..storage.schema import Comparisons, Notice, Record
from .estimates import (
    all_notices,
    mean_effect,
    paid_records,
)
from .markup import Grid, SafeSummary
from .panels import (
    Pairs,
    estimates_panel,
    in_units,
    overlap_panel,
    rows_of,
    setting_panel,
    side_by_side,
    test_panel,
    where_panels,
)
from .survival import mean_outcome
from .wording import (
    against_the_mean,
    assumptions,
    at_the_horizon,
    format_pvalue,
    joint_pvalue,
    omnibus_pvalue,
    robustness_line,
    verdict,
)

MOST_MEANS_SHOWN = 10

ALIKE = {
    "mean": "same mean effect",
    "quantiles": "same quantile effects",
    "witness": "same witness",
}


def _skew_flag(cautions: Sequence[Notice]) -> str:
    return " (rough: see warning!)" * any(
        notice.category == SkewedMeanWarning.__name__ for notice in cautions
    )


def _alike(comparisons: Comparisons) -> Pairs:
    """Results that hold only the p-value are of version 0.2, which compared the witnesses."""
    if (pvalue := comparisons.heterogeneity_pvalue) is None:
        return [("Comparisons", str(len(comparisons.labels)))]
    if not (tests := comparisons.heterogeneity):
        return [(f"P-value, {ALIKE['witness']}", format_pvalue(pvalue))]
    parts = [(f"  {ALIKE[test.name]}", format_pvalue(test.pvalue)) for test in tests]
    return [("P-value, all alike", format_pvalue(pvalue)), *parts]


def summarize(record: Record, alpha: float) -> SafeSummary:
    """The summary of one comparison."""
    check_level("alpha", alpha)
    data, arms = record.data, rows_of(record.data, record.data.levels)
    if (found := record.instrument) is not None:
        offered = [
            (f"With {found.name} = {level}", f"{rows:,} rows")
            for level, rows in zip(found.levels, data.arm_rows, strict=True)
        ]
        arms = [
            ("Treated", data.levels[1]),
            ("Control", data.levels[0]),
            ("Instrument", found.name),
            *offered[::-1],
        ]
    grids = [
        setting_panel(record, arms, sum(data.arm_rows)),
        test_panel(record),
        *where_panels(record, alpha),
    ]
    if record.means is not None:
        means = in_units(mean_effect(record, alpha), mean_outcome(record))
        title = "Mean effect, doubly robust" if record.method.baseline is None else "Mean effect"
        if len(means) > MOST_MEANS_SHOWN:
            title += f" (first {MOST_MEANS_SHOWN} of {len(means)} columns)"
        title += _skew_flag(record.cautions)
        grids.append(estimates_panel(title, means.head(MOST_MEANS_SHOWN), "effect", alpha, "p"))
    notes = [
        " ".join(
            [
                verdict(record, alpha),
                *at_the_horizon(record, alpha),
                *against_the_mean(record, alpha),
            ]
        )
    ]
    notes += [f"{c.category}: {c.message}" for c in record.cautions]
    if data.among and record.paid_for == 1:
        notes.append(
            f"This is one of several comparisons ({data.among}). Its figures do not allow for the "
            "others."
        )
    searched = "P-values and intervals allow for the search. " * (record.method.name == "crossfit")
    notes.append(" ".join([searched + assumptions(record), *robustness_line(record, alpha)]))
    return SafeSummary([*grids, overlap_panel(record)], notes)


def summarize_comparisons(comparisons: Comparisons, alpha: float) -> SafeSummary:
    """The summary of several arms, or of subgroups."""
    check_level("alpha", alpha)
    records, labels = paid_records(comparisons), comparisons.labels
    first, levels = records[0], records[0].data.levels
    arms = [("Control", levels[0]), ("Other arms", str(len(labels)))]
    if comparisons.by is not None:
        arms = [
            ("Treated", levels[1]),
            ("Control", levels[0]),
            ("Subgroups", f"{len(labels)} ({comparisons.by})"),
        ]
    joint = [("P-value, no effect in any", joint_pvalue(comparisons))]
    joint.append(("Null law", "large-sample" if first.randomisation is None else "exact"))
    header = ["", "treated rows", "control rows", "statistic", "adj. p"]
    rows = [
        [
            label,
            *(f"{n:,}" for n in r.data.arm_rows[::-1]),
            f"{r.test.statistic:.2f}",
            omnibus_pvalue(r),
        ]
        for label, r in zip(labels, records, strict=True)
    ]
    grids = [
        setting_panel(first, arms, comparisons.nobs, whole=True),
        side_by_side("Joint test", joint, _alike(comparisons)),
        Grid(
            "H0, for each: the treated and control distributions are equal", rows, "lrrrr", header
        ),
    ]
    if first.means is not None and first.data.outcome.scalar:
        means = pd.concat([in_units(mean_effect(r, alpha), mean_outcome(r)) for r in records])
        names = [f"{label}: {name}" for label, name in zip(labels, means.index, strict=True)]
        title = "Mean effect, doubly robust" + _skew_flag(all_notices(comparisons))
        grids.append(estimates_panel(title, means.set_axis(names), "effect", alpha, "adj. p"))
    notes = [
        " ".join([f"For {r.data.among}:", verdict(r, alpha), *robustness_line(r, alpha)])
        for r in records
        if r.test.pvalue <= alpha
    ] or [
        f"At level {alpha:g} no comparison shows a difference, which does not show that there is "
        "none."
    ]
    notes += [f"{c.category}: {c.message}" for c in all_notices(comparisons)]
    notes.append(
        f"P-values and intervals hold over all {len(labels)} comparisons. {assumptions(first)}"
    )
    return SafeSummary(grids, notes)
