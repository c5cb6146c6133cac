"""Design on the true distribution of a monotone system, with a lower bound that is certain."""
