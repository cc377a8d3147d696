"""drmestat and R, through rpy2.

R is started by the first call, not by importing this module. The R side is the R package's
own source, so results have the same class and methods by either route.
"""

from .embedded import RUnavailableError, drme, register, to_r

__all__ = ["RUnavailableError", "drme", "register", "to_r"]
