"""Residuals of algebraic Riccati, Lyapunov and Stein equations.

An independent implementation of the interface of SLICOT's SG02CW, in three layers:

- `care_residual` and its three siblings check a solver's answer, in SciPy's conventions, and
  `refine_care` and its siblings measure and remove its error;
- `sg02cw` takes the matrices of SG02CW's formulas by name;
- `raw.sg02cw` takes the Fortran argument list and works in place.
"""

from . import raw
from ._equations.refinement.calls import (
    refine_care,
    refine_continuous_lyapunov,
    refine_dare,
    refine_discrete_lyapunov,
)
from ._equations.refinement.result import Refinement
from ._equations.residuals import (
    care_residual,
    continuous_lyapunov_residual,
    dare_residual,
    discrete_lyapunov_residual,
)
from ._equations.result import Residual
from ._inputs.contract import ParameterError
from ._keyword import Result, sg02cw
from ._native.blas import blas_info
from ._native.config import VERSION as _VERSION

__version__ = _VERSION

__all__ = [
    "ParameterError",
    "Refinement",
    "Residual",
    "Result",
    "blas_info",
    "care_residual",
    "continuous_lyapunov_residual",
    "dare_residual",
    "discrete_lyapunov_residual",
    "raw",
    "refine_care",
    "refine_continuous_lyapunov",
    "refine_dare",
    "refine_discrete_lyapunov",
    "sg02cw",
]
