"""Compiled numerical routines on plain arrays, shared by the step methods and the results."""
