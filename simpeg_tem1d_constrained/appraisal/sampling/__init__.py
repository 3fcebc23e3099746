"""Markov chain Monte Carlo over layered earths with an unknown number of layers."""
