"""Small files in every format, all made from one decay whose values the tests know."""

import numpy as np

TIMES = np.array([20, 32, 50, 80, 125, 200, 320, 500]) / 1e6
# Late-time response of a 40 m square over 50 Ω·m, in V/(A m²), to the four digits that files keep.
VALUES = np.array([float(f"{v:.3e}") for v in 4.006e-16 * TIMES**-2.5])
AREA = 1600.0
SYSTEM = "[loop]\nsize = 40\n"
GATES = list(zip(TIMES.tolist(), VALUES.tolist(), strict=True))


def table(names=("A1", "007")):
    rows = [
        f"{name},{25.5 * index},10.25,{time},{value},{0.05 * value:.4e}"
        for index, name in enumerate(names)
        for time, value in GATES
    ]
    return "\n".join(["station,x,y,time,value,error", *rows]) + "\n"


def temfast(name="S1", side=40.0, receiver=40.0, turns=1, location=(0, 0)):
    header = [
        "TEM-FAST 48 HPC/S2  Date:\tMon Jan 01 10:00:00 2024",
        "Place:\tFIELD",
        f"#Set\t {name}   ",
        "Time-Range\t 5\tStacks\t  4\t deff= 3 us \t I=4.0 A\t FILTR=50 Hz\t AMPLIFER=OFF",
        f"T-LOOP (m)\t {side:.3f}\t R-LOOP (m)\t {receiver:.3f}\tTURN=\t {turns}",
        "Comments:\t none",
        "Location:x=\t {:+.3f}\t y=\t {:+.3f}\t z=\t +0.00".format(*location),
        "Channel\tTime\tE/I[V/A]\tErr[V/A]\tRes[Ohm-m]",
    ]
    scale = (receiver * turns) ** 2
    rows = [
        f"{index:2}\t{time * 1e6:6.2f}\t{value * scale:.6e}\t{value * scale / 100:.3e}\t 50.00"
        for index, (time, value) in enumerate(GATES, 1)
    ]
    return "\n".join(header + rows) + "\n"


def usf_sweep(number=1, gates=GATES, scale=1.0, error=None, **keys):
    keys = {"CURRENT": 2.0, "FREQUENCY": 25, "RAMP_TIME": 3e-6, "COIL_SIZE": 35, **keys}
    lines = [f"/SWEEP_NUMBER: {number}", *(f"/{key}: {value}" for key, value in keys.items())]
    lines += ["/END", "TIME, VOLTAGE, QUALITY" + (", ERROR_BAR" if error else "")]
    for time, value in gates:
        lines.append(f"{time:.6e}, {value * scale:.8e}  1" + (f", {error(value)}" if error else ""))
    return "\n".join([*lines, "/END", ""])


def usf_sounding(*sweeps, **keys):
    keys = {
        "ARRAY": "CENTRAL LOOP TEM",
        "LOOP_SIZE": "40, 40",
        "SOUNDING_NAME": "S1",
        "VOLTAGE_UNITS": "V/AM2",
        **keys,
    }
    header = "".join(f"/{key}: {value}\n" for key, value in keys.items())
    return header + "\n" + "\n".join(sweeps or [usf_sweep()])


def usf(*soundings, header=""):
    start = f"//USF: Universal Sounding Format\n{header}//END\n\n"
    return start + "\n".join(soundings or [usf_sounding()])


def zonge(array="In Loop (Central Loop)", turns=1):
    header = [
        '\\ TEMAVG 7.77: "LINE.FLD"',
        f"$ TEM: Array={array}",
        "$ TEM: TXramp= 5.0 us",
        "$ TEM: TXdx=  40.0 m",
        "$ TEM: TXdy=  40.0 m",
        f"$ TEM: TXarea={AREA * turns:.0f} m^2",
        "$ TEM: RXarea= 10000 m^2",
        "skp     Tx   Station  Freq Cmp Amps Win Time   Magnitude  RampAppRes    Depth     %Mag",
        "\\-++-------++-------++----++-++----++-++-----++---------++---------++---------++-----+",
    ]
    rows = [
        f" 2 1. {station}. 32 Hz 4.00 {index} {time * 1e3:.4f} {value * 1e10 * turns:.5e} 50. * 2.0"
        for station in (100, 120)
        for index, (time, value) in enumerate(GATES, 1)
    ]
    return "\n".join(header + rows) + "\n"


