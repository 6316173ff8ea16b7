"""Navigation messages, each described once as tables that serve to decode and to encode it."""

from ..signals import SIGNALS
from .beidou import CNV1, CNV2
from .decoder import Decoder, Frame
from .description import Message
from .encoder import encode, in_force
from .galileo import FNAV, INAV
from .gps import CNAV, LNAV

__all__ = ["MESSAGES", "Decoder", "Frame", "Message", "encode", "in_force", "message_of"]

MESSAGES = {one.name: one for one in (LNAV, CNAV, INAV, FNAV, CNV1, CNV2)}


def message_of(signal: str, prn: int) -> Message | None:
    """What the signal's data component carries, if it is decoded here."""
    for message in MESSAGES.values():
        # The codes of L1 C/A also carry SBAS, with shorter symbols.
        if message.signal == signal and (
            SIGNALS[signal].group(prn).symbol_periods == message.symbol_periods
        ):
            return message
    return None
