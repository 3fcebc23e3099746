"""The forward model's largest relative error over its stated range, at default settings."""

import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import references

import simpeg_tem1d_constrained as tem

SIZES = (1, 6, 25, 100, 400, 2000)
RESISTIVITIES = (0.01, 1, 70, 1e5)
GAP = 0.5  # m from the wire
FAINT = 1e-15  # V/(A m²), far below any instrument's noise
SPANS = [(1e-6, 1), (1e-6, 1e-3), (1e-5, 1e-2), (1e-6, 1e-5), (5e-4, 2e-2), (1e-2, 1)]


def central_circle(quantity):
    for size, span, resistivity in product(SIZES, SPANS, RESISTIVITIES):
        time = np.geomspace(*span, 12)
        system = tem.System(loop={"radius": size / 2}, receiver={"quantity": quantity})
        expected = references.central_loop(size / 2, resistivity, time, field=quantity == "b")
        yield tem.forward(tem.Soundings(system, time), resistivity).value, expected


def square_on_half_spaces():
    for size, span, resistivity in product(SIZES, SPANS, RESISTIVITIES):
        time, half = np.geomspace(*span, 25), size / 2
        wire = references.wire_points(references.rectangle(size, size), 8, size + 1)
        for place in [
            (0, 0),
            (half - GAP, 0),
            (half - GAP, GAP - half),
            (half + GAP, 0),
            (size, half),
        ]:
            system = tem.System(loop={"size": size}, receiver={"offset": place})
            expected = references.any_loop(wire, np.array(place), resistivity, time)
            yield tem.forward(tem.Soundings(system, time), resistivity).value, expected


def coincident_squares():
    for size, span, resistivity in product(SIZES, SPANS, RESISTIVITIES):
        time = np.geomspace(*span, 25)
        system = tem.System(loop={"size": size}, receiver={"coincident": True})
        expected = references.coincident_square(size, resistivity, time)
        yield tem.forward(tem.Soundings(system, time), resistivity).value, expected


def random_layers(outside, component, count=100):
    random = np.random.default_rng(0)
    for size, span in product(SIZES, SPANS):
        x, y = random.uniform(GAP - size / 2, size / 2 - GAP, (2, count))
        x = random.uniform(size / 2 + GAP, 1.5 * size, count) if outside else np.hypot(x, 1e-3)
        places = {"x": x, "y": y, "loop_x": 0, "loop_y": 0, "component": component}
        planned = tem.Soundings(tem.System(loop={"size": size}), np.geomspace(*span, 20), **places)
        yield from at_two_densities(planned, random)


def at_two_densities(planned, random):
    count = len(planned)
    resistivity = 10 ** np.clip(random.uniform(-3, 6, (count, 5)), -2, 5)
    thickness = 10 ** random.uniform(-0.5, 2.5, (count, 4))
    pair = (tem.forward(planned, resistivity, thickness, kernel_density=d).value for d in (1, 2))
    yield from zip(*(values.reshape(count, -1) for values in pair), strict=True)


def grounded_wires(component, count=100):
    random = np.random.default_rng(0)
    for length, span in product((10, 300, 10_000), SPANS):
        x, y = length * random.uniform((-1, 0.1), (2, 2), (count, 2)).T
        places = {"x": x, "y": y, "receiver_height": random.choice([0, 30], count)}
        system = tem.System(loop=tem.Wire(path=[(0, 0), (length, 0)]))
        planned = tem.Soundings(system, np.geomspace(*span, 20), component=component, **places)
        yield from at_two_densities(planned, random)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, pairs in {
        "central circle, dBz/dt": central_circle("dbdt"),
        "central circle, Bz": central_circle("b"),
        "square on half-spaces": square_on_half_spaces(),
        "coincident squares": coincident_squares(),
        "random layers, z, inside": random_layers(False, "z"),
        "random layers, z, outside": random_layers(True, "z"),
        "random layers, x, inside": random_layers(False, "x"),
        "random layers, x, outside": random_layers(True, "x"),
        **{f"random layers, {axis}, wire": grounded_wires(axis) for axis in "xyz"},
    }.items():
        errors = [(references.relative_error(*pair), np.abs(pair[1]) > FAINT) for pair in pairs]
        every, measurable = np.max([(e.max(), (e * loud).max()) for e, loud in errors], axis=0)
        missed = sum((e * loud).max() > 1e-3 for e, loud in errors)
        print(
            f"{name:26} {len(errors):5} decays: {every:.1e}; above {FAINT:g}, {measurable:.1e}, "
            f"and {missed} beyond 1e-3"
        )
