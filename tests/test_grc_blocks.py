import inspect
from pathlib import Path

import pytest
import yaml
from mako.template import Template

import cdosqm

GRC = Path(__file__).resolve().parents[1] / "grc"
NAMES = ["tracker", "cdo_accumulator", "metric_smoother", "sqm_detector", "monitor", "publisher"]


@pytest.mark.parametrize("name", NAMES)
def test_a_definition_offers_every_setting_and_makes_its_block(name):
    definition = yaml.safe_load((GRC / f"cdosqm_{name}.block.yml").read_text())
    defaults = {
        each["id"]: (repr if each["dtype"] in ("string", "file_save", "file_open") else str)(
            each["default"]
        )
        for each in definition["parameters"]
    }
    settings = inspect.signature(getattr(cdosqm, name)).parameters
    assert defaults.keys() == {key for key in settings if key[0] != "_"} - {"on_record"}
    code = Template(definition["templates"]["make"]).render(**defaults)
    assert eval(code, {"cdosqm": cdosqm, "samp_rate": 25e6}).name() == definition["id"]
