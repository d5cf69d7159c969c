"""What to do about an equation that has no proof, or whose X may exist only through rounding.

- `fallback` weighs the evidence for one equation, and decides what the caller gets.
- `causes` says why there is no solution. It checks the `modes` that fail Hautus's test and have no
  `damping`, and the eigenvalues of the `hamiltonian`. `weight` finds a singular R + B'XB.
- `marginal` solves for a loop on the boundary of stability.
- `messages` has the words.
"""
