import pytest

from cdosqm import InputError
from cdosqm._base.values import parse_hz, parse_numbers, parse_prns
from cdosqm._model.signals import parse_signals


@pytest.mark.parametrize("text", ["25e6", "25M", "25MHz", "25 mhz", "25000k", "25 MS/s", ".025G"])
def test_a_rate_may_be_typed_in_many_ways(text):
    assert parse_hz(text) == 25e6


def test_a_prefix_costs_no_precision():
    assert parse_hz("-16.368MHz") == -16_368_000


@pytest.mark.parametrize("text", ["", "M", "fast", "nan", "inf", "1e999", "25MM", "2,5M"])
def test_an_unreadable_rate_names_its_flag(text):
    with pytest.raises(InputError, match="--rate"):
        parse_hz(text, "--rate")


def test_prn_ranges_are_merged_and_sorted():
    assert parse_prns("120, 3-5,4") == [3, 4, 5, 120]


@pytest.mark.parametrize("text", ["", "0", "5-3", "1,,2", "G01", "1-99999999999"])
def test_unreadable_prns_are_refused(text):
    with pytest.raises(InputError):
        parse_prns(text)


def test_signals_are_found_in_any_letter_case():
    assert parse_signals("b2A, l1ca,L1CA") == ["B2a", "L1CA"]


def test_numbers_must_be_finite():
    assert parse_numbers("-0.1, 0,1e-1", "--bins") == [-0.1, 0, 0.1]
    with pytest.raises(InputError, match="--bins"):
        parse_numbers("0,nan", "--bins")
