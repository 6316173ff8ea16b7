"""Where an ION lane's bits lie: blocks repeat chunks, chunks repeat lumps, lumps hold streams."""

import re
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from ..._base.errors import InputError
from .description import Block
from .ion_elements import Document, choice, count
from .packing import ENCODINGS, Packing

_MOST_GROUP_BYTES = 1 << 16
_MOST_BLOCK_BYTES = 1 << 40
_MOST_PARTS = 64  # blocks in a lane, chunks in a block, streams in a chunk
_FORMATS = ("IF", "IFn", "IQ", "IQn", "InQ", "InQn", "QI", "QIn", "QnI", "QnIn")


@dataclass(frozen=True)
class _Coding:
    """One stream's values, with `starts` counted from its first bit in a lump."""

    packed_bits: int
    starts: tuple[int, ...]
    bits: int
    encoding: str
    signs: tuple[int, ...]


@dataclass
class _Group:
    """The bytes that repeat, and the values of each stream in them."""

    byte_order: list[int] = field(default_factory=list)
    starts: dict[str, list[int]] = field(default_factory=dict)
    codings: dict[str, _Coding] = field(default_factory=dict)
    elements: dict[str, Element] = field(default_factory=dict, compare=False)


def read_lane(
    document: Document, lane: Element
) -> tuple[tuple[Block, ...], list[tuple[Element, Packing]]]:
    """The lane's framing, and each stream's place in the bytes that are left."""
    elements = _few(document.children(lane, "block"))
    chunks = [_few(document.children(block, "chunk")) for block in elements]
    cycles = [count(block, "cycles", 0, _MOST_BLOCK_BYTES, 0) for block in elements]
    groups = [_group(document, own) for own in chunks]
    blocks = []
    for block, repeats, own in zip(elements, cycles, groups, strict=True):
        header, footer = (count(block, f"size{end}er", 0, 1 << 30, 0) for end in ("head", "foot"))
        if not repeats and (footer or len(elements) > 1):
            raise InputError("a <block> with a footer or a successor needs its <cycles>: add them")
        # Without cycles, the block lasts to the end of the file.
        blocks.append(Block(header, (repeats or 1 << 60) * len(own.byte_order), footer))
    group = groups[0]
    if any(other != group for other in groups):
        if sum(block.payload_bytes for block in blocks) > _MOST_GROUP_BYTES:
            raise _too_long()
        group = _group(
            document, [c for own, n in zip(chunks, cycles, strict=True) for c in own * n]
        )
    if any(c.bits > 32 and group.starts[name][0] % 8 for name, c in group.codings.items()):
        raise InputError("64-bit samples must start on a byte: check <packedbits>")
    order = tuple(group.byte_order)
    streams = [
        (
            group.elements[name],
            Packing(order, tuple(group.starts[name]), c.bits, c.encoding, c.signs),
        )
        for name, c in group.codings.items()
    ]
    is_framed = any(block.header_bytes or block.footer_bytes for block in blocks)
    return tuple(blocks) if is_framed else (), streams


def _few(elements: list[Element]) -> list[Element]:
    if len(elements) > _MOST_PARTS:
        raise InputError(
            f"there are over {_MOST_PARTS} <{elements[0].tag}> in one place: use fewer"
        )
    return elements


def _too_long() -> InputError:
    return InputError(
        f"the layout repeats only after more than {_MOST_GROUP_BYTES >> 10} KiB: "
        "convert the samples to a plain format"
    )


def _group(document: Document, chunks: list[Element]) -> _Group:
    group = _Group()
    for chunk in chunks:
        first_byte = len(group.byte_order)
        order = _byte_order(chunk)
        if first_byte + len(order) > _MOST_GROUP_BYTES:
            raise _too_long()
        group.byte_order += [first_byte + byte for byte in order]
        _place_lumps(document, chunk, group, 8 * first_byte, 8 * len(order))
    return group


