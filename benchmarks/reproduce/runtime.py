"""Runtime against the rows n, the locations J and the candidates M."""

from __future__ import annotations

from functools import partial

from drmestat import Search, drme, paper_settings, simulate

from ..montecarlo import Simulator
from ..timing import seconds
from .output import table
from .scalar import METHODS, XKTE

#: The paper's seconds for dictionary search, gradient search and DR-xKTE, by (n, J, M).
PAPER = {
    (300, 2, 80): (0.0048, 0.0019, 0.0006),
    (600, 2, 80): (0.0059, 0.0032, 0.0012),
    (1200, 2, 80): (0.0132, 0.0107, 0.0046),
    (3000, 2, 80): (0.0223, 0.0282, 0.0366),
    (5000, 2, 80): (0.0395, 0.0508, 0.1252),
    (10000, 2, 80): (0.2080, 0.3631, 0.9982),
    (1200, 1, 80): (0.0133, 0.0118, 0.0043),
    (1200, 5, 80): (0.0187, 0.0108, 0.0044),
    (1200, 10, 80): (0.0320, 0.0128, 0.0046),
    (1200, 2, 40): (0.0114, 0.0109, 0.0052),
    (1200, 2, 160): (0.0184, 0.0111, 0.0043),
    (1200, 2, 320): (0.0260, 0.0106, 0.0045),
}


def runtime(sim: Simulator) -> None:
    rows = []
    for (n, count, size), paper in PAPER.items():
        data = simulate.scalar(n, "variance", sim.args.seed)
        settings = paper_settings(n_locations=count, candidates=size)
        ours = seconds(
            partial(drme, simulate.FORMULA, data, **settings),
            partial(drme, simulate.FORMULA, data, **settings, search=Search("gradient", steps=3)),
            partial(METHODS[XKTE], simulate.FORMULA, data),
            rounds=1 if sim.args.quick else 5,
        )
        ratios = (f"{ours[j] / ours[2]:.2f} / {paper[j] / paper[2]:.2f}" for j in (0, 1))
        rows.append([n, count, size, *ratios, f"{ours[2]:.3f}"])
    header = ["n", "J", "M", "dictionary", "gradient", "our DR-xKTE, seconds"]
    table(sim, "runtime", header, rows)
