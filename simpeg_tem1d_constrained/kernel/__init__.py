"""The layered-earth response: arrays in, arrays out.

A datum is ``Re sum_k T[gate, k] sum_j w[j] r(s_k, wavenumber_j)``. Only the reflection
coefficient ``r`` depends on the earth (`recursion`, `materials`). ``T`` holds the system's whole
behaviour in time (`time_weights`) and ``w`` its whole geometry (`space_weights`). `plan` builds
them for a survey, and `curves` applies them. Input is trusted.
"""
