"""Design: the problem, the methods that solve it, and the sweep over budgets."""
