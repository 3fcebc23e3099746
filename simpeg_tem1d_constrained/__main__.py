"""Run the ``tem1d`` command as ``python -m simpeg_tem1d_constrained``."""

from .cli import main

if __name__ == "__main__":
    main()
