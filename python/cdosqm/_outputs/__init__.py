"""Where records go: ZeroMQ, a log, and a summary for people."""

from typing import Any

Record = dict[str, Any]
