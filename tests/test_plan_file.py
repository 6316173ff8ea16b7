"""The plan file, which C++ programs of later releases must still read."""

import json

import numpy as np

from cdosqm import _native
from cdosqm._cli import main


def header(content):
    return json.loads(content.split(b"\n", 1)[0])


def made_up_plan():
    """Each field has a value of its own, and none comes from a model that may be improved."""

    def table(first, *shape):
        return first + np.arange(float(np.prod(shape))).reshape(shape)

    code = _native.CodeConfig(
        7, np.int8([1, -1] * 50), np.int8([1, 1, -1]), 20, True, np.int8([]), 0
    )
    bins, profile = _native.Bins([-0.25, 0, 0.25], 2), _native.ProfileBins(-0.5, 0.125, 8)
    signal = _native.SignalConfig(
        "own", 1.5e9, 1e6, 100, 1, 0.125, bins, profile, 0.5, 0.75, [code], 0, "guide"
    )
    curves = [
        _native.NominalCurve(k, k + 1, table(k, 2, 3), table(k + 2, 2, 3), table(k + 4, 2))
        for k in (10, 20)
    ]
    plan = _native.SignalPlan(
        signal=signal,
        components=[_native.Component(1 + 2j, [1, -1], [-1, 1], [False, True])],
        threats=table(30, 4, 2),
        merr_m=1.5,
        time_to_alert_s=6,
        unlike_prns={8},
        stated=_native.StatedEdge(1j * table(40, 3), 9, table(50, 2), table(60, 2)),
        tests_shape=True,
        rule=_native.DecisionRule(["a", "b"], 5, 3, table(70, 2, 1), table(80, 1, 2), 90, 0.25),
        gradient=table(100, 2, 4),
        allowance=table(110, 2, 2),
        smoothing_improvement=2,
        nominals={7: _native.Nominal(*curves)},
        front_end="front end",
        reference="reference",
        threat_space="threat space",
    )
    return _native.plan_file(
        tracker=_native.TrackerConfig(
            4e6, 1e5, _native.SampleType.cf32, True, False, 0.01, 1, [signal]
        ),
        bin_edges_chips=[-0.125, 0, 0.125],
        metrics_name="a,b",
        metrics=lambda _: [[(1, 0, -1)], [(2, 1, 3)]],
        fast_s=4,
        bandwidth_hz=0,
        make_plan=lambda _: plan,
        make_sky=lambda *_: _native.SkyTable(120, 300, 3, {(0, 7): table(130, 2, 3)}, {(0, 8)}),
        settings="{}",
    )


def test_the_tables_change_only_with_the_number_of_their_layout():
    """If this fails, raise kLayout in core/plan_file.cc, and keep a reader for a released one."""
    written = header(made_up_plan())
    assert (written["layout"], written["checksum"]) == (2, "4176633885580974915")


def test_a_plan_needs_no_front_end_and_is_made_again_alike(tmp_path):
    path = tmp_path / "sky.plan"
    assert main(["plan", str(path), "--rate", "12M", "--prn", "1-3"]) == 0
    first = path.read_bytes()
    assert header(first)["settings"]["bandwidth_hz"] is None
    assert main(["plan", "--again", str(path)]) == 0
    assert path.read_bytes() == first
