"""CPU time against GNSS-SDR's, for eight L1 C/A satellites at 25 MS/s."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median

from _common import CDOSQM, Cost, measure, print_table, recording
from cdosqm import Scenario
from harness import select, sky

RATE_HZ, PRNS = 25_000_000, range(1, 9)
LENGTHS_S, ROUNDS, ATTEMPTS = (2, 16), 5, 4
_KERNELS = {
    "volk_gnsssdr_profile": "32f_resamplerxnpuppet|32fc_32f_rotator_dotprodxnpuppet|s32f_sincos",
    "volk_profile": "volk_8i_s32f_convert_32f|volk_32fc_x2_multiply_32fc|32fc_magnitude_squared",
}

Settings = dict[str, dict[str, object]]


def peer_settings(
    data: Path, length_s: float, rate_hz: float = RATE_HZ, prns: Sequence[int] = PRNS
) -> Settings:
    return {
        "GNSS-SDR": {
            "internal_fs_sps": round(rate_hz),
            "telecommand_enabled": "false",
            "SUPL_gps_enabled": "false",
        },
        "SignalSource": {
            "implementation": "File_Signal_Source",
            "filename": data,
            "item_type": "ibyte",
            "sampling_frequency": round(rate_hz),
            "samples": round(2 * rate_hz * length_s),
        },
        "SignalConditioner": {"implementation": "Signal_Conditioner"},
        "DataTypeAdapter": {"implementation": "Ibyte_To_Complex"},
        "InputFilter": {"implementation": "Pass_Through"},
        "Resampler": {"implementation": "Pass_Through"},
        "Channels_1C": {"count": len(prns)},
        "Channels": {"in_acquisition": len(prns)},
        **{f"Channel{k}": {"signal": "1C", "satellite": prn} for k, prn in enumerate(prns)},
        "Acquisition_1C": {
            "implementation": "GPS_L1_CA_PCPS_Acquisition",
            "doppler_max": 5000,
            "doppler_step": 125,
            "pfa": 1e-5,
            "blocking": "true",
        },
        "Tracking_1C": {"implementation": "GPS_L1_CA_DLL_PLL_Tracking", "pll_bw_hz": 45},
        "TelemetryDecoder_1C": {"implementation": "GPS_L1_CA_Telemetry_Decoder"},
        "Observables": {"implementation": "Hybrid_Observables"},
        "PVT": {
            "implementation": "RTKLIB_PVT",
            "output_enabled": "false",
            "flag_rtcm_server": "false",
            "enable_monitor": "false",
        },
        **{
            f"{name}Monitor": {"enable_monitor": "false"}
            for name in ("", "Acquisition", "Tracking", "NavData")
        },
    }


def peer_home() -> Path:
    """A home folder in which GNSS-SDR's kernels have been profiled."""
    if not shutil.which("gnss-sdr"):
        raise SystemExit("the peer is missing: apt-get install gnss-sdr")
    home = Path(__file__).resolve().parents[1] / "build" / "recordings" / "volk"
    if not home.exists():
        home.mkdir(parents=True)
        for profiler, kernels in _KERNELS.items():
            measure(
                [profiler, "-R", kernels, "-v", 25000, "-i", 300],
                env=os.environ | {"HOME": str(home)},
            )
    return home


def run_gnss_sdr(settings: Settings, folder: Path, buffer_bytes: int) -> Cost:
    """In `folder`, where peer.txt then holds what it said."""
    lines = [
        f"{block}.{key}={value}" for block, own in settings.items() for key, value in own.items()
    ]
    (folder / "peer.conf").write_text("\n".join(["[GNSS-SDR]", *lines, ""]))
    environment = os.environ | {
        "HOME": str(peer_home()),
        "GR_CONF_DEFAULT_BUFFER_SIZE": str(buffer_bytes),
    }
    with (folder / "peer.txt").open("w") as output:
        command = ["gnss-sdr", "--config_file=peer.conf", f"--log_dir={folder}", "--keyboard=false"]
        return measure(
            command, cwd=folder, env=environment, stdout=output, stdin=subprocess.DEVNULL
        )


def run_peer(meta: Path, length_s: int, folder: Path) -> Cost:
    """GNSS-SDR's threads race at the start, and now and then it loses a satellite there."""
    settings = peer_settings(meta.with_suffix(".sigmf-data"), length_s)
    for _ in range(ATTEMPTS):
        cost, said = run_gnss_sdr(settings, folder, 2**21), (folder / "peer.txt").read_text()
        starts = set(re.findall(r"GPS PRN (\d+)", said))  # its lines may run into each other
        if sorted(map(int, starts)) == list(PRNS) and "Loss of lock" not in said:
            return cost
    raise SystemExit(f"GNSS-SDR did not track every satellite:\n{said}")


def run_ours(meta: Path, length_s: int, folder: Path, *flags: object) -> Cost:
    log = folder / "ours.jsonl"
    cost = measure(
        [
            *CDOSQM,
            "monitor",
            meta,
            "--signal",
            "L1CA",
            "--duration",
            length_s,
            "--jsonl",
            log,
            "--force",
            *flags,
        ]
    )
    records = [json.loads(line) for line in log.read_text().splitlines()]
    if len(select(records, "epoch", state="nominal")) != len(PRNS) * length_s:
        raise SystemExit("gr-cdosqm did not test every satellite in every second")
    return cost


def main() -> None:
    peer_home()
    meta = recording(
        "peer",
        Scenario(
            satellites=sky(len(PRNS), cn0_dbhz=47), rate_hz=RATE_HZ, duration_s=LENGTHS_S[1] + 0.2
        ),
    )
    with tempfile.TemporaryDirectory() as name:
        folder, data = Path(name), meta.with_suffix(".sigmf-data")
        programs: dict[str, Callable[[int], Cost]] = {
            "GNSS-SDR": lambda s: run_peer(meta, s, folder),
            "gr-cdosqm": lambda s: run_ours(meta, s, folder),
            "gr-cdosqm, one thread": lambda s: run_ours(meta, s, folder, "--threads", 1),
            "Reading the file (`dd`)": lambda s: measure(
                ["dd", f"if={data}", "bs=1000000", f"count={50 * s}"]
            ),
        }
        run_ours(meta, 1, folder)  # fills the cache
        costs: dict[str, list[float]] = {title: [] for title in programs}
        for _ in range(ROUNDS):
            for title, program in programs.items():
                short, long = map(program, LENGTHS_S)
                costs[title].append((long.cpu_s - short.cpu_s) / (LENGTHS_S[1] - LENGTHS_S[0]))
    peer_s = median(costs["GNSS-SDR"])
    print_table(
        ["Program", "CPU s for a second of signal (range)", "Share of GNSS-SDR's"],
        (
            [t, f"{median(s):.3f} ({min(s):.3f} to {max(s):.3f})", f"1/{peer_s / median(s):.3g}"]
            for t, s in costs.items()
        ),
    )


if __name__ == "__main__":
    main()
