"""The residual functions, their result, stability and refinement."""
