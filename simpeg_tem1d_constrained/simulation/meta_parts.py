"""The parts of SimPEG's ``MetaSimulation``."""

from simpeg.maps import IdentityMap
from simpeg.simulation import BaseSimulation


def meta_parts(simulation: object) -> list[tuple[BaseSimulation, IdentityMap]]:
    """Each part and its map, if the data of `simulation` are theirs in turn; otherwise none."""
    from simpeg.meta import MetaSimulation, RepeatedSimulation  # it imports dask

    # The other kinds of MetaSimulation add, repeat or send away their parts.
    if (
        not isinstance(simulation, MetaSimulation)
        or isinstance(simulation, RepeatedSimulation)
        or type(simulation).Jvec is not MetaSimulation.Jvec
    ):
        return []
    return list(zip(simulation.simulations, simulation.mappings, strict=True))