def gex(shift=-1e-6):
    gates = [
        f"GateTime{index:02}={time - shift:.4e} {0.95 * time - shift:.4e} {1.05 * time - shift:.4e}"
        for index, time in enumerate(TIMES, 1)
    ]
    corners = [(-20, -20), (20, -20), (20, 20), (-20, 20)]
    points = [(-1e-3, 0), (-9e-4, 1), (0, 1), (3e-6, 0)]
    lines = ["Free text", "/ a comment", "[General]", "RxCoilPosition1= -3.0 1.0 -0.4"]
    lines += ["TxCoilPosition1= 0 0 -0.5", "TXRampLM=", "RxCoilLPFilter1= 0.84 420E+3", *gates]
    lines += [f"TxLoopPoint{i}= {x} {y}" for i, (x, y) in enumerate(corners, 1)]
    for number, moment in enumerate(("LM", "HM"), 1):
        waveform = [f"Waveform{moment}Point{i:02}= {t} {a}" for i, (t, a) in enumerate(points, 1)]
        lines[3:3] = waveform
        lines += [f"[Channel{number}]", f"GateTimeShift={shift}", f"TransmitterMoment={moment}"]
        lines += ["RepFreq=200", "TiBLowPassFilter=1 6.0E+5", "RemoveInitialGates=1"]
    return "\n".join(lines) + "\n"


_WORKBENCH = (
    "/INFO\n/Aarhus Workbench export file.\n/DUMMY\n/9999\n/DATA UNIT\n/dB/dt [V/Am^4]\n"
    "/COORDINATE SYSTEM\n/WGS 84 UTM zone 10N (epsg:32610)\n/GATE TIMES (s)\n"
)


def workbench():
    """Record 1 has both moments, and record 2 the high moment alone."""
    names = [f"{kind}_{n}" for kind in ("DATA", "DATASTD") for n in range(1, TIMES.size + 1)]
    lines = ["/ " + " ".join(f"{time:.4E}" for time in TIMES)]
    lines.append("/ LINE_NO UTMX UTMY RECORD ELEVATION ALT SEGMENT " + " ".join(names))
    for record, segment in ((1, 1), (1, 2), (2, 2)):
        held = np.arange(TIMES.size) < 3 if segment == 1 else np.arange(TIMES.size) >= 2
        cells = [*np.where(held, VALUES / AREA, 9999), *np.where(held, 0.04, 9999)]
        place = f" 100 {612000.5 + record} 4115000.25 {record} 84.1 9999 {segment} "
        lines.append(place + " ".join(f"{cell:.7E}" for cell in cells))
    return _WORKBENCH + "\n".join(lines) + "\n"


def workbench_averaged():
    """One airborne sounding, with a row for each moment."""
    count = TIMES.size
    times = " ".join(f"{time:.3E}" for time in TIMES)
    lines = [f"/Gates for channel {channel} : {times}" for channel in (1, 2)]
    names = [
        f"{kind}_Ch{channel}GT{n}"
        for kind in ("DBDT", "DBDT_STD")
        for channel in (1, 2)
        for n in range(1, count + 1)
    ]
    place = "DATE, TIME, LINE_NO, UTMX, UTMY, ELEVATION, CHANNEL_NO, RX_ALTITUDE, TX_ALTITUDE"
    lines.append(f"/ {place}, " + ", ".join(names))
    for channel in (1, 2):
        held = np.repeat([1, 2], count) == channel
        cells = [*np.where(held, np.tile(VALUES / AREA, 2), 9999), *np.where(held, 0.04, 9999)]
        row = f" 2024-01-01, 09:00:00.000, 7, 612000.5, 4115000.5, 80, {channel}, 32.5, 30.5, "
        lines.append(row + ", ".join(f"{cell:.7E}" for cell in cells))
    return _WORKBENCH + "\n".join(lines) + "\n"


