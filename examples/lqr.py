"""Design the LQR that balances an inverted pendulum on a cart, and check it."""

import numpy as np

from sg02cw import care_residual, sg02cw, solve_continuous_are

CART, BOB, LENGTH, GRAVITY = 1.0, 0.2, 0.5, 9.81  # kg, kg, m, m/s²

# The state is the cart's position, the rod's angle, and their rates. The input is a force.
a = np.array(
    [
        [0, 0, 1, 0],
        [0, 0, 0, 1],
        [0, -BOB * GRAVITY / CART, 0, 0],
        [0, (CART + BOB) * GRAVITY / (CART * LENGTH), 0, 0],
    ]
)
b = np.array([[0], [0], [1 / CART], [-1 / (CART * LENGTH)]])
q, r = np.diag([10.0, 100.0, 1.0, 1.0]), 0.1
np.set_printoptions(precision=3)

found = solve_continuous_are(a, b, q, r, full_output=True)
print(f"X:\n{found.x}\nGain: {found.gain}")
print(f"Status: {found.status}, with a relative error of at most {found.error:.1e}\n")

# SLICOT's routine, given the factor D of G = B R⁻¹ B' = D D'.
residual, closed_loop, norms = sg02cw(a, found.x, q, d=b / r**0.5, job="N")
print(f"SG02CW's residual:\n{residual}\nClosed loop A - BK:\n{closed_loop}")
print(f"Norms of the terms A'X and XGX: {norms}\n")

# The same check in SciPy's conventions, which also takes any other solver's X.
check = care_residual(a, b, q, r, found.x)
print(f"Relative residual: {check.relative:.1e}")
print(f"Stable: {check.stable}")
