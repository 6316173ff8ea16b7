"""The signal sources of a GNSS-SDR configuration."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from ..._base.errors import InputError
from . import containers, labsat
from .description import Description, Overrides, Segment
from .formats import parse_format
from .key_values import KeyValues
from .neighbours import mentioning
from .packing import Packing
from .storage import locate

_SUFFIX = ".conf"
_MOST_SOURCES = 8  # and RF channels in each
_MOST_CHANNELS = 1000
_ITEM_TYPES = ("byte", "ibyte", "cbyte", "short", "ishort", "cshort", "float", "gr_complex")
_PLAIN_SOURCES = ("file", "file_timestamp", "multichannel_file")
_FIXED_FORMATS = {"nsr_file": "ri2_lsb", "two_bit_cpx_file": "ci2", "ntlab_file": "rms2"}
# In the order in which GNSS-SDR numbers its channels.
_CARRIERS_MHZ = {
    "1C": 1575.42,
    "2S": 1227.6,
    "L5": 1176.45,
    "1B": 1575.42,
    "5X": 1176.45,
    "E6": 1278.75,
    "1G": 1602.0,
    "2G": 1246.0,
    "B1": 1561.098,
    "B3": 1268.52,
    "7X": 1207.14,
    "J1": 1575.42,
    "J5": 1176.45,
}
_SUPPORTED = ("1C", "1B", "J1", "L5", "5X", "J5")


def describe(path: Path, given: Overrides) -> list[Description]:
    """The streams of the configuration at `path`, or of those that name the file if they agree."""
    if path.suffix.lower() == _SUFFIX:
        return _read(path, given)
    confs = mentioning(path, (_SUFFIX,), "SignalSource")
    found = [streams for conf in confs if (streams := _read(conf, given, path))]
    facts = {
        tuple((s.format, s.packing, s.rate_hz, s.centre_hz, s.conjugate, s.segments) for s in one)
        for one in found
    }
    if len(facts) > 1:
        names = " and ".join(str(one[0].metadata_path) for one in found[:2])
        raise InputError(f"{names} describe {path.name} differently: name the one to use")
    return found[0] if found else []


def _read(conf: Path, given: Overrides, only: Path | None = None) -> list[Description]:
    settings, streams = KeyValues(conf, "the configuration"), []
    try:
        for role, name, conditioner in _files(settings):
            path = _data_path(name, conf)
            if not only or path.name == only.name:
                stated = Description(only or path, metadata_path=conf, kind="GNSS-SDR")
                streams += _streams(settings, role, conditioner, stated, given)
        if not (streams or only):
            raise InputError(
                "it has no SignalSource.filename, and dumps no samples: "
                "name a configuration for a file"
            )
    except InputError as error:
        raise InputError(f"{conf}: {error}") from None
    return [replace(one, notes=(*one.notes, *dict.fromkeys(settings.notes))) for one in streams]


def _role(settings: KeyValues, block: str, index: int, key: str = "implementation") -> str:
    """The first block of a kind may go without its number."""
    return f"{block}{index}" if index or settings.text(f"{block}0.{key}") else block


def _kind(settings: KeyValues, role: str) -> str:
    return settings.word(f"{role}.implementation").removesuffix("_signal_source")


def _is_radio(kind: str) -> bool:
    return bool(kind) and "file" not in kind and kind not in ("labsat", "fifo", "ion_gsms")


def _files(settings: KeyValues) -> Iterator[tuple[str, str, int]]:
    """Each file's source and name, and the first signal conditioner that it feeds."""
    count = settings.count("Receiver.sources_count", _MOST_SOURCES)
    count = settings.count("GNSS-SDR.num_sources", _MOST_SOURCES, count)
    if settings.text(f"SignalSource{count}.filename"):
        settings.notes.append(f"SignalSource{count} is not read: raise GNSS-SDR.num_sources")
    first = 0
    for index in range(count):
        role = _role(settings, "SignalSource", index)
        kind, outputs = _kind(settings, role), settings.count(f"{role}.RF_channels", _MOST_SOURCES)
        if kind == "multichannel_file":
            files = settings.count(f"{role}.total_channels", _MOST_SOURCES)
            names = [settings.text(f"{role}.filename{k}") for k in range(files)]
        elif _is_radio(kind):
            names = [
                settings.text(f"{role}.dump_filename{k}", "data/signal_source.dat")
                * settings.is_true(f"{role}.dump{k}")
                for k in (range(outputs) if outputs > 1 else [""])
            ]
        else:
            names = [settings.text(f"{role}.filename")]
        if not all(names):
            settings.notes.append(f"{role} has a channel with no file, which is left out")
        yield from ((role, name, first + k) for k, name in enumerate(names) if name)
        first += outputs


