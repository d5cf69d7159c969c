"""Residuals and proved solutions of algebraic Riccati, Lyapunov and Stein equations.

An independent implementation of the interface of SLICOT's SG02CW, and what is built on it:

- `raw.sg02cw` takes the Fortran argument list and works in place;
- `sg02cw` takes the matrices of SG02CW's formulas by name;
- `care_residual` and its three siblings check a solver's answer, in SciPy's conventions;
- `refine_care` and its siblings measure and remove that answer's error;
- `solve_continuous_are` and its siblings find X and prove it right, or say why there is none.
"""

from . import raw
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
from ._solve.refinement import (
    refine_care,
    refine_continuous_lyapunov,
    refine_dare,
    refine_discrete_lyapunov,
)
from ._solve.result import AccuracyWarning, MarginalWarning, NoSolutionError, Refinement, Solution
from ._solve.solvers import (
    solve_continuous_are,
    solve_continuous_lyapunov,
    solve_discrete_are,
    solve_discrete_lyapunov,
)

__version__ = _VERSION

__all__ = [
    "AccuracyWarning",
    "MarginalWarning",
    "NoSolutionError",
    "ParameterError",
    "Refinement",
    "Residual",
    "Result",
    "Solution",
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
    "solve_continuous_are",
    "solve_continuous_lyapunov",
    "solve_discrete_are",
    "solve_discrete_lyapunov",
]
