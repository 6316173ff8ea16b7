"""Every real navigation bit in ../shared against its right answer, and what decoding costs."""

import sys
import time
from pathlib import Path

import numpy as np

import navigation_bits as bits
from _common import print_table
from cdosqm._model.messages import MESSAGES, Decoder, Message, encode
from cdosqm._model.orbits.conversion import converted

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "navigation"
NOON_S = 2400 * bits.WEEK_S + 43200
SECONDS = 3600


def real_cells(name: str) -> list[str]:
    signal, known = MESSAGES[name].signal, bits.answers(FOLDER, name)
    given, frames = 0, []
    for prn, symbols in bits.real(FOLDER, name).items():
        start_s, own = bits.decoded(name, prn, symbols)
        assert bits.time_errors_s(name, own, start_s) <= {0}
        given, frames = given + len(symbols), frames + own
    found = [frame.ephemeris for frame in frames if frame.ephemeris]
    pairs = [(one, other) for one in found for other in known if bits.key(one) == bits.key(other)]
    worst_mm = 1e3 * max(bits.apart_m(*pair, signal) for pair in pairs)
    d1_m = bits.from_d1_m(FOLDER, found) if name.startswith("CNV") else []
    by_satellite = {(one.system, one.prn): one for one in known}
    almanacs_km = [
        bits.apart_m(by_satellite[one.system, one.prn], one, signal) / 1e3
        for frame in frames
        for one in frame.almanacs
        if (one.system, one.prn) in by_satellite
    ]
    assert worst_mm < 1 and max(d1_m, default=0) < 0.2
    return [
        f"{len(frames)} of {given}",
        f"{worst_mm:.2f}",
        f"{max(almanacs_km):.0f}" if almanacs_km else "",
    ]


def cost_us(message: Message, soft: np.ndarray) -> float:
    decoder, pieces = Decoder(message, 21, NOON_S), np.split(soft.astype(np.float32), SECONDS)
    start_s = time.process_time()
    for piece in pieces:
        decoder.add(piece)
    return 1e6 * (time.process_time() - start_s) / SECONDS


def made_up_cells(name: str) -> list[str]:
    message, random = MESSAGES[name], np.random.default_rng(27)
    count = SECONDS * 1000 // message.symbol_ms
    symbols = encode(message, [bits.made_up(name, NOON_S)], NOON_S, count)
    noise = random.normal(size=count)

    def share(cn0_dbhz: int) -> float:
        soft = symbols + noise / np.sqrt(2e-3 * message.symbol_ms * 10 ** (cn0_dbhz / 10))
        return len(Decoder(message, 21, NOON_S).add(soft)) * message.framing.symbols / count

    least_dbhz = next(cn0_dbhz for cn0_dbhz in range(20, 40) if share(cn0_dbhz) > 0.9)
    return [str(least_dbhz), f"{cost_us(message, symbols + 0.1 * noise):.0f}"]


def main() -> None:
    if not FOLDER.is_dir():
        sys.exit("the real bits are not in ../shared/navigation")
    titles = "dB-Hz for 90 % of frames", "CPU µs", "Real frames", "Ephemerides, mm", "Almanacs, km"
    print_table(
        ["Message", *titles], ([name, *made_up_cells(name), *real_cells(name)] for name in MESSAGES)
    )
    error_m = max(
        bits.apart_m(one, converted(one, "D1" if one.system == "BeiDou" else "LNAV"), "L1CA")
        for one in bits.answers(FOLDER, "CNAV") + bits.answers(FOLDER, "CNV1")
        if one.message.startswith("CN")
    )
    print(f"CNAV and B-CNAV records that are refitted for RINEX 3 stay within {error_m:.2f} m.")


if __name__ == "__main__":
    main()
