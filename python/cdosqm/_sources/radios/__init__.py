"""USRP and Soapy radios as sources. Each one's driver runs in a process of its own."""

from .process import Radio
from .request import Channel, Request, default_rate_hz, is_radio

__all__ = ["Channel", "Radio", "Request", "default_rate_hz", "is_radio"]
