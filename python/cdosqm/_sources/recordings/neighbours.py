"""Metadata files that lie beside a data file, under any name."""

from itertools import islice
from pathlib import Path
from urllib.parse import unquote

from ..._base.errors import InputError
from ..._base.files import decode_text, read_bytes

LIMIT_MIB = 1
_MOST_NEIGHBOURS = 64  # that are read, those with the file's own stem first


def mentioning(path: Path, suffixes: tuple[str, ...], keyword: str) -> list[Path]:
    """Those that hold both its name and the keyword. Other files are no concern of ours."""
    try:
        files = [p for p in path.parent.iterdir() if p.suffix.lower() in suffixes and p.is_file()]
    except OSError:
        return []
    files.sort(key=lambda other: (not other.name.startswith(path.stem), other.name))
    found = []
    for other in islice(files, _MOST_NEIGHBOURS):
        try:
            content = decode_text(read_bytes(other, "the metadata", LIMIT_MIB))
        except InputError:
            continue
        if keyword in content and path.name in unquote(content).replace("&amp;", "&"):
            found.append(other)
    return found
