"""Parameters beyond resistivity and thickness: when they are added, and where they start."""
