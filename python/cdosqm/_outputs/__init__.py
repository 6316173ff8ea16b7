"""Where records go: ZeroMQ, a log, a summary and pictures."""
