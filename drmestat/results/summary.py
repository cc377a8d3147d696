"""What the summary says."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.cautions import Caution
from .labels import number
from .markup import Grid, SafeSummary
from .record import Record

if TYPE_CHECKING:
    from .results import DRMEResults

METHODS = {
    "crossfit": "crossfit (all rows)",
    "split": "split (Algorithm 1)",
    "fixed": "fixed locations",
}
ESTIMANDS = {"ate": "ate (everyone)", "att": "att (the treated)", "overlap": "overlap population"}
BASELINES = {"ipw": "IPW", "plugin": "Plug-in", "naive": "Naive", "no_split": "No-split"}
FLAGS = {"OverlapWarning": "poor overlap", "InvalidTestWarning": "not valid"}
MOST_MEANS_SHOWN = 10

Pairs = list[tuple[str, str]]


def format_pvalue(pvalue: float) -> str:
    return f"{pvalue:.4f}" if pvalue >= 1e-4 else f"{pvalue:.1e}"


def flagged_pvalue(pvalue: float, cautions: Sequence[Caution]) -> str:
    """The p-value, with the gravest warning beside it."""
    flag = f" ({FLAGS.get(cautions[0].category, 'see warning')}!)" if cautions else ""
    return format_pvalue(pvalue) + flag


def footer(result: DRMEResults) -> dict[str, str]:
    """The omnibus test, for the foot of a table of several fits."""
    return {
        "DR-ME statistic": f"{result.statistic:.2f}",
        "Omnibus p-value": flagged_pvalue(result.pvalue, result.warnings),
        "Method": result.record.method.baseline or result.method,
        "Estimand": result.estimand,
        "Bandwidth": "-" if result.bandwidth is None else number(result.bandwidth),
        "N": f"{result.nobs:,}",
    }


def _side_by_side(title: str, left: Pairs, right: Pairs) -> Grid:
    def lines(pairs: Pairs) -> Pairs:
        """Long values run on over several lines."""
        return [
            (f"{name}:" if i == 0 else "", line)
            for name, value in pairs
            for i, line in enumerate(textwrap.wrap(value, 32) or [""])
        ]

    rows = [[*a, *b] for a, b in zip_longest(lines(left), lines(right), fillvalue=("", ""))]
    return Grid(title, rows, "lrlr")


def _setting(record: Record) -> Grid:
    data, method, names = record.data, record.method, record.data.outcome.names
    outcome = " + ".join(names) if len(names) <= 4 else f"{names[0]} ... {names[-1]}"
    left = [
        ("Outcome", outcome),
        ("Treatment", data.treatment),
        ("Treated", f"{data.levels[1]} ({data.arm_rows[1]:,} rows)"),
        ("Control", f"{data.levels[0]} ({data.arm_rows[0]:,} rows)"),
        ("No. observations", f"{sum(data.arm_rows):,}"),
        ("Dropped, missing", f"{data.dropped_missing:,}"),
    ]
    if data.dropped_other_levels:
        left.append(("Dropped, other levels", f"{data.dropped_other_levels:,}"))
    left.append(("Covariate columns", str(len(data.covariates))))
    if data.clusters:
        left.append(("Clusters", f"{data.clusters:,} ({data.cluster})"))
    if data.weights:
        left.append(("Weights", data.weights))
    right = [
        ("Method", METHODS[method.name]),
        ("Estimand", ESTIMANDS[method.estimand]),
        ("Kernel", method.kernel),
    ]
    if method.bandwidth is not None:
        unit = " (standardised)" * method.standardized + " per pixel" * (
            data.outcome.kind == "image"
        )
        right.append(("Bandwidth", number(method.bandwidth) + unit))
    right += [("Propensity", method.propensity), ("Regression", method.regression)]
    if method.name != "split":
        right.append(("Folds x repeats", f"{method.folds} x {method.repeats}"))
    right.append(("Seed", str(method.seed)))
    title = "DR-ME test of a distributional treatment effect"
    if method.baseline:
        title = f"{BASELINES[method.baseline]} baseline: NOT A VALID TEST"
    return _side_by_side(title, left, right)


def _test(result: DRMEResults) -> Grid:
    record, method = result.record, result.record.method
    if method.name == "crossfit":
        bounded = result.pvalue < 1 / (method.draws + 1)
        law = "simulated; union bound" if bounded else f"simulated, {method.draws:,} draws"
    elif (units := record.location_law.units) is not None:
        law = f"Hotelling F({result.df}, {max(units - result.df, 1):.1f})"
    else:
        law = f"chi-square({result.df})"
    search = f"{result.df} of {len(record.candidates)}, {method.search}" + ", raw" * (
        method.criterion == "raw"
    )
    right = [
        ("Locations", f"{result.df}, given" if method.name == "fixed" else search),
        ("Rows tested", f"{result.nobs_tested:,}"),
        ("Noncentrality", f"{number(result.noncentrality, 3)} per row"),
    ]
    if record.selection.greedy_gap is not None:
        right.append(("Greedy's gap", number(record.selection.greedy_gap, 3)))
    left = [
        ("Statistic", f"{result.statistic:.3f}"),
        ("P-value", flagged_pvalue(result.pvalue, result.warnings)),
        ("Null law", law),
    ]
    return _side_by_side("H0: the treated and control outcome distributions are equal", left, right)


def _estimates(title: str, table: pd.DataFrame, name: str, alpha: float, p_name: str) -> Grid:
    def cells(label: str, row: pd.Series) -> list[str]:
        size = row["std_error"]
        places = int(np.clip(2 - np.floor(np.log10(size)), 0, None)) if size > 0 else 3
        style = f".{places}f" if places <= 6 and size < 1e8 else ".3e"
        shown = [
            format(row[c], style)
            for c in ("control", "treated", "estimate", "std_error", "lower", "upper")
        ]
        return [label, *shown[:4], format_pvalue(row["pvalue"]), *shown[4:]]

    header = [
        "",
        "control",
        "treated",
        name,
        "std err",
        p_name,
        f"[{alpha / 2:g}",
        f"{1 - alpha / 2:g}]",
    ]
    return Grid(
        title, [cells(str(label), row) for label, row in table.iterrows()], "lrrrrrrr", header
    )


def _overlap(result: DRMEResults) -> Grid:
    found = result.diagnostics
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
    return _side_by_side("Overlap", left, right)


def finding(result: DRMEResults, alpha: float) -> str:
    """One plain sentence on where the treated have more or less mass."""
    table = result.location_table(alpha)
    clear = table[table["pvalue"] <= alpha]
    preposition = "at" if result.record.method.kernel == "indicator" else "near"

    def places(rows: pd.DataFrame) -> str:
        sides = {
            "more": rows.index[rows["estimate"] > 0],
            "less": rows.index[rows["estimate"] <= 0],
        }
        return ", and ".join(
            f"{side} mass {preposition} {' and '.join(labels)}"
            for side, labels in sides.items()
            if len(labels)
        )

    if result.pvalue > alpha:
        text = (
            f"at level {alpha:g} the test finds no difference between the distributions, which "
            "does not show that they are equal, so no claim of more or less mass is made."
        )
    elif len(clear):
        text = f"the distributions differ: the treated have {places(clear)}."
    else:
        text = (
            "the distributions differ, though no location is significant by itself; the estimates "
            f"suggest that the treated have {places(table)}."
        )
    return (
        f"If the warnings below can be set aside, {text}"
        if result.warnings
        else text[0].upper() + text[1:]
    )


def _against_the_mean(result: DRMEResults, alpha: float) -> list[str]:
    """A word on the mean effect, where it and the test disagree."""
    if result.warnings or result.record.means is None or not result.record.data.outcome.scalar:
        return []
    moved, differ = result.mean_effect(alpha)["pvalue"].item() <= alpha, result.pvalue <= alpha
    if differ and not moved:
        return ["The mean effect is not significant: comparing means would miss this difference."]
    if moved and not differ:
        return ["The mean effect is significant. A test of the mean alone can see a smaller shift."]
    return []


def _notes(result: DRMEResults, alpha: float) -> list[str]:
    notes = [" ".join([finding(result, alpha), *_against_the_mean(result, alpha)])]
    notes += [f"{c.category}: {c.message}" for c in result.warnings]
    if result.method == "crossfit":
        notes.append(
            "Locations were chosen on the tested rows. The p-values and the witness's intervals "
            "allow for that (drmestat's extension of the paper's test)."
        )
    if result.record.data.covariates or result.record.method.propensity == "known":
        notes.append("A causal reading assumes no unmeasured confounding, which is not tested.")
    else:
        notes.append("No covariates were given: a causal reading assumes random assignment.")
    return notes


def summarize(result: DRMEResults, alpha: float) -> SafeSummary:
    """The summary of one fit."""
    record, p_name = result.record, "adj. p" if result.method == "crossfit" else "p"
    grids = [
        _setting(record),
        _test(result),
        _estimates(
            "Witness at the locations, treated minus control",
            result.location_table(alpha),
            "witness",
            alpha,
            p_name,
        ),
    ]
    if record.means is not None:
        means = result.mean_effect(alpha)
        title = "Mean effect, doubly robust" if record.method.baseline is None else "Mean effect"
        if len(means) > MOST_MEANS_SHOWN:
            title += f" (first {MOST_MEANS_SHOWN} of {len(means)} columns)"
        grids.append(_estimates(title, means.head(MOST_MEANS_SHOWN), "effect", alpha, "p"))
    return SafeSummary([*grids, _overlap(result)], _notes(result, alpha))
