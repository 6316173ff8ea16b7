"""Where samples come from: recordings, radios and the simulator."""