def _data_path(name: str, conf: Path) -> Path:
    """Its folders are often those of another machine. LabSat 3 files are named by their stem."""
    name = name.partition(" #")[0].strip().strip('"').replace("\0", "")[:1000]
    names = [name, PureWindowsPath(name).name]
    places = [conf.parent / (one + end) for end in ("", "_0000.LS3") for one in names]
    return next((place for place in places if os.path.isfile(locate(place))), places[1])


def _streams(
    settings: KeyValues, role: str, conditioner: int, stated: Description, given: Overrides
) -> list[Description]:
    """The RF channels in one file."""
    kind, path = _kind(settings, role), stated.data_path
    if skip_s := settings.number(f"{role}.seconds_to_skip"):
        settings.notes.append(
            f"its seconds_to_skip is not applied: for that, give --skip {skip_s:g}"
        )
    if kind == "labsat":
        has_digital_io = settings.is_true(f"{role}.digital_io_enabled")
        if streams := containers.describe(path) or labsat.wideband(path, has_digital_io):
            return streams
        raise InputError(f"{path} is missing, or is no LabSat file: correct {role}.filename")
    rate_hz = settings.number(f"{role}.sampling_frequency")
    if not rate_hz and (rate_hz := settings.number("GNSS-SDR.internal_fs_sps")):
        settings.notes.append(f"{role} has no sampling_frequency, so the rate is internal_fs_sps")
    stated = replace(stated, rate_hz=rate_hz or None)
    if kind == "spir_gss6450_file":
        return _spirent(settings, role, conditioner, stated)
    format, is_swapped = (
        (given.format, False) if given.format else _format(settings, role, conditioner)
    )
    if (header_bytes := max(int(settings.number(f"{role}.header_size")), 0)) and not _is_radio(
        kind
    ):
        item_type = settings.word(f"{role}.item_type", "short" if kind == "file" else "byte")
        # An interleaved item is I or Q alone.
        header_bytes *= parse_format(item_type.removeprefix("i")).sample_bytes
        stated = replace(stated, segments=(Segment(header_bytes),))
    count = settings.count(f"{role}.RF_channels", 4, 4) if kind == "ntlab_file" else 1
    stated = replace(stated, format=format, conjugate=is_swapped, channels=count)
    return [
        _tuned(settings, role, conditioner + k, replace(stated, channel=k)) for k in range(count)
    ]


