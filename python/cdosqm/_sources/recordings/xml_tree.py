"""XML as a tree with lower-case names and no namespaces. Entities are never expanded."""

import re
from typing import NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ..._base.errors import InputError
from ..._base.files import decode_text

_DECLARED = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")


def parse_xml(content: bytes) -> Element:
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: builder.start(
        _local(tag), {_local(key): value.strip() for key, value in attributes.items()}
    )
    parser.EndElementHandler = lambda tag: builder.end(_local(tag))
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.SkippedEntityHandler = _refuse_entity
    try:
        parser.Parse(_decode(content).strip(), True)
    except (expat.ExpatError, UnicodeError) as error:
        raise InputError(f"it is cut short or is not XML ({error}): correct it") from None
    return builder.close()


def _decode(content: bytes) -> str:
    # Editors save in another encoding without changing the declaration, so it comes second.
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        declared = _DECLARED.match(content)
        try:
            if declared and not declared[1].lower().startswith(b"utf"):
                return content.decode(declared[1].decode())
        except (LookupError, UnicodeError):
            raise InputError("its declared encoding does not fit: save it as UTF-8") from None
    return decode_text(content)


def _local(name: str) -> str:
    return name.rpartition(":")[2].lower()


def _refuse_entity(name: str, *_: object) -> NoReturn:
    raise InputError(f"the XML entity {name} is not expanded: write out its text instead")
