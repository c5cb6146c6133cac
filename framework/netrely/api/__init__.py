"""The public verbs. They take plugin objects or their names, and supply the defaults."""
