"""The L-shaped method, for the mean shortfall, its conditional value at risk, energy not served and periods lost."""
