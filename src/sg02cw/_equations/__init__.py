"""The residual functions, their result, stability and refinement."""

from .residuals import (
    care_residual,
    continuous_lyapunov_residual,
    dare_residual,
    discrete_lyapunov_residual,
)

__all__ = [
    "care_residual",
    "continuous_lyapunov_residual",
    "dare_residual",
    "discrete_lyapunov_residual",
]