def aarhusinv(segment=1, transform=3, values=VALUES):
    lines = [f"XUTM=500.5;YUTM=600.5;Elevation=12;SegNo={segment};SondNo={segment + 10};LineNo=3"]
    lines += ["7 3 ! source", "0 0 0 2 1 0", "40 40", f"{transform} 3 3", "3 1"]
    lines += ["3 -1e-3 -9e-4 0 1 -9e-4 0 1 1 0 3e-6 1 0", "1 0 1.0", "2 1 4.5e5 0.7 3e5", "0"]
    lines += [
        f"{time} {value} 0.04 1 1 {0.9 * time:.4e} {1.1 * time:.4e}"
        for time, value in zip(TIMES, values, strict=True)
    ]
    return "\n".join(lines) + "\n"


def temcompany(currents=(2.0, 2.0)):
    """A record for each of `currents`, on the gates of `gex` with no shift."""
    gates = range(1, TIMES.size + 1)
    names = [f"{kind}{n:03}_Ch{c}" for c in (1, 2) for kind in ("dbdt", "stdF") for n in gates]
    lines = ["/sTEM_stb2xyz.exe by TEMcompany,  version: 1.2.1", "/Unit dB/dt: [V/(A*m4)]"]
    place = "Project Line Station Latitude Longitude Elevation TxCur_Ch1 TxCur_Ch2"
    lines.append(f"/{place} {' '.join(names)} UserNotes")
    cells = " ".join(f"{cell:.7e}" for cell in 2 * [*VALUES / AREA, *[0.04] * TIMES.size])
    for n, current in enumerate(currents, 1):
        place = f"'a field' 3 {n} {50 + n / 1e3} 9.0 77.5 {current} {current}"
        lines.append(f"{place} {cells} {'wet ground' * (n == 1)!r}")
    return "\n".join(lines) + "\n"


def stm(times=TIMES, scaling=1.0):
    """Two turns of 100 m² at 3 A, modelled as a circle of the area `AREA`."""
    windows = "\n".join(f"{0.9 * time:.6e} {1.1 * time:.6e}" for time in times)
    return f"""System Begin
    Type = Time Domain
    Transmitter Begin
        NumberOfTurns = 2
        PeakCurrent = 3
        LoopArea = 100
        BaseFrequency = 125
        WaveFormCurrent Begin
            -2e-3 0
            -1.9e-3 1
            0 1
            3e-6 0
            2e-3 0
        WaveFormCurrent End
    Transmitter End
    Receiver Begin
        NumberOfWindows = {len(times)}
        // open and close
        WindowTimes Begin
{windows}
        WindowTimes End
        LowPassFilter Begin
            CutOffFrequency = 3e6 4.5e6
            Order = 1 2
        LowPassFilter End
    Receiver End
    ForwardModelling Begin
        ModellingLoopRadius = {(AREA / np.pi) ** 0.5!r}
        OutputType = dB/dt
        ZOutputScaling = {scaling}
    ForwardModelling End
System End
"""


# For each format: its text, and that of the system file that it needs.
FORMATS = {
    "table": (table(), SYSTEM),
    "temfast": (temfast() + temfast("S2", 20, 20), None),
    "usf": (usf(usf_sounding(usf_sweep(1, scale=0.99), usf_sweep(2, scale=1.01))), None),
    "zonge": (zonge(), None),
    "workbench": (workbench(), gex()),
    "workbench averaged": (workbench_averaged(), gex()),
    "aarhusinv": (aarhusinv(), None),
    "temcompany": (temcompany(), gex(0.0)),
    "table with a .stm": (table(), stm()),
}


def save(folder, text, name="data.txt", encoding="utf-8"):
    path = folder / name
    path.write_bytes(text.encode(encoding))
    return path


def assert_same(one, other):
    """Two sets of soundings hold the same in every array, bit for bit."""
    assert one.systems == other.systems
    assert one.crs == other.crs
    for name, array in vars(one).items():
        if isinstance(array, np.ndarray):
            np.testing.assert_array_equal(getattr(other, name), array, err_msg=name)
