"""The numerical core. It sees arrays only.

`procedure` runs the stages in order: `rows`, `outcomes`, `nuisances`, `scores`, `inference`,
`diagnostics`. Each imports only from those before it, and from `options`.
"""
