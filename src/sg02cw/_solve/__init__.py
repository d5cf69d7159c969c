"""Solving and refining the four equations. docs/solvers.md gives the method.

Every try and Newton's iteration are in fortran/solver. `solvers` and `refinement` call it once for
a stack, through `compiled`, and that nearly always ends with a proof. The rest of this package is
for an `equation` that has none, or whose X may be owed to rounding errors in the data:

- `fallback` weighs the evidence for one item, and `outcomes` raises or warns for the stack;
- `diagnosis` says why there is no solution, from the `modes` that fail Hautus's test and have no
  `damping`, and `weight` says whether R + B'XB is singular;
- `hamiltonian` gives a last start, and `marginal` solves for a loop on the boundary;
- `messages` has the words, and `result` the classes that the caller sees.
"""
