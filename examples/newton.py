"""Newton's method with exact line search for A'X + XA - XBR⁻¹B'X + Q = 0, ported from Fortran.

It follows newton.f90. The comments name the SLICOT routine that each part replaces.
"""

import numpy as np

from sg02cw import refine_care, sg02cw, solve_continuous_lyapunov

a = np.array([[-1.0, 1, 0], [0, -2, 1], [0, 0, -3]])
b, q, r = np.array([[0.0], [0], [1]]), 100 * np.eye(3), np.array([[0.01]])


def evaluate(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the residual, the closed loop and the gain at X."""
    # SG02ND: the gain
    h = x @ b
    gain = np.linalg.solve(r, h.T)
    residual, loop, _ = sg02cw(a, x, q, h=h, k=gain, b=b)
    return residual, loop, gain


x = np.zeros((3, 3))
for _ in range(30):
    residual, loop, gain = evaluate(x)
    if np.linalg.norm(residual) <= 1e-13 * np.linalg.norm(q):
        break

    # SG03AD: the step
    step = solve_continuous_lyapunov(loop.T, -residual)

    # SG02CX: the residual at X + tN is (1 - t) R - t² V, and t minimises its norm on [0, 2]
    v = step @ b @ np.linalg.solve(r, b.T @ step)
    rr, rv, vv = np.vdot(residual, residual), np.vdot(residual, v), np.vdot(v, v)
    lengths = np.roots([2 * vv, 3 * rv, rr - 2 * rv, -rr]).real.clip(0, 2)
    x += step * min(lengths, key=lambda t: np.linalg.norm((1 - t) * residual - t * t * v))

print("Gain:", *(f"{k:.8f}" for k in gain.ravel()))

# One call replaces the whole loop, and proves its result.
best = refine_care(a, b, q, r, x=np.zeros((3, 3)))
print("Gain:", *(f"{k:.8f}" for k in best.check.gain.ravel()))
