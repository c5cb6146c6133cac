"""Drawing scenarios in blocks, and running the blocks on threads or on a cluster."""
