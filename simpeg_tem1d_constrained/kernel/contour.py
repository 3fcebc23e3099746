"""A quadrature for the inverse Laplace transform that serves a whole range of times.

Without polarization the earth's response is singular only on the negative real axis, so the
trapezoid rule on a hyperbola round that axis converges geometrically. The parameters are
those of Weideman and Trefethen (2007). Polarization spreads the singularities over a wedge about
that axis, and the hyperbola then opens wider.
"""

from dataclasses import dataclass

import numpy as np

from .._utils.types import Complexes
from .lane_math import WIDTH

_E_FOLDINGS = 18.5  # of the quadrature's error, at density 1; a wedge needs more


@dataclass(frozen=True)
class Contour:
    """The upper half of the hyperbola ``s(u) = scale (1 + sin(i u - angle))``.

    ``f(t) = Re sum(weights * exp(nodes * t) * F(nodes))`` for t within the design range.
    """

    angle: float
    step: float
    scale: float
    count: int

    @classmethod
    def spanning(
        cls, earliest: float, latest: float, density: float, spare: int, wedge: float
    ) -> "Contour":
        """The contour for times in s, with `spare` lanes left over in its last block.

        It passes round a `wedge` of that half-angle, in radians.
        """
        free = np.pi - 2 * wedge
        angles = np.linspace(free / 4, free / 2, 202)[1:-1]
        ratio = max(latest / earliest, 2.0)
        opening = 4 * angles - free
        lengths = np.arccosh(((free - 2 * angles) * ratio + opening) / (opening * np.sin(angles)))
        rates = np.pi * (free - 2 * angles) / lengths
        best = rates.argmax()
        # Past 30 e-foldings, rounding errors would grow faster than the quadrature's fall.
        needed = min(_E_FOLDINGS * (density + wedge / 2), 30.0) / rates[best]
        count = WIDTH * int(np.ceil((needed + spare) / WIDTH)) - spare
        step = lengths[best] / count
        return cls(angles[best], step, np.pi * opening[best] / (step * latest), count)

    def quadrature(self) -> tuple[Complexes, Complexes]:
        """The nodes, which are values of the Laplace variable, and their weights, both in 1/s."""
        u = 1j * self.step * (np.arange(self.count) + 0.5) - self.angle
        nodes, weights = self.scale * np.array([1 + np.sin(u), self.step / np.pi * np.cos(u)])
        return nodes, weights

    def missed_share(self, poles: Complexes) -> Complexes:
        """How much of the residue at each simple pole the sum over the nodes leaves out.

        It is 0 well inside the contour and 1 well outside, and the formula is exact between.
        """
        turns = 2 * np.pi * (np.arcsin(poles / self.scale - 1) + self.angle) / self.step
        return (1 + np.tanh(turns / 2)) / 2
