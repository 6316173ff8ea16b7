"""GNSS-SDR navigates on simulated skies, and measures the range errors of threats.

`peer_ranges [fixes] [ranges]`
"""

import json
import sys
import tempfile
from dataclasses import astuple, replace
from itertools import product
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

import true_sky
from _common import print_table
from cdosqm import Scenario, Threat
from cdosqm._model.analytic.ranging import SPEED_OF_LIGHT_M_S, TrackingErrors
from cdosqm._model.filters import Filter
from cdosqm._model.place import Place
from cdosqm._model.signals import SIGNALS
from cdosqm._sources.simulator.recording import write_recording
from peer import Settings, peer_settings, run_gnss_sdr

THREATS = {
    "TM-A": Threat(0.06),
    "TM-B, slow": Threat(0, 4e6, 0.8e6),
    "TM-B, damped": Threat(0, 7e6, 4.8e6),
    "TM-C": Threat(-0.08, 8e6, 1.8e6),
}
SPACINGS_CHIPS = (0.1, 0.4)
FIX_RATE_HZ, FIX_S, FIX_LIMIT_M = 4e6, 60, 30
RANGE_RATE_HZ, RANGE_S, RANGE_CN0_DBHZ = 16e6, 30, 55
RANGE_LIMIT_M = 0.4  # a quarter of the MERR
CLOCK_PPM = 0.5
_BUFFER_BYTES = 2**15  # GNU Radio's default. With larger ones, channels miss epochs
_EPOCH_S = 0.02  # of GNSS-SDR's observables
_HIGHEST_HZ = 40e6  # of the lines that the filter lets through
_BATCHES = 5  # of a run, each long beside the code loop's memory, for the standard error
_OBSERVABLE = np.dtype(
    [(name, "f8") for name in ("time", "sent", "doppler", "phase", "range_m", "prn", "is_valid")]
)


def _settings(scenario: Scenario, folder: Path, spacing_chips: float) -> Settings:
    """A channel for each satellite. No orbit, time or place is given."""
    prns = [one.prn for one in scenario.satellites]
    settings = peer_settings(folder / "sky.sigmf-data", scenario.duration_s, scenario.rate_hz, prns)
    settings["Observables"] |= {"dump": "true", "dump_mat": "false", "dump_filename": "ranges.dat"}
    settings["Acquisition_1C"] |= {"doppler_max": 6000}
    settings["Tracking_1C"] |= {
        "early_late_space_chips": spacing_chips / 2,  # it counts from the prompt
        "pull_in_time_s": 1,
        "pll_bw_hz": 35,
    }
    settings["PVT"] |= {
        "positioning_mode": "Single",
        "iono_model": "Broadcast",
        "trop_model": "Saastamoinen",
        "elevation_mask": 5,
        "geojson_output_enabled": "true",
    }
    if scenario.satellites[0].signal == "E1C":
        settings["Channels_1B"] = settings.pop("Channels_1C")
        for k in range(len(prns)):
            settings[f"Channel{k}"]["signal"] = "1B"
        settings["Acquisition_1B"] = settings.pop("Acquisition_1C") | {
            "implementation": "Galileo_E1_PCPS_Ambiguous_Acquisition",
            "doppler_step": 50,
        }
        settings["Tracking_1B"] = {
            "implementation": "Galileo_E1_DLL_PLL_VEML_Tracking",
            "track_pilot": "true",
            "pull_in_time_s": 1,
            "pll_bw_hz": 15,
            "early_late_space_chips": 0.15,
            "very_early_late_space_chips": 0.6,
        }
        settings["TelemetryDecoder_1B"] = {"implementation": "Galileo_E1B_Telemetry_Decoder"}
    return settings


def run_peer(scenario: Scenario, folder: Path, spacing_chips: float) -> Path:
    """On the recording in `folder`. Returns where its results are."""
    out = Path(tempfile.mkdtemp(dir=folder))
    run_gnss_sdr(_settings(scenario, folder, spacing_chips), out, _BUFFER_BYTES)
    return out


def position_errors_m(out: Path) -> np.ndarray:
    """Of each fix, in three dimensions."""
    if not (tracks := list(out.glob("*.geojson"))):
        raise SystemExit(f"GNSS-SDR got no fix:\n{(out / 'peer.txt').read_text()}")
    points = json.loads(tracks[0].read_text())["geometry"]["coordinates"]
    found_m = [Place.parse((lat, lon, height)).ecef_m for lon, lat, height in points]
    return np.linalg.norm(Place.parse(true_sky.POSITION).local_m(found_m), axis=1)


def first_less_second_m(out: Path, channels: int) -> dict[int, float]:
    """Two satellites' pseudoranges, whose difference holds no clock, by the number of the epoch."""
    rows = np.fromfile(out / "ranges.dat", _OBSERVABLE).reshape(-1, channels)
    rows = rows[rows["is_valid"].all(axis=1)]
    epochs = np.rint(rows["time"][:, 0] / _EPOCH_S).astype(int)
    return dict(zip(epochs, rows["range_m"][:, 0] - rows["range_m"][:, 1], strict=True))


