"""Many small problems ``min |A m - f|² + alpha |m|²``, each with its own alpha.

Rows are already divided by their errors; rows of zeros pad the problems to one size.
"""

import numpy as np

from .._utils.types import Floats, Indices

_ALPHAS = np.linspace(np.log(1e-26), np.log(1e4), 91)  # ln, over the largest singular value²
_TRUST_IN_ERRORS = 4.0  # the stated errors count as this many samples of the noise
_WINDOW_FREEDOM = np.log(10.0)  # how far a window's ln alpha may stray from the sounding's
_WINDOW_PASSES = 12

Rows = Indices | slice  # some of the problems


class Tikhonov:
    """The problems with `matrices` (n, rows, columns) and `data` (n, rows), by their SVD."""

    def __init__(self, matrices: Floats, data: Floats) -> None:
        # Decomposing the tall transpose is the quicker way.
        self.right, singular, left = np.linalg.svd(matrices.mT, full_matrices=False)
        self.left, self.data = left.mT, data
        self._scale = np.maximum(singular[:, :1], 1e-100)
        self.singular = np.maximum(singular, 1e-20 * self._scale)
        self._along = matvec(left, data)
        self._beyond = np.sum((data - matvec(self.left, self._along)) ** 2, axis=1)

    def model(self, alpha: Floats) -> Floats:
        """The solutions (n, columns)."""
        filters = self.singular / (self.singular**2 + alpha[:, None])
        return matvec(self.right, filters * self._along)

    def back_projection(self) -> Floats:
        """The right-hand sides of the normal equations, ``A' f``."""
        return matvec(self.right, self.singular * self._along)

    def discrepancy(
        self, count: Indices, target: Floats | Indices, operator_error: float = 0.0
    ) -> Floats:
        """The roots of ``|A m - f| = sqrt(target) + operator_error |m|``, by Newton's method.

        This is Xue's eq. 12. Where the noise happens to exceed the target, the root lies at an
        alpha so small that the trace is all ringing, or there is none; so the search stops at
        the most likely alpha. `count` is the number of rows that are not padding.
        """
        low = self._most_likely(count)
        high = 2 * np.log(self._scale[:, 0]) + _ALPHAS[-1]
        log_alpha = (low + high) / 2
        for _ in range(80):
            excess, slope = self._excess(log_alpha, np.sqrt(target), operator_error)
            low, high = np.where(excess < 0, log_alpha, low), np.where(excess < 0, high, log_alpha)
            settled = (np.abs(excess) < 1e-9) | (high - low < 1e-6)
            if settled.all():
                break
            newton = log_alpha - excess / np.maximum(slope, 1e-12)
            trial = np.where((newton > low) & (newton < high), newton, (low + high) / 2)
            log_alpha = np.where(settled, log_alpha, trial)
        return np.exp(log_alpha)

    def _excess(self, log_alpha: Floats, delta: Floats, zeta: float) -> tuple[Floats, Floats]:
        """Log of the misfit over what is allowed, and its derivative by ln alpha."""
        alpha = np.exp(log_alpha)
        total = self.singular**2 + alpha[:, None]
        squares = (self.singular * self._along / total) ** 2
        misfit = np.sum((alpha[:, None] * self._along / total) ** 2, axis=1) + self._beyond + 1e-200
        size = np.sqrt(squares.sum(axis=1)) + 1e-200
        shrinking = 2 * alpha * np.sum(squares / total, axis=1)  # -d|m|² / d ln alpha
        allowed = delta + zeta * size
        slope = alpha * shrinking / misfit + zeta * shrinking / (size * allowed)
        return np.log(misfit / allowed**2), slope

    def _most_likely(self, count: Indices) -> Floats:
        """The ln alpha of greatest marginal likelihood, allowing that the errors may be wrong."""
        relative = (self.singular / self._scale) ** 2
        scores = []
        for alpha in np.exp(_ALPHAS):
            spread = 1 + relative / alpha
            energy = np.sum(self._along**2 / spread, axis=1) + self._beyond
            noise = (count + _TRUST_IN_ERRORS) * np.log(_TRUST_IN_ERRORS + energy)
            scores.append(noise + np.log(spread).sum(axis=1))
        return _ALPHAS[np.argmin(scores, axis=0)] + 2 * np.log(self._scale[:, 0])

    def window_weights(self, alpha: Floats, window: Indices) -> Floats:
        """Factors on the rows that give each window of rows its own alpha.

        A window's alpha is `alpha` over its factor squared, and is set so that the window is
        fitted about as well as the whole sounding. All windows still share one solution, so
        nothing has to be joined afterwards. `window` is -1 for padding.
        """
        member = (window[..., None] == np.arange(window.max() + 1)).astype(float)
        sizes = member.sum(axis=1)
        log_weight, target = np.zeros(sizes.shape), None
        diagonal = np.arange(self.singular.shape[1])
        for _ in range(_WINDOW_PASSES):
            weight = matvec(member, np.exp(log_weight))
            weighted = self.left.mT * weight[:, None, :]
            normal = weighted @ self.left
            normal[:, diagonal, diagonal] += alpha[:, None] / self.singular**2
            fitted = self.left @ np.linalg.solve(normal, weighted @ self.data[..., None])
            misfit = matvec(member.mT, (self.data - fitted[..., 0]) ** 2)
            if target is None:
                level = np.maximum(misfit.sum(axis=1) / np.maximum(sizes.sum(axis=1), 1), 1)
                target = level[:, None] * np.maximum(sizes, 1)
                # A few gates are often above their mean by chance; chasing that would ring.
                tolerated = target * (1 + np.sqrt(2 / np.maximum(sizes, 1)))
            aim = np.clip(misfit, target, tolerated)
            # Newton's step if the residual fell as one over the weight; it never falls faster.
            log_weight += 0.5 * np.log(np.maximum(misfit / aim, 1e-6))
            np.clip(log_weight, -_WINDOW_FREEDOM, _WINDOW_FREEDOM, out=log_weight)
        return np.sqrt(matvec(member, np.exp(log_weight)))


def matvec(matrices: Floats, vectors: Floats) -> Floats:
    """Each matrix times its own vector."""
    return (matrices @ vectors[..., None])[..., 0]
