"""The numerical core. It sees arrays only.

`procedure` runs the stages in order: `rows`, `outcomes`, `nuisances`, `scores`, `inference`,
`diagnostics`. Each imports only from those before it, and from `options`. A study
design (`designs`) and the rows' `dependence` sit above the stages, and say how each is to be run.
"""
