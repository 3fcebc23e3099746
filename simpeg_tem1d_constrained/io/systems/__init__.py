"""Files that describe a system: our TOML, and those of other programs."""
