"""Other people's field files and results, read in place; see docs/field-data.md."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import simpeg_tem1d_constrained as tem

FOLDER = Path(
    os.environ.get("TEM1D_FIELD_DATA", Path(__file__).resolve().parents[3] / "shared" / "data")
)
PROTEM = {
    "loop": {"size": 100},
    "columns": {"value": "V (mV/Am2)", "error": "N (mV/Am2)", "channel": ["TEM", "f (Hz)"]},
}


def coyote_valley():
    folder = FOLDER / "coyote-valley"
    return tem.read(folder / "SCI_I01_MOD_dat.xyz", system=folder / "TX18_60Hz_Calibrated.gex")


def aseg_gdf2(fields=("LMZ", "HMZ")):
    """The helicopter line, and its true resistivities and thicknesses."""
    folder = FOLDER / "aseg-gdf2"
    records = np.loadtxt(folder / "bhmar-skytem_synthetic_5_layer.dat")
    data = tem.read(folder, system={"columns": {"value": list(fields)}})
    return data, 1 / records[:, -9:-4], records[:, -4:]


def workbench_table(name):
    """A Coyote Valley export, read without the package."""
    path = FOLDER / "coyote-valley" / name
    names = [line for line in path.read_text().splitlines() if line.startswith("/")][-1].split()[1:]
    return pd.read_csv(path, sep=r"\s+", comment="/", names=names, na_values=[9999])


def numbered(table, prefix):
    return table.filter(regex=rf"^{prefix}\d+$").to_numpy()


def workbench_residual(data, predicted):
    """Per station and moment, the RMS of ln(observed / predicted) / ln(1 + relative error)."""
    with np.errstate(invalid="ignore"):
        scaled = np.log(data.value / predicted) / np.log1p(data.error / np.abs(data.value))
    scaled = np.nan_to_num(scaled, nan=np.inf)  # a prediction of the wrong sign
    return pd.Series(scaled**2).groupby([data.sounding, data.channel]).mean() ** 0.5


def walktem_ratios(earth):
    """Our responses over AarhusInv's, by moment."""
    table = pd.read_csv(FOLDER / "aarhusinv-walktem" / "walktem_aarhusinv.csv")
    receiver = {"filters": [{"cutoff": 450e3}, {"cutoff": 300e3}], "time_shift": 0.18e-6}
    pulses = {"LM": [-1.041e-3, -0.985e-3, 0, 4e-6], "HM": [-8.333e-3, -8.033e-3, 0, 5.6e-6]}
    systems = {
        moment: tem.System(
            loop={"size": 40},
            receiver=receiver,
            waveform={"times": times, "currents": [0, 1, 1, 0]},
        )
        for moment, times in pulses.items()
    }
    model = {"resistive": ([500, 20], [75]), "conductive": ([10, 1], [30])}[earth]
    ours = tem.forward(tem.Soundings(systems, table.time_s, channel=table.moment), *model)
    ratio = ours.value / table[f"dbdt_{earth}"]
    return {moment: ratio[table.moment == moment].to_numpy() for moment in pulses}


def zond_ratios(number):
    """Our response of a published Metzabok model over ZondTEM1d's."""
    folder = FOLDER / "metzabok"
    lines = (folder / "published-models" / f"met{number}.txt").read_text().splitlines()
    first, second = (index for index, line in enumerate(lines) if line.startswith("#"))
    curve = np.array([line.split() for line in lines[first + 1 : second]], dtype=float)
    layers = [line.split() for line in lines[second + 1 :] if line.strip()]
    data = tem.read(
        folder / "soundings" / f"met{number}_txt.tem", system={"waveform": {"ramp": 1e-6}}
    )
    model = [float(row[1]) for row in layers], [float(row[6]) for row in layers[:-1]]
    gates = np.abs(data.time - curve[:, 1:2]).argmin(axis=1)
    return tem.forward(data, *model).value[gates] / (curve[:, 5] * 1e-6 / 20.3**2)


def zonge_ratios():
    """Our response of the half-space that Zonge's software fitted to each gate, over the datum."""
    path = FOLDER / "zonge" / "TEM100.AVG"
    data = tem.read(path)
    rows = [line.split() for line in path.read_text().splitlines() if line.startswith(" 2 ")]
    resistivity = pd.to_numeric([row[9] for row in rows], errors="coerce")
    gates = data.used & np.isfinite(resistivity)
    (system,) = data.systems.values()
    one_pulse = tem.Waveform(ramp=system.waveform.ramp, time_zero=system.waveform.time_zero)
    times, gate = np.unique(data.time[gates], return_inverse=True)
    survey = tem.Soundings(tem.System(loop=system.loop, waveform=one_pulse), times, x=gate * 0.0)
    ours = tem.forward(survey, resistivity[gates, None]).value.reshape(gate.size, -1)
    return ours[np.arange(gate.size), gate] / data.value[gates]
