"""The recovered section, and its transfer to a 3D mesh."""
