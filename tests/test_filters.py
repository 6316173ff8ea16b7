import numpy as np
import pytest

from cdosqm import InputError, Threat
from cdosqm._model import analytic
from cdosqm._model.filters import Butterworth, Ideal, MixedButterworth, Resonator, parse_filter
from cdosqm._model.signals import SIGNALS


def response_text(frequency_hz, column="phase_deg"):
    """An 18 MHz Butterworth filter behind 60 ns of cable and 20 dB of gain."""

    def gain(hz):
        return 10 * Butterworth(18e6).response(hz) * np.exp(-2j * np.pi * hz * 60e-9)

    third = {
        "phase_deg": np.angle(gain(frequency_hz), deg=True),
        "group_delay_ns": -np.angle(gain(frequency_hz + 1) / gain(frequency_hz)) / 2e-9 / np.pi,
    }[column]
    rows = zip(frequency_hz, 20 * np.log10(abs(gain(frequency_hz))), third, strict=True)
    return f"frequency_hz,gain_db,{column}\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows)


def nominal(front_end):
    signal = SIGNALS["L1CA"]
    return analytic.edge_shapes(
        signal, [Threat()], front_end, signal.default_bin_edges_chips
    ).rising


@pytest.mark.parametrize(
    "model", [Butterworth(18e6, 4), MixedButterworth(), Resonator(2e7, 5, "falling"), Ideal(4e6)]
)
def test_a_model_is_read_from_its_own_name_and_is_3_db_down_at_its_edge(model):
    assert parse_filter(str(model).upper()) == model
    assert abs(model.response(np.array([model.bandwidth_hz / 2]))[0]) ** 2 == pytest.approx(0.5)


@pytest.mark.parametrize("first_hz", [-20e6, 0])
@pytest.mark.parametrize("column", ["phase_deg", "group_delay_ns"])
def test_a_measured_response_gives_the_shape_of_the_filter_measured(tmp_path, first_hz, column):
    (tmp_path / "h.csv").write_text(response_text(np.arange(first_hz, 20.1e6, 2e5), column))
    measured = parse_filter(str(tmp_path / "h.csv"))
    assert measured.bandwidth_hz == pytest.approx(18e6, rel=0.01)
    assert nominal(measured) == pytest.approx(nominal(Butterworth(18e6)), abs=2e-3)


def test_a_response_may_come_from_a_european_spreadsheet(tmp_path):
    text = response_text(np.arange(0, 20.1e6, 5e5))
    (tmp_path / "a.csv").write_text(text)
    saved = text.replace(",", ";").replace(".", ",").replace("\n", "\r\n") + ";;\r\n"
    (tmp_path / "b.csv").write_bytes(saved.encode("utf-16"))
    assert parse_filter(str(tmp_path / "b.csv")) == parse_filter(str(tmp_path / "a.csv"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("f,g\n1,2\n", "no column frequency_hz"),
        (response_text(np.arange(0, 20e6, 1e6)) + "21e6,nan,0\n", "gain_db in data row 21"),
        (response_text(np.arange(0, 5e6, 1e5)), "10 dB down"),
        (response_text(np.arange(1.56e9, 1.59e9, 1e6)), "offsets"),
    ],
    ids=range(5),
)
def test_a_response_that_cannot_be_used_is_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "h.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        parse_filter(str(tmp_path / "h.csv"))


@pytest.mark.parametrize("text", ["bessel:24M", "ideal:24M:3", "butterworth:24", "mixed:24M:0"])
def test_an_impossible_model_is_refused(text):
    with pytest.raises(InputError, match="give"):
        parse_filter(text)
