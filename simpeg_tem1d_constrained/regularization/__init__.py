"""Neighbour graphs, and the terms that hold models together."""
