"""Solving and refining the four equations. docs/solvers.md gives the method.

`solvers` and `refinement` make one call of the Fortran solver, through `compiled`. That nearly
always ends with a proof. The rest of this package is for an `equation` that can have none:

- `fallback` decides what to try next;
- `newton` iterates on a Schur form, with `corrections` for its linear algebra;
- `hamiltonian` gives it a start, and `marginal` solves for a loop on the boundary;
- `diagnosis` says why there is no solution, from the `modes` that fail Hautus's test;
- `messages` has the words.
"""
