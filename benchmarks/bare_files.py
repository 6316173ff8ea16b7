"""What `inspect` makes of real recordings that are written again, bare, in common layouts.

The files are decoded and written here, without the product's readers. Each command is compared
with the truth, and then run. Each case is printed as it ends. Arguments keep only the cases whose
names hold one of them, such as "JRC L5: cu1" or ri2. With `--seed N` first, each stream gets
four layouts that are drawn at random instead, on which nothing was tuned.
"""

import json
import shlex
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, replace
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from _common import print_table
from cdosqm._cli import main as cdosqm
from cdosqm._model.signals import find_signal
from cdosqm._sources.recordings import first_samples, open_streams

RECORDINGS = Path(__file__).resolve().parents[2] / "shared" / "recordings"
# A command is right within these. The tracker corrects a larger error of IF, but takes 0.4 s.
RATE_TOLERANCE, IF_TOLERANCE_HZ = 1e-6, 1000.0
OFF_CENTRE_HZ = -287_300.0  # which is no round number, so that it must be measured
DRAWN = 4  # layouts for each stream
# Steps of a uniform quantiser that suit Gaussian noise, in sigmas, by bits.
STEPS = {1: 1.0, 2: 1.0, 4: 0.34}
SAME_VALUES = 0.999  # correlation; samples with two levels read alike in several codings
# In doubt: the command runs, and is off only in what `inspect` said that it could not tell.
OUTCOMES = ("right", "in doubt", "cannot tell", "wrong")


@dataclass(frozen=True)
class Sky:
    """Complex samples, upright, of unit variance in I and in Q."""

    name: str
    samples: NDArray[np.complex64]
    rate_hz: float
    if_hz: float
    signal: str = "L1CA"  # one that it holds


@dataclass(frozen=True)
class Layout:
    format: str
    sigma: float = 1.0  # in steps; packed values have their own
    codes: tuple[int, ...] = ()  # of packed levels, from the lowest up
    dc_sigmas: complex = 0
    shift_hz: float = 0.0
    is_mirrored: bool = False

    @property
    def name(self) -> str:
        traits = {"DC": self.dc_sigmas, "off centre": self.shift_hz, "mirrored": self.is_mirrored}
        return ", ".join([self.format, *(trait for trait, has in traits.items() if has)])


LAYOUTS = (
    Layout("ci8", 20),
    Layout("cu8", 12, dc_sigmas=1.5 - 0.8j),
    Layout("ci16_le", 300, is_mirrored=True),
    Layout("ci16_be", 2000, dc_sigmas=0.3j, shift_hz=OFF_CENTRE_HZ, is_mirrored=True),
    Layout("cf32_le", 0.01, shift_hz=OFF_CENTRE_HZ),
    Layout("cu1", codes=(0, 1)),
    Layout("csm2", codes=(3, 2, 0, 1), is_mirrored=True),
    Layout("ci4", codes=(*range(8, 16), *range(8))),
    Layout("ri8", 10),
    Layout("ri16_le", 500, dc_sigmas=0.5, shift_hz=OFF_CENTRE_HZ),
    Layout("ri2_lsb", codes=(2, 3, 0, 1), is_mirrored=True),
    Layout("ru1_lsb", codes=(0, 1), shift_hz=OFF_CENTRE_HZ),
)


def drawn_layouts(random: np.random.Generator) -> Iterator[Layout]:
    for k in random.choice(len(LAYOUTS), DRAWN, replace=False):
        layout = LAYOUTS[k]
        dc_sigmas = complex(*random.normal(0, 0.5, 2)) if random.random() < 0.3 else 0
        yield replace(
            layout,
            sigma=layout.sigma * random.uniform(0.4, 1.3),
            dc_sigmas=0 if layout.codes else dc_sigmas,
            shift_hz=random.uniform(-400e3, 400e3) * (random.random() < 0.5),
            is_mirrored=bool(random.random() < 0.5),
        )


