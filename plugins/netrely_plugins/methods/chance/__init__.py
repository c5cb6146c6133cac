"""Objectives that count the cases with a loss: unreliability, and hours or days of lost load.

These are chance-constrained programs. They are solved by Benders decomposition with cut-set inequalities, in the
mixing-set formulation of Luedtke (2014).
"""
