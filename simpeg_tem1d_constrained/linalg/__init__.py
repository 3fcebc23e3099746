"""Block matrices, conjugate gradients and preconditioners."""
