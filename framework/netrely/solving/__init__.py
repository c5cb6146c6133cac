"""Programs that belong to no solver, what a solver implements, and checked solves."""
