"""Would the monitor protect its users at this station?"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from .._base.checks import bin_edges, sample_rate_hz, within
from .._base.errors import InputError
from .._base.values import Hertz, parse_hz
from .._design import rules
from .._design.assessment import Assessment, Station, noise_model, papers_criterion
from .._design.metrics import DEFAULT_METRICS
from .._design.requirements import requirement_for, requirement_toml
from .._model.filters import (
    Filter,
    default_bandwidth_hz,
    parse_filter,
    radio_name,
    radio_rate_hz,
    radio_receiver,
    typical_antenna,
)
from .._model.signals import Signal, find_signal

# The epoch simulator finds no weaker satellite, and no sky is stronger.
WEAKEST_REHEARSED_DBHZ, STRONGEST_REHEARSED_DBHZ = 32.0, 55.0
_SHORTEST_REHEARSED_S, _LONGEST_REHEARSED_S = 0.5, 10.0  # other epochs would take minutes
_USUAL_RATE_HZ = 33e6


def assess(
    signal: str,
    *,
    rate_hz: Hertz | None = None,
    front_end: str | Filter | None = None,
    bandwidth_hz: Hertz | None = None,
    radio: str | None = None,
    bin_edges_chips: Sequence[float] | None = None,
    metrics: str = DEFAULT_METRICS,
    noise: str = "physical",
    cn0_dbhz: float | None = None,
    integration_s: float = 1.0,
    sif: float = rules.SMOOTHING_IMPROVEMENT,
    stations: int = 1,
    requirement: str | Path | None = None,
    group_delay: str | None = None,
    threats: str | None = None,
) -> Assessment:
    """Say whether the monitor would protect at a station, and apply the paper's criterion.

    Args:
        signal: Such as "L1CA".
        rate_hz: The sample rate; by default 33 MS/s, or the radio's usual one.
        front_end: A model such as "butterworth:24M", or the path of a measured response.
            By default a Butterworth filter.
        bandwidth_hz: For a model named without one. By default 24 MHz, or 90 % of a lower rate.
        radio: "b200", "x310", "n210", "hackrf" or "rtlsdr", for a typical antenna and that
            radio's filters in place of `front_end` and `bandwidth_hz`.
        bin_edges_chips: The boundaries of the bins; by default the monitor's.
        metrics: As for the monitor.
        noise: "physical", or "paper" for Eq. 10.
        cn0_dbhz: Of the weakest satellite to protect; by default Table 5's.
        integration_s: The length of an epoch.
        sif: What smoothing divides an epoch's sigma by, in the paper's criterion; 1 means none.
        stations: How many the paper's criterion averages.
        requirement: The path of a TOML file with another threat space, users or MERR.
        group_delay: Of the users' resonators: "rising", "falling" or "worst".
        threats: "table8"; "table2" for the same steps within Table 2's ranges; or "wide" for
            this project's own envelope. By default the file's, or else the signal's.
    """
    chosen, noise = find_signal(signal), noise_model(noise)
    radio = None if radio is None else radio_name(radio)
    usual_hz = radio_rate_hz(radio) if radio else _USUAL_RATE_HZ
    rate_hz = sample_rate_hz(usual_hz if rate_hz is None else rate_hz)
    chosen.check_rate(rate_hz)
    cn0_dbhz = within(
        "C/N0", chosen.min_cn0_dbhz if cn0_dbhz is None else cn0_dbhz, 10, 70, "dB-Hz"
    )
    integration_s = within("integration time", integration_s, 0.005, 600, "s")
    sif = within("SIF", sif, 1, 100, "as the smoothing improvement factor")
    stations = int(within("number of stations", stations, 1, 1000, "stations"))
    station = Station(
        chosen,
        rate_hz,
        *_filters(chosen, rate_hz, front_end, bandwidth_hz, radio),
        radio=radio,
        bin_edges_chips=bin_edges(bin_edges_chips),
        metrics=metrics.strip().lower(),
        integration_s=integration_s,
    )
    result = papers_criterion(
        station,
        lambda delay: requirement_for(chosen, requirement, delay or group_delay, threats),
        noise=noise,
        cn0_dbhz=cn0_dbhz,
        sif=sif,
        stations=stations,
    )
    if obstacle := _why_not_rehearsed(station, noise):
        return replace(result, live_reason=obstacle)
    try:
        return _with_rehearsal(result, station, requirement, group_delay, threats)
    except ImportError:  # the paper's criterion works without the blocks
        return replace(result, live_reason="the monitor's blocks do not load: run doctor")
    except InputError as error:  # the model takes some filters that cannot be simulated
        return replace(result, live_reason=f"this station cannot be simulated: {error}")


def _why_not_rehearsed(station: Station, noise: str) -> str | None:
    obstacles = {
        "the monitor meets physical noise, and not the paper's": noise == "paper",
        f"epochs of over {_LONGEST_REHEARSED_S:g} s take too long to simulate": (
            station.integration_s > _LONGEST_REHEARSED_S
        ),
    }
    return next((text for text, applies in obstacles.items() if applies), None)


def _with_rehearsal(
    result: Assessment,
    station: Station,
    path: str | Path | None,
    group_delay: str | None,
    threats: str | None,
) -> Assessment:
    from .rehearsal import Rehearsal

    rehearsal = Rehearsal(
        requirement_for(station.signal, path, group_delay, threats, usual_delay="worst"),
        requirement_toml(path, group_delay, threats),
        station.rate_hz,
        station.front_end,
        station.antenna,
        station.receiver,
        station.metrics,
        tuple(station.bin_edges_chips),
        max(station.integration_s, _SHORTEST_REHEARSED_S),
    )
    notes = list(result.notes)
    if result.stations > 1:
        notes.append("the monitor's verdict is that of one station alone")
    if rehearsal.integration_s != station.integration_s:
        notes.append(f"the monitor's verdict is for epochs of {rehearsal.integration_s:g} s")
    least_dbhz = rehearsal.least_protected_dbhz(WEAKEST_REHEARSED_DBHZ, STRONGEST_REHEARSED_DBHZ)
    result = replace(result, live_cn0_dbhz=least_dbhz, notes=tuple(notes))
    if result.cn0_dbhz < WEAKEST_REHEARSED_DBHZ:
        reason = f"satellites are simulated only from {WEAKEST_REHEARSED_DBHZ:g} dB-Hz"
        return replace(result, live_reason=reason)
    outcome = rehearsal.at(result.cn0_dbhz)
    return replace(
        result,
        live_protected=outcome.is_protected,
        live_error_bound_m=outcome.error_bound_m,
        live_reason=outcome.reason,
    )


def _filters(
    signal: Signal,
    rate_hz: float,
    front_end: str | Filter | None,
    bandwidth_hz: Hertz | None,
    radio: str | None,
) -> tuple[Filter | None, Filter]:
    """The antenna, if there is one that the noise does not pass, and the rest."""
    if radio is None:
        stated_hz = default_bandwidth_hz(rate_hz) if bandwidth_hz is None else bandwidth_hz
        name = "butterworth" if front_end is None else front_end
        return None, parse_filter(name, parse_hz(stated_hz, "the bandwidth"))
    receiver = radio_receiver(radio, rate_hz)
    if front_end is not None or bandwidth_hz is not None:
        raise InputError(
            "--radio sets the whole front end: leave out --front-end and --bandwidth, or leave "
            f"out --radio and name your own antenna, as in --front-end antenna.csv+{receiver}"
        )
    return typical_antenna(signal.carrier_hz), receiver
