"""The residual functions, their result, and the verdict on stability."""
