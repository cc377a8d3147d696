"""The numerical core. It sees arrays only.

In the order that data flows: `blocks`, `folds`, `pilot`, `dictionary` and `kernels`,
`propensity` and `regression`, `scores`, `moments`, `selection`, `inference`.
`procedure` joins them.
"""