def skies(folder: Path) -> Iterator[Sky]:
    """Every stream on L1 or L5, as the folder's README and expected.json describe it."""

    def stored(name: str, dtype: str = "u1") -> NDArray[Any]:
        return np.fromfile(folder / name, dtype)

    def signs(words: NDArray[Any], count: int) -> NDArray[Any]:
        """Of 16-bit little-endian words, from the top bit down."""
        bits = np.unpackbits(words.reshape(-1, 2)[:, ::-1])
        return (1 - 2 * bits.astype(np.int8)).reshape(-1, count)

    estec = signs(stored("estec.dat").reshape(12, -1)[:, 512:], 4)
    yield _complex("ESTEC L1", estec[:, :2], 24e6, 420e3)
    yield replace(_complex("ESTEC L5", estec[:, 2:], 24e6, 450e3), signal="L5Q")
    yield _real("PocketSDR 24M", stored("L1_20211201_054600_24MHz_I.bin", "i1"), 24e6, 6e6)
    yield _complex("PocketSDR 4M", stored("L1_20211202_084700_4MHz_IQ.bin", "i1"), 4e6, 0, -1)
    yield _complex("bladeRF", stored("20170911_1118Z.dat", "<i2"), 5e6, 0)
    framed = stored("L125_III1b_15s.usb", "i1")
    groups = framed[: len(framed) // 1024 * 1024].reshape(-1, 1024)[:, 6:-6].reshape(-1, 4)
    nibbles = 2 * np.stack([groups >> 4, groups << 4 >> 4], axis=-1) + 1
    yield _complex("Flexiband L1", nibbles[:, 1], 20e6, 0)
    yield replace(_complex("Flexiband L5", nibbles[:, 2:], 40e6, 0), signal="L5Q")
    jrc = signs(stored("150408_125245_UTC.dat"), 16)
    yield _complex("JRC L1", jrc[:, :2], 5e6, -48_750, -1)
    yield replace(_complex("JRC L5", jrc[:, 4:], 30e6, 121_875, -1), signal="L5Q")
    yield _complex("ugsdr", stored("ugsdr_L1_33.25M_ci8.bin", "i1"), 33.25e6, 0, -1)
    codes = stored("sxnsr_test_data_flight.stream")[:, None] >> np.arange(0, 8, 2) & 3
    yield _real("SX-NSR", np.array([1, 3, -3, -1])[codes.ravel()], 20.48e6, 5.5e6)


def _complex(name: str, pairs: NDArray[Any], rate_hz: float, if_hz: float, q: int = 1) -> Sky:
    values = pairs.astype(np.float32).reshape(-1, 2)
    return Sky(name, _scaled(values[:, 0] + 1j * q * values[:, 1]), rate_hz, if_hz)


def _real(name: str, values: NDArray[Any], rate_hz: float, if_hz: float) -> Sky:
    """Its positive frequencies, about a quarter of its rate."""
    values = values[: len(values) // 4 * 4].astype(np.float32)
    half = fft.rfft(values - values.mean())[:-1]
    return Sky(name, _scaled(fft.ifft(fft.ifftshift(half))), rate_hz / 2, if_hz - rate_hz / 4)


def _scaled(samples: NDArray[Any]) -> NDArray[np.complex64]:
    scaled: NDArray[np.complex64] = (samples * (2**0.5 / samples.std())).astype(np.complex64)
    return scaled


def write(sky: Sky, layout: Layout, path: Path) -> tuple[float, float]:
    """Returns the file's rate, and its IF after any conjugation."""
    samples, rate_hz, if_hz = sky.samples, sky.rate_hz, sky.if_hz + layout.shift_hz
    if layout.shift_hz:
        cycles = layout.shift_hz / rate_hz * np.arange(len(samples)) % 1
        samples = samples * np.exp(2j * np.pi * cycles.astype(np.float32))
    samples = samples.conj() if layout.is_mirrored else samples
    if layout.format[0] == "r":  # the same band, above 0 Hz at twice the rate
        values = fft.irfft(fft.fftshift(fft.fft(samples)), 2 * len(samples))
        values = values / values.std() + layout.dc_sigmas.real
        rate_hz, if_hz = 2 * rate_hz, if_hz + rate_hz / (-2 if layout.is_mirrored else 2)
    else:
        values = (samples + layout.dc_sigmas).astype(np.complex64).view(np.float32)
    (_packed if layout.codes else _whole)(values, layout).tofile(path)
    return rate_hz, if_hz


def _whole(values: NDArray[Any], layout: Layout) -> NDArray[Any]:
    number, _, order = layout.format[1:].partition("_")
    dtype = np.dtype(f"{'>' if order == 'be' else '<'}{number[0]}{int(number[1:]) // 8}")
    if dtype.kind == "f":
        return (values * layout.sigma).astype(dtype)
    limits = np.iinfo(dtype)
    steps = np.round(values * layout.sigma + (limits.max + limits.min) / 2 * (dtype.kind == "u"))
    whole: NDArray[Any] = steps.clip(limits.min, limits.max).astype(dtype)
    return whole


def _packed(values: NDArray[Any], layout: Layout) -> NDArray[np.uint8]:
    count = len(layout.codes)
    bits = count.bit_length() - 1
    levels = np.floor(values / STEPS[bits] + count / 2).clip(0, count - 1).astype(np.uint8)
    shifts = np.arange(0, 8, bits, dtype=np.uint8)[:: 1 if "_lsb" in layout.format else -1]
    codes = np.array(layout.codes, np.uint8)[levels[: len(levels) // 8 * 8]]
    packed: NDArray[np.uint8] = np.bitwise_or.reduce(codes.reshape(-1, 8 // bits) << shifts, 1)
    return packed


def errors(
    report: dict[str, Any], sky: Sky, layout: Layout, rate_hz: float, if_hz: float
) -> dict[str, bool]:
    """In what the command differs from the truth, and whether `inspect` said that it might."""
    words, proposal = shlex.split(report["command"]), report["proposal"]
    given = dict(zip(words, [*words[1:], ""], strict=True))

    def hertz(flag: str) -> float:
        return 1e6 * float(given.get(flag, "0").removesuffix("M"))

    is_complex = layout.format[0] == "c"
    is_mirrored = "--conjugate" in words if is_complex else hertz("--if") < 0
    is_upright = is_mirrored == layout.is_mirrored
    if_error_hz = abs(hertz("--if") - (if_hz if is_upright else -if_hz))
    signal = find_signal(given.get("--signal", "L1CA").split(",")[0])
    is_right = {
        "format": words[0] == "cdosqm"
        and read_alike(report["file"], given["--format"], layout.format),
        "rate": abs(hertz("--rate") / rate_hz - 1) < RATE_TOLERANCE,
        "IF": if_error_hz < IF_TOLERANCE_HZ,
        "sign of Q": is_upright,
        "carrier": signal.carrier_hz == find_signal(sky.signal).carrier_hz,
    }
    is_said = {
        "IF": if_error_hz < proposal["if_error_hz"],
        "sign of Q": not proposal["sign_is_known"],
    }
    return {name: is_said.get(name, False) for name in is_right if not is_right[name]}


def read_alike(path: str, *formats: str) -> bool:
    """Whether two formats give the same samples, but for scale and DC."""
    one, other = (
        first_samples(open_streams(Path(path), format=name, rate_hz=1e6)[0], 100_000).astype(float)
        for name in formats
    )
    if one.shape != other.shape:
        return False
    values = [(samples - samples.mean(axis=0)).ravel() for samples in (one, other)]
    return bool(abs(np.corrcoef(values)[0, 1]) > SAME_VALUES)


def output_of(*arguments: str) -> str:
    """Empty if the command fails."""
    with redirect_stdout(StringIO()) as output, redirect_stderr(StringIO()):
        status = cdosqm(list(arguments))
    return "" if status else output.getvalue()


def runs(command: str, sky: Sky, prns: set[int], log: Path) -> bool:
    """Whether `monitor` measures satellites. Without these flags, each run takes seconds."""
    quick = ["--signal", sky.signal, "--prn", ",".join(map(str, prns)), "--duration", "0.1"]
    quick += ["--front-end", "butterworth:24M"]
    log.unlink(missing_ok=True)
    if not output_of(*shlex.split(command)[1:], *quick, "--jsonl", str(log)):
        return False
    return any(json.loads(line).get("cdo") for line in log.read_text().splitlines())


def judge(sky: Sky, layout: Layout, path: Path) -> tuple[str, str, float]:
    """One of OUTCOMES, what `inspect` said, and its CPU seconds."""
    rate_hz, if_hz = write(sky, layout, path)
    start_s = time.process_time()
    if not (output := output_of("inspect", str(path), "--json")):
        raise SystemExit(f"inspect failed on {sky.name}: {layout.name}")
    report, cpu_s = json.loads(output), time.process_time() - start_s
    (stream,) = report["streams"]
    if not report["command"]:
        return "cannot tell", stream["notes"][-1], cpu_s
    flags = report["command"].partition(f"{path} ")[2]
    off = errors(report, sky, layout, rate_hz, if_hz)
    prns = {one["prn"] for one in stream["satellites"] if one["signal"] == sky.signal}
    if not runs(report["command"], sky, prns, path.with_name("log")):
        off["no satellite"] = False
    if not off:
        return "right", flags, cpu_s
    said = f"{', '.join(off)} in {flags}; the IF is {if_hz / 1e6:.9g}M"
    return "in doubt" if all(off.values()) else "wrong", said, cpu_s


def main() -> None:
    if not RECORDINGS.is_dir():
        raise SystemExit(f"the recordings are not in {RECORDINGS}")
    counts: Counter[str] = Counter()
    times_s, words, random = [], sys.argv[1:], None
    if words[:1] == ["--seed"]:
        random, words = np.random.default_rng(int(words[1])), words[2:]
    with tempfile.TemporaryDirectory() as folder:
        for sky in skies(RECORDINGS):
            for layout in drawn_layouts(random) if random else LAYOUTS:
                name = f"{sky.name}: {layout.name}"
                if not any(word in name for word in words or [""]):
                    continue
                outcome, said, cpu_s = judge(sky, layout, Path(folder) / "bare")
                times_s.append(cpu_s)
                counts[outcome] += 1
                print(
                    f"{name}: {outcome} ({times_s[-1]:.1f} s): {said}", file=sys.stderr, flush=True
                )
    if not counts:
        raise SystemExit("no case has such a name")
    print_table(
        [*map(str.capitalize, OUTCOMES), "CPU s for a file: median", "Most"],
        [[*(counts[one] for one in OUTCOMES), f"{np.median(times_s):.1f}", f"{max(times_s):.1f}"]],
    )


if __name__ == "__main__":
    main()