def own_code_error_m(prn: int, threat: Threat, front_end: Filter, spacing_chips: float) -> float:
    """By the Fourier series of this PRN's waveform. The model takes the code to be random."""
    signal = SIGNALS["L1CA"]
    code = signal.replica_levels(prn)
    steps = code - np.roll(code, 1)
    lines = np.arange(1, round(_HIGHEST_HZ * signal.period_s))
    s = 2j * np.pi * lines / signal.period_s
    rises, falls = (np.fft.fft(steps * (sign * steps > 0))[lines % len(code)] for sign in (1, -1))

    def lock_s(delta_chips: float = 0, fd_hz: float = 0, sigma_np_s: float = 0) -> float:
        sent = (rises + falls * np.exp(-s * delta_chips / signal.chip_rate_hz)) / s
        if fd_hz:
            square = sigma_np_s**2 + (2 * np.pi * fd_hz) ** 2
            sent *= square / (s**2 + 2 * sigma_np_s * s + square)
        cross = sent * front_end.response(lines / signal.period_s) * np.conj((rises + falls) / s)
        slope = cross * np.sinh(s * spacing_chips / signal.chip_rate_hz / 2)
        return brentq(lambda t: np.sum(slope * np.exp(s * t)).real, -0.2e-6, 0.4e-6, xtol=1e-14)

    return SPEED_OF_LIGHT_M_S * (lock_s(*astuple(threat)) - lock_s())


def fixes(folder: Path) -> None:
    rows, worst_m = [], 0.0
    for signal, name in (("L1CA", None), ("L1CA", "TM-C"), ("E1C", None)):
        changes = {"threat": THREATS.get(name)}
        scenario = true_sky.scenario(
            folder, signal, 7, FIX_S, changes=changes, rate_hz=FIX_RATE_HZ, clock_ppm=CLOCK_PPM
        )
        write_recording(scenario, folder / "sky", force=True)
        errors_m = position_errors_m(run_peer(scenario, folder, 0.5))
        worst_m = max(worst_m, errors_m.max())
        figures = f"{np.median(errors_m):.1f}", f"{errors_m.max():.1f}"
        rows.append([signal, name or "none", len(errors_m), *figures])
    print_table(["Signal", "Threat", "Fixes", "Median error, m", "Largest, m"], rows)
    if not worst_m < FIX_LIMIT_M:
        raise SystemExit(f"a fix is {worst_m:.0f} m off")


def ranges(folder: Path) -> None:
    healthy = true_sky.scenario(
        folder, "L1CA", 2, RANGE_S, RANGE_CN0_DBHZ, rate_hz=RANGE_RATE_HZ, clock_ppm=CLOCK_PPM
    )
    first, second = healthy.satellites
    measured = {}
    for name, threat in {None: None, **THREATS}.items():
        scenario = replace(healthy, satellites=[replace(first, threat=threat), second])
        write_recording(scenario, folder / "sky", force=True)
        for spacing in SPACINGS_CHIPS:
            measured[name, spacing] = first_less_second_m(run_peer(scenario, folder, spacing), 2)
    table = np.array([(one.delta_chips, one.fd_hz, one.sigma_np_s) for one in THREATS.values()])
    front_end = healthy.analog_filter
    model = TrackingErrors(SIGNALS["L1CA"], table, SPACINGS_CHIPS, [front_end])
    rows, worst_m, expected_m = [], 0.0, model.errors_m(front_end)[0]
    for (k, name), (j, spacing) in product(enumerate(THREATS), enumerate(SPACINGS_CHIPS)):
        bad, good, threat = measured[name, spacing], measured[None, spacing], THREATS[name]
        shifts_m = [bad[epoch] - good[epoch] for epoch in sorted(bad.keys() & good.keys())]
        if len(shifts_m) < _BATCHES / _EPOCH_S:
            raise SystemExit(f"GNSS-SDR gave too few ranges of {name} at {spacing} chip")
        means_m = np.array([part.mean() for part in np.array_split(shifts_m, _BATCHES)])
        own_m = own_code_error_m(first.prn, threat, front_end, spacing)
        every_m = [own_code_error_m(prn, threat, front_end, spacing) for prn in range(1, 33)]
        worst_m = max(worst_m, abs(means_m.mean() - expected_m[j, k]))
        rows.append(
            [
                "{} ({:g}, {:g}, {:g})".format(name, *table[k] / [1, 1e6, 1e6]),
                spacing,
                f"{means_m.mean():.2f} ± {means_m.std(ddof=1) / _BATCHES**0.5:.2f}",
                f"{expected_m[j, k]:.2f}",
                f"{own_m:.2f}",
                f"{min(every_m):.2f} to {max(every_m):.2f}",
            ]
        )
    print(f"Metres, through {front_end}:\n")
    titles = "GNSS-SDR", "Model", f"PRN {first.prn}'s code", "PRNs 1 to 32"
    print_table(["Threat (chips, MHz, MNp/s)", "Spacing, chips", *titles], rows)
    if not worst_m < RANGE_LIMIT_M:
        raise SystemExit(f"a range error is {worst_m:.2f} m from the model's")


def main(*parts: str) -> None:
    checks = {"fixes": fixes, "ranges": ranges}
    if not set(parts) <= checks.keys():
        raise SystemExit(f"choose from {', '.join(checks)}")
    with tempfile.TemporaryDirectory() as folder:
        for part in parts or checks:
            checks[part](Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
