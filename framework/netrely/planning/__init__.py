"""What every design method shares: the problem, its variables and goal, cuts, the extensive form, and the sweep."""
