"""Judging scenarios: the flow kernel, the flow program, and the evaluators built on them."""
