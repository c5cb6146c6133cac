"""Objectives that weigh the size of the shortfall: its mean, its conditional value at risk, and energy not served."""
