"""The live page and the Prometheus metrics of `watch --http`."""
