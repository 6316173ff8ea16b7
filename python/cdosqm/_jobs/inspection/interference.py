"""Tones and pulses, which are taken out of samples before they are judged or searched."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

PULSE_SAMPLES = 32  # over which the power is taken as steady; a DME pulse has 70 at 20 MS/s
_PULSE_OVER_NOISE = 3.0  # noise alone seldom averages so much in these
_SMOOTHING_BINS = 64  # a front end's gain is even over so many
_TONE_OVER_NOISE = 4.0  # noise alone seldom averages so much in a bin
_STOP_BAND_FLOOR = 0.05  # of the mean power; whitening must not raise what a filter took out
_TONE_POINTS, _FEWEST_TONE_BLOCKS = 4096, 8


def weigh_down_pulses(values: NDArray[np.float32]) -> None:
    """In place, with a row for each sample.

    Pulses are noise whose power changes. A weak signal then shows best where each sample is
    weighted by the inverse of the power about it.
    """
    blocks = values[: len(values) // PULSE_SAMPLES * PULSE_SAMPLES]
    blocks = blocks.reshape(-1, PULSE_SAMPLES * values.shape[1])
    powers = np.einsum("ij,ij->i", blocks, blocks)
    if powers.any():
        limit = _PULSE_OVER_NOISE * np.median(powers[powers > 0])
        loud = np.flatnonzero(powers > limit)
        blocks[loud] *= (limit / powers[loud])[:, None]


def without_tones(samples: NDArray[Any]) -> NDArray[Any]:
    """A strong tone, spread by a code, has lines that outgrow a satellite's."""
    count = -(-len(samples) // _TONE_POINTS)
    if count < _FEWEST_TONE_BLOCKS:
        return samples
    blocks = np.pad(samples, (0, count * _TONE_POINTS - len(samples))).reshape(count, -1)
    is_complex = np.iscomplexobj(samples)
    spectra = (fft.fft if is_complex else fft.rfft)(blocks)
    tones, _ = _tones_and_levels(spectra)
    if not tones.any():
        return samples
    spectra[:, tones] = 0
    cleaned: NDArray[Any] = (fft.ifft if is_complex else fft.irfft)(spectra).ravel()
    return cleaned[: len(samples)]


def whitened(spectra: NDArray[Any]) -> NDArray[Any]:
    tones, levels = _tones_and_levels(spectra)
    return np.asarray(spectra * (levels + _STOP_BAND_FLOOR * levels[~tones].mean()) ** -0.5)


def _tones_and_levels(spectra: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    power = (spectra.real**2 + spectra.imag**2).mean(axis=0)
    noise = np.exp(ndimage.uniform_filter1d(np.log(power + 1e-20), _SMOOTHING_BINS, mode="wrap"))
    tones = power > _TONE_OVER_NOISE * noise
    return tones, np.where(tones, power, noise)
