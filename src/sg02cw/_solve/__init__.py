"""Refining and solving the four equations. docs/refinement.md and docs/solvers.md give the method.

An `equation` is balanced first. `newton` iterates on it, with `corrections` for its linear algebra,
and `estimate` says what the result can be trusted for. The solvers add `starts`. If any of it
fails, `diagnosis` looks for the mode to blame, and `messages` has the words.
"""
