"""The tables that summaries are made of."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from ..storage.schema import Data, Outcome, Record, Survival
from .designs import design_of
from .distribution import has_regions, level_shares, regions
from .estimates import (
    diagnostics,
    is_adaptive,
    location_table,
    method_name,
)
from .labels import duration_unit, number, shown, unit_of
from .markup import Grid
from .wording import (
    format_pvalue,
    omnibus_pvalue,
)

METHODS = {
    "crossfit": "crossfit (all rows)",
    "exact": "exact (randomised)",
    "split": "split (Algorithm 1)",
    "fixed": "fixed locations",
}
POPULATIONS = {
    "ate": "ate (everyone)",
    "att": "att (the treated)",
    "atc": "atc (the untreated)",
    "overlap": "overlap population",
}
BASELINES = {"ipw": "IPW", "plugin": "Plug-in", "naive": "Naive", "no_split": "No-split"}
MOST_LEVELS_SHOWN = 10

Pairs = list[tuple[str, str]]


def side_by_side(title: str, left: Pairs, right: Pairs) -> Grid:
    def lines(pairs: Pairs) -> Pairs:
        """Long values run on over several lines."""
        return [
            (f"{name}:" if i == 0 else "", line)
            for name, value in pairs
            for i, line in enumerate(textwrap.wrap(value, 32) or [""])
        ]

    rows = [[*a, *b] for a, b in zip_longest(lines(left), lines(right), fillvalue=("", ""))]
    return Grid(title, rows, "lrlr")


def overlap_panel(record: Record) -> Grid:
    found = diagnostics(record)
    (low, high), sizes = found.propensity_range, found.effective_sample_size
    left = [
        ("Propensity range", f"{low:.3g} to {high:.3g}"),
        (
            "Clipped to",
            "no bounds" if found.clip == (0, 1) else "[{:.3g}, {:.3g}]".format(*found.clip),
        ),
        ("Share clipped", f"{found.share_clipped:.1%}"),
    ]
    right = [(f"Effective {arm}", f"{sizes[arm]:,.0f}") for arm in ("treated", "control")]
    if len(found.balance):
        worst = found.balance.abs().max()
        right.append(("Worst imbalance", f"{worst['before']:.2f}, weighted {worst['after']:.2f}"))
    return side_by_side("Overlap", left, right)


def rows_of(data: Data, levels: Sequence[str]) -> Pairs:
    return [
        (name, f"{levels[arm]} ({data.arm_rows[arm]:,} rows)")
        for arm, name in ((1, "Treated"), (0, "Control"))
    ]


def _by_arm(name: str, total: int, counts: Sequence[int]) -> Pairs:
    split = [("  treated, control", f"{counts[1]:,}, {counts[0]:,}")] if any(counts) else []
    return [(name, f"{total:,}"), *split]


def _follow_up(found: Survival, outcome: Outcome, whole: bool) -> Pairs:
    coding = [
        ("Event", f"{found.event} = {found.cause}"),
        ("Horizon", shown(found.horizon, outcome)),
    ]
    if whole:
        return coding
    censored, events, others = found.leaving.T
    coding += _by_arm("Events by then", events.sum(), events)
    coding += [("Competing events", f"{others.sum():,}")] * found.competing
    return [*coding, (f"Censored ({found.censored})", f"{censored.sum():,}")]


def setting_panel(record: Record, arms: Pairs, nobs: int, whole: bool = False) -> Grid:
    """`whole` leaves out what belongs to one of several comparisons."""
    data, method, names = record.data, record.method, record.data.outcome.names
    outcome = " + ".join(names) if len(names) <= 4 else f"{names[0]} ... {names[-1]}"
    left = [
        ("Outcome", outcome),
        ("Treatment", data.treatment),
        *arms,
        ("No. observations", f"{nobs:,}"),
    ]
    by_arm = () if whole or record.instrument else data.dropped_by_arm
    left += _by_arm("Dropped, missing", data.dropped_missing, by_arm)
    if data.unobserved and not whole:
        left += _by_arm("Kept, no outcome", sum(data.unobserved), data.unobserved)
    if (found := record.survival) is not None:
        left += _follow_up(found, data.outcome, whole)
    if data.dropped_other_levels:
        left.append(("Dropped, other levels", f"{data.dropped_other_levels:,}"))
    left.append(("Covariate columns", str(len(data.covariates))))
    if data.absorbed:
        left.append(("Fixed effects", f"{data.absorbed.levels:,} ({data.absorbed.name})"))
        left += [("  rows left out", f"{data.absorbed.left_out:,}")] * (not whole)
    if data.blocks:
        left.append(("Blocks", f"{data.blocks.levels:,} ({data.blocks.name})"))
    if data.clusters:
        left.append(
            ("Clusters", data.cluster or "" if whole else f"{data.clusters:,} ({data.cluster})")
        )
    if data.weights:
        left.append(("Weights", data.weights))
    population = design_of(record).population or POPULATIONS[method.estimand]
    right = [("Method", METHODS[method_name(record)]), ("Estimand", population)]
    right.append(("Kernel", "several scales" if is_adaptive(record) else method.kernel))
    if method.bandwidth is not None and not is_adaptive(record):
        width = number(method.bandwidth) + " (standardised)" * method.standardized
        if data.outcome.scalar and data.outcome.units:
            unit, factor = duration_unit(method.bandwidth)
            width = f"{number(method.bandwidth * factor)} {unit}"
        right.append(("Bandwidth", width + " per pixel" * (data.outcome.kind == "image")))
    right += [("Propensity", method.propensity), ("Regression", method.regression)]
    right += [("Censoring", record.survival.censoring)] if record.survival else []
    if method.name != "split":
        right.append(("Folds x repeats", f"{method.folds} x {method.repeats}"))
    right.append(("Seed", str(method.seed)))
    title = "DR-ME test of a distributional treatment effect"
    if method.baseline:
        title = f"{BASELINES[method.baseline]} baseline: NOT A VALID TEST"
    return side_by_side(title, left, right)


def null_law(record: Record) -> str:
    """Where the p-value comes from."""
    method, test, count = record.method, record.test, len(record.test.chosen)
    if (exact := record.randomisation) is not None:
        if exact.enumerated:
            return f"exact, all {exact.assignments:,} assignments"
        if test.pvalue * exact.assignments < 1 - 1e-6:
            return "exact; then large-sample bound"
        return f"exact, {exact.assignments - 1:,} randomisations"
    if method.name == "crossfit":
        past = test.pvalue < 1 / (method.draws + 1)
        return "simulated; union bound" if past else f"simulated, {method.draws:,} draws"
    if (units := record.location_law.units) is not None:
        return f"Hotelling F({count}, {max(units - count, 1):.1f})"
    return f"chi-square({count})"


def test_panel(record: Record) -> Grid:
    method, test, count = record.method, record.test, len(record.test.chosen)
    search = f"{count} of {len(record.candidates)}, {method.search}" + ", raw" * (
        method.criterion == "raw"
    )
    if is_adaptive(record):
        search = f"{count}, {method.kernel.partition(',')[0]}"
    right = [
        ("Locations", f"{count}, given" if method.name == "fixed" else search),
        ("Rows tested", f"{test.rows:,}"),
        ("Noncentrality", f"{number(test.noncentrality, 3)} per row"),
    ]
    if record.selection.greedy_gap is not None:
        right.append(("Greedy's gap", number(record.selection.greedy_gap, 3)))
    left = [
        ("Statistic", f"{test.statistic:.3f}"),
        ("P-value", omnibus_pvalue(record)),
        ("Null law", null_law(record)),
    ]
    if (found := record.instrument) is not None:
        left.append(("First stage", f"{found.first_stage:.3f} ({found.std_error:.3f})"))
        right.append(
            ("First-stage F", number((found.first_stage / max(found.std_error, 1e-9)) ** 2))
        )
    who = (population := design_of(record).population) and f"{population}' "
    return side_by_side(
        f"H0: the {who}treated and control outcome distributions are equal", left, right
    )


def _interval_header(alpha: float) -> list[str]:
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def _cells(row: Any, columns: Sequence[str], size: float) -> list[str]:
    """Figures to about a hundredth of `size`."""
    places = int(np.clip(2 - np.floor(np.log10(size)), 0, None)) if size > 0 else 3
    style = f".{places}f" if places <= 6 and size < 1e8 else ".3e"
    return [format(row[column], style) for column in columns]


def estimates_panel(
    title: str, table: pd.DataFrame, name: str, alpha: float, p_name: str, draws: int = 0
) -> Grid:
    """P-values past the reach of the `draws` are bounds."""
    rows = []
    for label, row in table.iterrows():
        figures = _cells(
            row, ("control", "treated", "estimate", "std_error", "lower", "upper"), row["std_error"]
        )
        if row.get("date"):
            figures[:2] = (
                str(np.datetime64(round(row[arm]), "D")) for arm in ("control", "treated")
            )
        bounded = draws > 0 and row["pvalue"] <= 1 / (draws + 1)
        rows.append([str(label), *figures[:4], format_pvalue(row["pvalue"], bounded), *figures[4:]])
    return Grid(
        title,
        rows,
        "lrrrrrrr",
        ["", "control", "treated", name, "std err", p_name, *_interval_header(alpha)],
    )


def _shares(title: str, table: pd.DataFrame, alpha: float) -> Grid:
    columns = ("control", "treated", "estimate", "lower", "upper")
    rows = [
        [str(label), *_cells(row, columns, row["upper"] - row["lower"] + 1e-9)]
        for label, row in table.iterrows()
    ]
    return Grid(
        title, rows, "lrrrrr", ["", "control", "treated", "change", *_interval_header(alpha)]
    )


def in_units(means: pd.DataFrame, outcome: Outcome) -> pd.DataFrame:
    """Dates as dates, and durations in a unit that is named."""
    rows = []
    for column, (name, row) in enumerate(means.iterrows()):
        if kind := unit_of(outcome, column):
            unit, factor = duration_unit(row["control"]) if kind == "duration" else ("days", 1)
            row = (row * np.where(row.index == "pvalue", 1, factor)).rename(f"{name}, {unit}")
        rows.append(pd.Series({**row, "date": float(kind == "date")}, name=row.name))
    return pd.DataFrame(rows)


def where_panels(record: Record, alpha: float) -> Iterator[Grid]:
    levels = level_shares(record, alpha)
    if levels is not None and len(levels) <= MOST_LEVELS_SHOWN:
        yield _shares("Adjusted probability of each level", levels, alpha)
        return
    if not is_adaptive(record):
        searched = record.method.name == "crossfit"
        title, table = (
            "Witness at the locations, treated minus control",
            location_table(record, alpha),
        )
        yield estimates_panel(
            title,
            table,
            "witness",
            alpha,
            "adj. p" if searched else "p",
            record.method.draws * searched,
        )
    if has_regions(record) and record.test.pvalue <= alpha and len(found := regions(record, alpha)):
        title = (
            "Periods in which the risk differs"
            if record.survival
            else "Where the adjusted shares differ"
        )
        yield _shares(title, found.head(MOST_LEVELS_SHOWN), alpha)
