"""Study files: from TOML to objects."""
