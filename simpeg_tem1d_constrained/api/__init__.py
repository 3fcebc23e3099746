"""The calls that do a whole job: `invert` and `image`."""
