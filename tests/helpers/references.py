"""Responses that owe nothing to the kernel. All are per ampere, with a normal decay positive."""

import empymod
import libdlf
import mpmath
import numpy as np
from geoana.kernels.tranverse_electric_reflections import rTE_forward
from scipy import special
from scipy.constants import mu_0


def central_loop(radius, resistivity, time, field=False):
    """Ward and Hohmann's closed form for a half-space: -dBz/dt, or Bz if `field`."""

    def one(t):
        x = radius * mpmath.sqrt(mpmath.mpf(mu_0) / (4 * resistivity * mpmath.mpf(t)))
        bell = mpmath.exp(-x * x) / mpmath.sqrt(mpmath.pi)
        if field:
            return mu_0 / (2 * radius) * (3 * bell / x + (1 - 3 / (2 * x * x)) * mpmath.erf(x))
        return resistivity / radius**3 * (3 * mpmath.erf(x) - 2 * x * (3 + 2 * x * x) * bell)

    with mpmath.workdps(60):
        return np.array([float(one(t)) for t in np.atleast_1d(time)])


def central_loop_quickly(radius, resistivity, time):
    """The same -dBz/dt as an incomplete gamma function, which does not cancel in floats."""
    return (
        3
        * resistivity
        / radius**3
        * special.gammainc(2.5, mu_0 * radius**2 / (4 * resistivity * time))
    )


def wire_points(corners, count=400, pieces=1):
    """Gauss points on a polygon, `count` on each of a side's `pieces`, and their vector lengths."""
    corners = np.asarray(corners, float)
    sides = np.roll(corners, -1, axis=0) - corners
    x, w = special.roots_legendre(count)
    x, w = np.add.outer(range(pieces), (x + 1) / 2).ravel(), np.tile(w / 2, pieces)
    points = corners[:, None] + x[:, None] / pieces * sides[:, None]
    return points.reshape(-1, 2), (w[:, None] / pieces * sides[:, None]).reshape(-1, 2)


def circle_points(radius, count=4000):
    angle = 2 * np.pi * (np.arange(count) + 0.5) / count
    points = radius * np.c_[np.cos(angle), np.sin(angle)]
    return points, points[:, ::-1] * [-1, 1] * 2 * np.pi / count


def any_loop(wire, place, resistivity, time):
    """A half-space: each piece of wire is an arc of a circle round the receiver."""
    points, lengths = wire
    d = points - place
    distance = np.hypot(*d.T)
    angle = (d[:, 0] * lengths[:, 1] - d[:, 1] * lengths[:, 0]) / distance**2
    return central_loop_quickly(distance, resistivity, np.c_[time]) @ angle / (2 * np.pi)


def coincident_square(side, resistivity, time):
    """A half-space: the electric field of each piece of wire, summed along the parallel sides."""
    x, w = special.roots_legendre(200)
    u, du = side * ((x + 1) / 2) ** 4, 2 * side * ((x + 1) / 2) ** 3 * w
    rate = mu_0 / (4 * resistivity * np.c_[time])

    def field(distance):
        """Less its value at no distance where that would cancel, which is at late times."""
        y, terms = rate * distance**2, np.arange(1, 20)
        factors = np.r_[0, (-1.0) ** terms / special.factorial(terms) / (terms + 1.5)]
        series = np.polynomial.polynomial.polyval(y, factors) / special.gamma(1.5)
        return np.where(rate * side**2 < 0.5, series, special.gammainc(1.5, y) / y**1.5)

    voltage = (rate**1.5 * (field(u) - field(np.hypot(u, side)))) @ ((side - u) * du)
    return 4 * resistivity / np.pi * voltage / side**2


def rectangle(width, height):
    return np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * [width / 2, height / 2]


