"""Rules for beta, damping and stopping."""
