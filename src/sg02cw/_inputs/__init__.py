"""Checking and converting the arguments of a call, and wording the error for each fault."""
