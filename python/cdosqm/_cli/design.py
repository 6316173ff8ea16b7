"""`cdosqm design`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from .._base.errors import InputError
from .._base.values import optional_hz
from . import options
from .options import flag

if TYPE_CHECKING:
    from .._design.paper.sweep import Design


def design(
    signal: Annotated[str, flag("--signal", "NAMES", "One design for each.")] = "L1CA",
    front_end: options.ModelledFrontEnd = "butterworth",
    bandwidth: options.ModelledBandwidth = None,
    noise: options.Noise = "physical",
    requirement: options.Requirement = None,
    group_delay: options.GroupDelay = None,
    threats: options.Threats = None,
    as_json: options.Json = False,
    figures: Annotated[
        Path | None,
        flag("--figures", "FOLDER", "Instead, redraw the paper's figures and tables there."),
    ] = None,
    force: options.Force = False,
) -> None:
    """Choose the bin length, sample rate, number of stations and CDOs, by the paper's method."""
    from .._design.paper import sweep
    from .._model.filters import parse_filter

    bandwidth_hz = optional_hz(bandwidth, "--bandwidth")
    response = parse_filter(front_end, 24e6 if bandwidth_hz is None else bandwidth_hz)
    if figures:
        from .._design.paper.redraw import redraw

        try:
            figures.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot make {figures}: {error.strerror}; name another folder"
            ) from None
        if any(figures.iterdir()) and not force:
            raise InputError(f"{figures} is not empty: name another folder, or give --force")
        print(redraw(figures, response, requirement, group_delay, threats))
        return
    for index, name in enumerate(options.signal_names(signal)):
        result = sweep.design(
            name,
            front_end=response,
            noise=noise,
            requirement=requirement,
            group_delay=group_delay,
            threats=threats,
        )
        if as_json:
            print(json.dumps(result.as_dict(), allow_nan=False))
        else:
            print("\n" * bool(index) + "\n".join(_lines(result)))


def _lines(result: "Design") -> list[str]:
    best = result.bins_chips.index(result.best_bin_chips)
    columns = sorted({*range(0, len(result.bins_chips), 6), best})

    def row(name: str, cells: list[str]) -> str:
        return f"  {name:<10}" + "".join(f"{cell:>8}" for cell in cells)

    shares = [f"{cdo} ({100 * result.most_sensitive[cdo - 1]:.0f} %)" for cdo in result.ranking]
    return [
        f"{result.signal} behind {result.front_end}, with {result.noise} noise: the best bin is "
        f"{result.best_bin_chips:.4g} chip. Table 9's loses {result.table9_loss_db:.1f} dB.",
        "",
        "Limits on the bin length, in chips",
        *(row(name, [f"{x:.4f}" for x in pair]) for name, pair in result.bin_limits_chips.items()),
        "",
        "FoM of one epoch at one station, by bin length in chips",
        row("MS/s", [f"{result.bins_chips[k]:.4f}" for k in columns]),
        *(
            row(f"{hz / 1e6:g}", [f"{foms[k]:.2f}" for k in columns])
            for hz, foms in zip(result.rates_hz[::2], result.fom[::2], strict=True)
        ),
        "",
        "Stations needed, with Table 9's bins",
        row("MS/s", [f"{hz / 1e6:g}" for hz in result.rates_hz[::2]]),
        *(row(f"SIF {sif}", [*map(str, counts[::2])]) for sif, counts in result.stations.items()),
        "",
        "CDOs, by the share of hazardous threats that each is most sensitive to, at 33 MS/s",
        f"  {', '.join(shares)}",
        "",
        "The best set of each size, and its loss in dB",
        *(f"  {' '.join(map(str, s['cdos'])):<16}{s['loss_db']:6.1f}" for s in result.subsets),
        *(f"Note: {note}." for note in result.notes),
    ]
