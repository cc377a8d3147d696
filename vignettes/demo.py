"""The summaries for NHEFS and NSW. Given a path, it saves NHEFS's plot there."""

import sys

from drmestat import datasets, drme

nhefs = drme(
    "wt82_71 ~ qsmk | sex + race + age + C(education) + smokeintensity + smokeyrs + wt71",
    datasets.load_nhefs(),
)
nsw = drme("re78 ~ treat | .", datasets.load_nsw())

print(f"NHEFS: quitting smoking and weight change\n\n{nhefs.summary()}\n\n")
print(f"NSW: job training and earnings\n\n{nsw.summary()}")
if len(sys.argv) > 1:
    nhefs.plot().figure.savefig(sys.argv[1], dpi=110)
