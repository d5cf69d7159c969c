"""Newton's method on the accurate residual. docs/refinement.md gives the method."""
