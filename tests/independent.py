"""A plain correlator in NumPy that shares only the code tables with the receiver."""

import numpy as np
from scipy import optimize

from cdosqm._sources.recordings.reading import pieces

WRONG_CODES = 24


def baseband(recording, if_hz, conjugate=False):
    """All of a recording's samples, with the carrier at zero."""
    stored = np.concatenate([piece.samples.copy() for piece in pieces(recording)]).astype("f4")
    samples = (stored.view("c8") if recording.format.is_complex else stored).ravel()
    samples = np.conj(samples - samples.mean()) if conjugate else samples - samples.mean()
    return samples * np.exp(-2j * np.pi * if_hz / recording.rate_hz * np.arange(len(samples)))


def prominence(samples, rate_hz, signal, acquired, duration_s=0.04):
    """How far an `acquired` record's PRN stands over shuffled codes at its delay and Doppler.

    It is in standard deviations of the power in a code period, averaged over the periods.
    """
    first = round(acquired["t"] * rate_hz)
    part = samples[first : first + round(duration_s * rate_hz)]
    t_s = (first + np.arange(len(part))) / rate_hz
    levels = signal.replica_levels(acquired["prn"])
    periods = (t_s - 1e-3 * acquired["code_offset_ms"]) / signal.period_s
    periods += acquired["doppler_hz"] / signal.carrier_hz * (t_s - acquired["t"]) / signal.period_s
    cells = np.floor(periods * len(levels)).astype(int)
    cells -= cells[0] // len(levels) * len(levels)
    wiped = part * np.exp(-2j * np.pi * acquired["doppler_hz"] * t_s)
    size = (cells[-1] // len(levels) + 1) * len(levels)
    table = np.bincount(cells, wiped.real, size) + 1j * np.bincount(cells, wiped.imag, size)
    random, chips = np.random.default_rng(0), levels.reshape(signal.chips, -1)
    codes = [levels, *(random.permutation(chips).ravel() for _ in range(WRONG_CODES))]
    own, *wrong = np.sum(np.abs(table.reshape(-1, len(levels)) @ np.transpose(codes)) ** 2, axis=0)
    return (own - np.mean(wrong)) / np.std(wrong, ddof=1)


def correlators(samples, rate_hz, signal, acquired, epoch, offsets_chips):
    """I_x / I_P over an epoch's samples, about this correlator's own zero of early minus late."""
    first, last = (
        round(t_s * rate_hz) for t_s in (epoch["t"] - epoch["integration_s"], epoch["t"])
    )
    t_s = np.arange(first, last) / rate_hz
    levels, doppler_hz = signal.replica_levels(epoch["prn"]), epoch["doppler_hz"]
    code_s = t_s - 1e-3 * acquired["code_offset_ms"]
    code_s += doppler_hz / signal.carrier_hz * (t_s - acquired["t"])
    parts = (code_s / signal.period_s + 1) * len(levels)

    def replica(late_chips):
        return levels.take((parts - late_chips * len(signal.replica)).astype(int), mode="wrap")

    parts -= parts[0] // len(levels) * len(levels) - len(levels)
    periods = (parts // len(levels)).astype(int) - 1
    wiped = samples[first:last] * np.exp(-2j * np.pi * doppler_hz * t_s)
    products = wiped * replica(0)
    prompts = np.bincount(periods, products.real) + 1j * np.bincount(periods, products.imag)
    # Squaring removes the symbols.
    steps, doubled_rad = np.arange(len(prompts)), np.unwrap(np.angle(prompts**2))
    line = np.polyfit(steps, doubled_rad, 1, w=np.abs(prompts))
    carrier = np.exp(-0.5j * np.polyval(line, steps))
    in_phase = (wiped * (carrier * np.sign((prompts * carrier).real))[periods]).real

    def early_minus_late(chips):
        half = signal.spacing_chips / 2
        return in_phase @ (replica(chips - half) - replica(chips + half))

    reach = signal.spacing_chips / 2
    lock = optimize.brentq(early_minus_late, -reach, reach, xtol=1e-3 * reach)
    return np.array([in_phase @ replica(lock + x) for x in offsets_chips]) / (
        in_phase @ replica(lock)
    )
