"""Compares the CDOs of an injected threat with those of the same one simulated from the start."""

from dataclasses import replace

import numpy as np

import cdosqm
from _common import print_table, recording
from cdosqm import DiffuseEchoes, Echo, Scenario, Threat
from harness import collect, column, select, sky, watch

THREATS = {
    "L1CA": Threat(-0.08, 9e6, 3e6),
    "B1C": Threat(0.05, 6e6, 4e6),
    "B2a": Threat(0.4, 7e6, 5e6),
}
ECHOES = {
    "echoes": [Echo(delay_s=150e-9, amplitude=0.4, phase_rad=1)],
    "diffuse": DiffuseEchoes(rms=0.05),
}


def compare(signal, threat):
    first, *others = sky(4, signal, 45, seed=11, first_prn=19, prn19=ECHOES)
    healthy = Scenario(satellites=[first, *others], duration_s=4, radio="n210", seed=11)
    path = recording(f"injection-{signal}", healthy)
    source = cdosqm.injected_source(cdosqm.open_recording(path, signals=signal), 19, threat)
    runs = [
        collect(source, cdosqm.monitor(**source.settings, prns="19-22")),
        watch(replace(healthy, satellites=[replace(first, threat=threat), *others])),
    ]
    ours, true, peer = (
        np.array([column(epochs, "cdo"), column(epochs, "cdo_falling")])
        for epochs in (select(runs[k], "epoch", prn=prn) for k, prn in [(0, 19), (1, 19), (1, 20)])
    )
    sigmas = column(select(runs[1], "epoch", prn=19), "cdo_sigma")
    sizes = (np.sqrt(np.mean(((one - true) / sigmas) ** 2)) for one in (peer, ours))
    return [signal, threat, *(f"{size:.2f}" for size in sizes)]


if __name__ == "__main__":
    print_table(
        ["Signal", "Threat", "From a healthy satellite, σ", "From the injected one, σ"],
        (compare(*one) for one in THREATS.items()),
    )
