"""What the summary says."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
import pandas as pd

from ..storage.schema import Notice, Record
from .estimates import diagnostics, location_table, mean_effect
from .labels import number
from .markup import Grid, SafeSummary

METHODS = {
    "crossfit": "crossfit (all rows)",
    "split": "split (Algorithm 1)",
    "fixed": "fixed locations",
}
POPULATIONS = {"ate": "ate (everyone)", "att": "att (the treated)", "overlap": "overlap population"}
BASELINES = {"ipw": "IPW", "plugin": "Plug-in", "naive": "Naive", "no_split": "No-split"}
FLAGS = {"OverlapWarning": "poor overlap", "InvalidTestWarning": "not valid"}
MOST_MEANS_SHOWN = 10

Pairs = list[tuple[str, str]]


def format_pvalue(pvalue: float) -> str:
    return f"{pvalue:.4f}" if pvalue >= 1e-4 else f"{pvalue:.1e}"


def flagged_pvalue(pvalue: float, cautions: Sequence[Notice]) -> str:
    """The p-value, with the gravest warning beside it."""
    flag = f" ({FLAGS.get(cautions[0].category, 'see warning')}!)" if cautions else ""
    return format_pvalue(pvalue) + flag


def footer(record: Record) -> dict[str, str]:
    """The omnibus test, for the foot of a table of several fits."""
    return {
        "DR-ME statistic": f"{record.test.statistic:.2f}",
        "Omnibus p-value": flagged_pvalue(record.test.pvalue, record.cautions),
        "Method": record.method.baseline or record.method.name,
        "Estimand": record.method.estimand,
        "Bandwidth": "-" if record.method.bandwidth is None else number(record.method.bandwidth),
        "N": f"{sum(record.data.arm_rows):,}",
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
        ("Estimand", POPULATIONS[method.estimand]),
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


def _test(record: Record) -> Grid:
    method = record.method
    if method.name == "crossfit":
        bounded = record.test.pvalue < 1 / (method.draws + 1)
        law = "simulated; union bound" if bounded else f"simulated, {method.draws:,} draws"
    elif (units := record.location_law.units) is not None:
        law = (
            f"Hotelling F({len(record.test.chosen)}, {max(units - len(record.test.chosen), 1):.1f})"
        )
    else:
        law = f"chi-square({len(record.test.chosen)})"
    search = f"{len(record.test.chosen)} of {len(record.candidates)}, {method.search}" + ", raw" * (
        method.criterion == "raw"
    )
    right = [
        ("Locations", f"{len(record.test.chosen)}, given" if method.name == "fixed" else search),
        ("Rows tested", f"{record.test.rows:,}"),
        ("Noncentrality", f"{number(record.test.noncentrality, 3)} per row"),
    ]
    if record.selection.greedy_gap is not None:
        right.append(("Greedy's gap", number(record.selection.greedy_gap, 3)))
    left = [
        ("Statistic", f"{record.test.statistic:.3f}"),
        ("P-value", flagged_pvalue(record.test.pvalue, record.cautions)),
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


def _overlap(record: Record) -> Grid:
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
    return _side_by_side("Overlap", left, right)


def finding(record: Record, alpha: float) -> str:
    """One plain sentence on where the treated have more or less mass."""
    table = location_table(record, alpha)
    clear = table[table["pvalue"] <= alpha]
    preposition = "at" if record.method.kernel == "indicator" else "near"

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

    if record.test.pvalue > alpha:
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
        if record.cautions
        else text[0].upper() + text[1:]
    )


def _against_the_mean(record: Record, alpha: float) -> list[str]:
    """A word on the mean effect, where it and the test disagree."""
    if record.cautions or record.means is None or not record.data.outcome.scalar:
        return []
    moved, differ = (
        mean_effect(record, alpha)["pvalue"].item() <= alpha,
        record.test.pvalue <= alpha,
    )
    if differ and not moved:
        return ["The mean effect is not significant: comparing means would miss this difference."]
    if moved and not differ:
        return ["The mean effect is significant. A test of the mean alone can see a smaller shift."]
    return []


def _notes(record: Record, alpha: float) -> list[str]:
    notes = [" ".join([finding(record, alpha), *_against_the_mean(record, alpha)])]
    notes += [f"{c.category}: {c.message}" for c in record.cautions]
    if record.method.name == "crossfit":
        notes.append(
            "Locations were chosen on the tested rows. The p-values and the witness's intervals "
            "allow for that (drmestat's extension of the paper's test)."
        )
    if record.data.covariates or record.method.propensity == "known":
        notes.append("A causal reading assumes no unmeasured confounding, which is not tested.")
    else:
        notes.append("No covariates were given: a causal reading assumes random assignment.")
    return notes


def summarize(record: Record, alpha: float) -> SafeSummary:
    """The summary of one fit."""
    p_name = "adj. p" if record.method.name == "crossfit" else "p"
    grids = [
        _setting(record),
        _test(record),
        _estimates(
            "Witness at the locations, treated minus control",
            location_table(record, alpha),
            "witness",
            alpha,
            p_name,
        ),
    ]
    if record.means is not None:
        means = mean_effect(record, alpha)
        title = "Mean effect, doubly robust" if record.method.baseline is None else "Mean effect"
        if len(means) > MOST_MEANS_SHOWN:
            title += f" (first {MOST_MEANS_SHOWN} of {len(means)} columns)"
        grids.append(_estimates(title, means.head(MOST_MEANS_SHOWN), "effect", alpha, "p"))
    return SafeSummary([*grids, _overlap(record)], _notes(record, alpha))