def empymod_loop(corners, place, resistivity, thickness, time, component="z", points=9, **options):
    """A polygon or a `grounded` path from empymod's bipoles; `place` is (x, y, height)."""
    start, end = np.asarray(corners, float), np.roll(corners, -1, axis=0)
    if options.pop("grounded", False):
        start, end = start[:-1], end[:-1]
    source_z = -options.pop("loop_height", 0.0)
    # empymod's z points down. Mirroring y as well keeps the frame right-handed.
    azimuth, dip = {"x": (0, 0), "y": (-90, 0), "z": (0, -90)}[component]
    depths = np.r_[0, np.cumsum(thickness)]
    field = empymod.bipole(
        [start[:, 0], end[:, 0], -start[:, 1], -end[:, 1], source_z, source_z],
        [place[0], -place[1], -place[2], azimuth, dip],
        depths,
        np.r_[2e14, resistivity],
        time,
        signal=0,
        mrec=True,
        srcpts=points,
        strength=1,
        epermH=np.zeros(depths.size + 1),
        epermV=np.zeros(depths.size + 1),
        verb=0,
        **{"htarg": {"dlf": "key_201_2009", "pts_per_dec": -1}, "ftarg": {"dlf": "key_201_2012"}}
        | options,
    )
    return mu_0 * np.sum(field, axis=-1)


def by_long_filters(radius, first, count, sigma, thicknesses, field=False, stride=3, **more):
    """Times from `first` on, and the central-loop decay over relaxing layers, by digital filters.

    `more` are SimPEG's eta, tau, c, mu, dchi, tau1 and tau2. The times are `stride` steps of the
    601-point filter apart, so that they share its frequencies.
    """
    base, sine, cosine = libdlf.fourier.key_601_2009()
    wavenumbers, _, j1 = libdlf.hankel.key_201_2009() / radius
    step = np.log(base[1] / base[0])
    time = first * np.exp(step * stride * np.arange(count))
    omega = base[0] / time[-1] * np.exp(step * np.arange(base.size + stride * (count - 1)))
    given = {"eta": 0, "tau": 1, "c": 0.5, "mu": mu_0, "dchi": 0, "tau1": 1e-10, "tau2": 10} | more
    sigma, eta, tau, c, mu, dchi, tau1, tau2 = (
        np.broadcast_to(value, len(sigma))[:, None] for value in (sigma, *given.values())
    )
    s = 1j * omega
    sigma = sigma * (1 - eta / (1 + (1 - eta) * (s * tau) ** c))
    mu = mu + mu_0 * dchi * (1 - np.log((1 + s * tau2) / (1 + s * tau1)) / np.log(tau2 / tau1))
    r = rTE_forward(omega / (2 * np.pi), wavenumbers, sigma, mu, np.array(thicknesses, float))
    spectrum = -mu_0 * radius / np.pi * (r @ (wavenumbers * j1)).imag
    spectrum, weights = (spectrum / omega, cosine) if field else (spectrum, sine)
    return time, np.correlate(spectrum, weights)[::-stride] / time


def chargeability(phase, c):
    """For a maximum `phase` in radians."""
    return 1 - (np.sin((np.pi * c / 2 - phase) / 2) / np.sin((np.pi * c / 2 + phase) / 2)) ** 2


def polarized_half_space(radius, time, sigma, eta, tau, c):
    """The closed form in s for a central loop, inverted with 40 digits on a fine, wide hyperbola.

    Digital filters fail on the ringing of maximum phases above about 0.7 rad. This holds to 1 rad.
    """
    with mpmath.workdps(40):
        angle, step, scale = mpmath.mpf("0.14"), mpmath.mpf(1) / 80, 4 / mpmath.mpf(time[-1])
        terms = []
        for node in range(int(mpmath.acosh(1 + 90 / (scale * time[0] * angle)) / step)):
            u = 1j * step * (node + 0.5) - angle
            s = scale * (1 + mpmath.sin(u))
            relaxed = 1 - eta / (1 + (1 - mpmath.mpf(eta)) * (s * tau) ** c)
            x = radius * mpmath.sqrt(mu_0 * s * sigma * relaxed)
            field = mu_0 * (3 - (3 + 3 * x + x * x) * mpmath.exp(-x)) / (x * x * radius)
            terms.append((s, step / mpmath.pi * scale * mpmath.cos(u) * field))
        return np.array([float(sum(w * mpmath.exp(s * t) for s, w in terms).real) for t in time])


def relative_error(values, reference):
    """Relative to the reference; next to a sign change, to the neighbouring gates."""
    size = np.abs(reference)
    for gate in np.flatnonzero(np.diff(np.sign(reference))):
        near = slice(max(gate - 1, 0), gate + 3)
        size[gate : gate + 2] = np.abs(reference[near]).max()
    return np.abs(values - reference) / size
