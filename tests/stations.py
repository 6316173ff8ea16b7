"""Records of an imaginary station, for tests that need more epochs than samples could give."""

import functools
import json
from dataclasses import replace

import numpy as np

from cdosqm import Butterworth
from cdosqm._base.times import utc_text
from cdosqm._design.chain import SignalChain
from cdosqm._design.metrics import bin_layout, parse_metrics
from cdosqm._model.signals import SIGNALS
from cdosqm._model.threats import threat_table
from cdosqm._monitor.setup import model_of

BINS = bin_layout(SIGNALS["L1CA"])
CHAIN = SignalChain(SIGNALS["L1CA"], Butterworth(), 25e6, BINS, parse_metrics("shape", BINS))
START_S = 1.8e9


@functools.cache
def bias(threat, front_end="butterworth:24M:6"):
    return replace(CHAIN, front_end=model_of(front_end)).biases(threat_table([threat]))[0]


@functools.cache
def _nominal_and_noise():
    return CHAIN.nominal_cdos(), np.linalg.cholesky(CHAIN.noise_covariance() + 1e-3 * np.eye(24))


def records(duration_s, prns=(1, 2, 3, 4), change=None, seed=0, start_s=START_S, cn0_dbhz=45):
    """`change(prn, t)` may give a `bias`, a `noise` factor, and any field of the epoch."""
    random = np.random.default_rng(seed)
    nominal, factor = _nominal_and_noise()
    result = []

    def add(kind, t, **fields):
        utc = {"utc": utc_text(start_s + t)} if start_s else {}
        common = {"v": 1, "type": kind, "seq": len(result), "station": "station", "t": t}
        result.append(common | utc | fields)

    for t in range(1, duration_s + 1):
        if t % 5 == 1:
            add(
                "setup",
                t,
                signal="L1CA",
                rate_hz=25e6,
                if_hz=0,
                bandwidth_hz=23.5e6,
                front_end="butterworth:24M:6",
                reference="model",
                bin_edges_chips=BINS.edges_chips,
                reported_bins=8,
                metrics="shape",
                integration_s=1,
                smoothing_s=100,
                smoothing_improvement=1.5,
                noise_correlation=CHAIN.cdo_correlation.ravel().tolist(),
            )
        for prn in prns:
            fields = {"cn0_dbhz": cn0_dbhz, "bias": 0, "noise": 1} | (
                change(prn, t) if change else {}
            )
            scale = 10 ** (-fields["cn0_dbhz"] / 20)
            residual = fields.pop("bias") + fields.pop("noise") * scale * factor @ random.normal(
                size=24
            )
            cdos, sigmas = (
                (nominal + residual).tolist(),
                (scale * np.linalg.norm(factor, axis=1)).tolist(),
            )
            epoch = {
                "doppler_hz": 0,
                "integration_s": 1,
                "fot": 0.3,
                "state": "nominal",
                "protected": True,
                "cdo": cdos[:8],
                "later": cdos[8:12],
                "cdo_falling": cdos[12:20],
                "later_falling": cdos[20:],
                "cdo_sigma": sigmas[:8],
                "later_sigma": sigmas[8:12],
                "residual": residual.tolist(),
                "residual_sent": residual.tolist(),
                "residual_sigma": sigmas,
            }
            add("epoch", t, signal="L1CA", prn=prn, **epoch | fields)
        add(
            "heartbeat",
            t,
            load=None,
            tracked=len(prns),
            satellites=[f"L1CA.{p}" for p in prns],
            alerts=[],
        )
    return result


def write(path, log):
    path.write_text("".join(json.dumps(record) + "\n" for record in log))
    return str(path)


def read(path):
    return [json.loads(line) for line in path.read_text().splitlines()]
