"""A source that tags and drops samples as gr-uhd and gr-soapy do."""

import time

import numpy as np
import pmt

from cdosqm._base.python_block import WORK_DONE, PythonBlock


class StandIn(PythonBlock):
    """Plays `samples`, an array of I and Q pairs.

    `tags` is "uhd" (with the time), "soapy" (without) or None. `drops` maps a sample's number to
    how many are lost there. If `paced`, samples come in real time, and those that wait longer than
    `buffer_s` are lost too.
    """

    def __init__(
        self, samples, rate_hz, *, tags=None, drops=(), paced=False, buffer_s=0.1, loops=1
    ):
        super().__init__("stand_in", [], [np.dtype((samples.dtype, (2,)))])
        self.set_min_output_buffer(0, round(rate_hz / 2) if paced else 1 << 20)
        self.samples, self.rate_hz, self.tags, self.drops = samples, rate_hz, tags, dict(drops)
        self.paced, self.buffer_s, self.end = paced, buffer_s, round(loops * len(samples))
        self.position, self.overflows = 0, 0
        self._began_s, self._must_tag = None, True

    def process(self, inputs, outputs):
        self._began_s = self._began_s or time.monotonic()
        self._lose(self.drops.pop(self.position, 0))
        stop = min(
            [
                self.end,
                self.position + len(outputs[0]),
                *(at for at in self.drops if at > self.position),
            ]
        )
        if self.paced:
            time.sleep(
                max((self.position / self.rate_hz + 0.01) - (time.monotonic() - self._began_s), 0)
            )
            due = int((time.monotonic() - self._began_s) * self.rate_hz)
            if due - self.position > self.buffer_s * self.rate_hz + len(outputs[0]):
                self.overflows += 1
                self._lose(due - self.position)
                return 0
            stop = min(stop, due)
        if self.position >= self.end:
            return WORK_DONE
        if self._must_tag and self.tags:
            self._tag()
        self._must_tag = False
        first = self.position % len(self.samples)
        piece = self.samples[first : first + stop - self.position]
        outputs[0][: len(piece)] = piece
        self.position += len(piece)
        return len(piece)

    def _lose(self, count):
        self.position += count
        self._must_tag |= count > 0

    def _tag(self):
        values = {"rx_rate": pmt.from_double(self.rate_hz), "rx_freq": pmt.from_double(1575.42e6)}
        if self.tags == "uhd":
            seconds, fraction_s = divmod(0.7 + self.position / self.rate_hz, 1)
            values["rx_time"] = pmt.make_tuple(
                pmt.from_uint64(1_800_000_000 + int(seconds)), pmt.from_double(fraction_s)
            )
        for key, value in values.items():
            self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), value)


def pairs(samples, dtype=np.int8):
    """Complex samples as rows of I and Q."""
    return samples.view(np.float32).reshape(-1, 2).astype(dtype)