def _spirent(
    settings: KeyValues, role: str, conditioner: int, stated: Description
) -> list[Description]:
    """Channels take turns by 32-bit words, with the earliest sample on top, and Q above I."""
    count = settings.count(f"{role}.total_channels", _MOST_SOURCES)
    if (bits := settings.count(f"{role}.adc_bits", 16, 4)) not in (2, 4):
        raise InputError(f"{role}.adc_bits is {bits}: only 2 and 4 are read")
    within = range(4)[:: 1 if settings.is_true(f"{role}.endian") else -1]
    order = tuple(4 * word + byte for word in range(count) for byte in within)
    header = Segment(max(int(settings.number(f"{role}.bytes_to_skip", 65536)), 0) // 4 * 4)
    outputs = settings.count(f"{role}.RF_channels", _MOST_SOURCES)
    first = settings.count(f"{role}.sel_ch", count) - 1 if outputs == 1 else 0
    streams = []
    for k in range(count):
        starts = tuple(32 * k + (bit ^ bits) for bit in range(0, 32, bits))
        one = replace(
            stated, packing=Packing(order, starts, bits, "TCA", (1, 1)), segments=(header,)
        )
        is_fed = 0 <= k - first < outputs
        streams.append(_tuned(settings, role, conditioner + k - first, one) if is_fed else one)
    return streams


def _format(settings: KeyValues, role: str, conditioner: int) -> tuple[str, bool]:
    """Its name, and whether Q comes before I."""
    kind, order = _kind(settings, role), settings.word(f"{role}.sample_type")
    if kind in _FIXED_FORMATS:
        return _FIXED_FORMATS[kind], False
    if kind == "four_bit_cpx_file":
        return "ci4_lsb", order == "qi"
    if kind == "two_bit_packed_file":
        name = "ci2" if order in ("iq", "qi") else "ri2"
        name += "" if settings.is_true(f"{role}.big_endian_bytes") else "_lsb"
        is_word = settings.word(f"{role}.item_type") == "short"
        is_swapped = is_word and settings.is_true(f"{role}.big_endian_items", True)
        return name + "_swap16" * is_swapped, order == "qi"
    usual = "cshort" if kind == "uhd" else "gr_complex" if _is_radio(kind) else "short"
    item_type = settings.word(f"{role}.item_type", usual)
    if not (kind in _PLAIN_SOURCES or _is_radio(kind)) or item_type not in _ITEM_TYPES:
        source = settings.word(f"{role}.implementation")
        raise InputError(f"{item_type!r:.20} from {source!r:.50} is not read: give --format")
    # The adapter, and not the item type, decides whether integers are taken in pairs.
    adapter = _kind(settings, _role(settings, "DataTypeAdapter", conditioner))
    is_paired = item_type in ("byte", "short") and adapter.startswith(("ibyte", "ishort"))
    if is_paired and not adapter.startswith(f"i{item_type}"):
        raise InputError(f"{adapter!r:.40} cannot take items of {item_type}: set {role}.item_type")
    return parse_format("i" * is_paired + item_type).name, False


def _tuned(settings: KeyValues, role: str, conditioner: int, stated: Description) -> Description:
    """Adds the sign of Q, and the radio frequency at 0 Hz after any conjugation."""
    key = "inverted_spectrum"
    flips = [
        settings.is_true(f"{_role(settings, block, conditioner, key)}.{key}")
        for block in ("DataTypeAdapter", "InputFilter", "Resampler")
    ]
    input_filter, if_hz = _role(settings, "InputFilter", conditioner), 0.0
    if _kind(settings, input_filter) == "freq_xlating_fir_filter":
        if_hz = settings.number(f"{input_filter}.IF")
    if flips[-1]:
        if_hz = -if_hz  # the filter came before that flip
    codes = _signal_codes(settings, conditioner)
    codes = [code for code in _SUPPORTED if code in codes] or codes
    carrier_hz = round(1e6 * _CARRIERS_MHZ[codes[0]]) if codes else settings.number(f"{role}.freq")
    return replace(
        stated,
        conjugate=stated.conjugate != bool(sum(flips) % 2),
        centre_hz=carrier_hz - if_hz if carrier_hz else None,
    )


def _signal_codes(settings: KeyValues, conditioner: int) -> list[str]:
    """GNSS-SDR's signal codes for the channels that a signal conditioner feeds."""
    codes, first = [], 0
    for code in _CARRIERS_MHZ:
        count = min(max(int(settings.number(f"Channels_{code}.count")), 0), _MOST_CHANNELS)
        usual = settings.number(f"Channels_{code}.RF_channel_ID")
        own = (settings.number(f"Channel{first + k}.RF_channel_ID", usual) for k in range(count))
        codes += [code] * (conditioner in own)
        first += count
    return codes