def _byte_order(chunk: Element) -> list[int]:
    size, words = count(chunk, "sizeword", 1, 8), count(chunk, "countwords", 1, _MOST_GROUP_BYTES)
    is_big = choice(chunk, "endian", "Little", "Big") == "Big"
    word_step = -1 if choice(chunk, "wordshift", "Left", "Right") == "Right" else 1
    within = range(size)[:: 1 if is_big else -1]
    return [word * size + byte for word in range(words)[::word_step] for byte in within]


def _place_lumps(
    document: Document, chunk: Element, group: _Group, first_bit: int, chunk_bits: int
) -> None:
    placed, lump_bits = [], 0
    for lump in _few(document.children(chunk, "lump")):
        if lump.find("layout") is not None:
            raise InputError("a <lump> with a bit-by-bit <layout> is not read: convert the samples")
        time_step = -1 if choice(lump, "shift", "Left", "Right") == "Right" else 1
        for stream in _few(document.children(lump, "stream")):
            coding = _coding(stream)
            placed.append((stream, coding, lump_bits, time_step))
            lump_bits += coding.packed_bits
    _few([stream for stream, *_ in placed])
    repeats, spare_bits = divmod(chunk_bits, lump_bits)
    padding = choice(chunk, "padding", "None", "Head", "Tail")
    if not repeats or (spare_bits and padding not in ("Head", "Tail")):
        raise InputError(
            f"lumps of {lump_bits} bits do not fill a chunk of {chunk_bits}: "
            "correct <packedbits>, <sizeword>, <countwords> or <padding>"
        )
    first_bit += spare_bits if padding == "Head" else 0
    for repeat in range(repeats):
        for index, (stream, coding, bit, time_step) in enumerate(placed):
            name = stream.get("id") or f"#{index}"
            if group.codings.setdefault(name, coding) != coding:
                raise InputError(f"two different streams are called {name!r}: rename one")
            group.elements.setdefault(name, stream)
            start = first_bit + range(repeats)[::time_step][repeat] * lump_bits + bit
            group.starts.setdefault(name, []).extend(start + own for own in coding.starts)


def _coding(stream: Element) -> _Coding:
    factor, bits = count(stream, "ratefactor", 1, 4096, 1), count(stream, "quantization", 1, 64)
    format = choice(stream, "format", *_FORMATS)
    encoding = choice(stream, "encoding", *ENCODINGS, "INT8", "INT16")
    if not (format and encoding):
        raise InputError("a <stream> lacks its <format> or <encoding>: add it")
    widths = {"SIGN": (1,), "FP": (32, 64), "INT8": (8,), "INT16": (16,)}
    if bits not in widths.get(encoding, range(1, 33)):
        raise InputError(f"{encoding} samples of {bits} bits are not read: check <quantization>")
    if bits == 1 and encoding in ("SM", "MS"):
        raise InputError(f"one bit of {encoding} has no magnitude: give the <encoding> SIGN")
    parts = re.findall("(IF|I|Q)(n?)", format)
    axes = sorted(range(len(parts)), key=lambda k: parts[k][0])  # I, then Q
    sample_bits = bits * len(parts)
    used_bits = factor * sample_bits
    packed_bits = count(stream, "packedbits", used_bits, 8 * _MOST_GROUP_BYTES, used_bits)
    alignment = choice(stream, "alignment", "Left", "Right")
    if packed_bits > used_bits and not alignment:
        raise InputError("a <stream> has spare <packedbits> but no <alignment>: add it")
    first_bit = packed_bits - used_bits if alignment == "Right" else 0
    if encoding == "FP" and packed_bits % 8:
        raise InputError("FP samples must lie in whole bytes: check <packedbits>")
    time_step = -1 if choice(stream, "shift", "Left", "Right") == "Right" else 1
    starts = [
        first_bit + sample * sample_bits + axis * bits
        for sample in range(factor)[::time_step]
        for axis in axes
    ]
    signs = tuple(-1 if parts[axis][1] else 1 for axis in axes)
    return _Coding(packed_bits, tuple(starts), bits, "TC" if "INT" in encoding else encoding, signs)
