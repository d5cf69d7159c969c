"""Solving and refining the four equations. docs/method.md gives the method.

The stages and Newton's iteration are in fortran/solver. `solvers` and `refinement` call it once for
a stack, through `compiled`, and that nearly always ends with a proof. For each other `equation`,
`outcomes` asks the package `_diagnosis`, and then raises or warns. `result` has the classes that
the caller sees.
"""
