"""Constrained 1D inversion of ground TEM soundings, as a SimPEG plugin.

The names in ``__all__`` are the public surface; every submodule is private.
"""

import lazy_loader

# Names load on first use, from the list in __init__.pyi, so that the command starts quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.1.0"
