"""A recording's samples with a fault added, as arrays and as a source block."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.files import AnyPath
from ..._model.signals import find_signal
from ..._model.threats import Threat
from ..._sources.recordings import Recording, open_recording
from ..._sources.recordings.reading import Piece
from ..._sources.recordings.source import StreamSource
from ..._sources.simulator import Echo, SimSatellite
from .fit import Stretch, as_recorded, chunks, fit_satellite
from .survey import Survey, breaks


@dataclass(frozen=True)
class Injection:
    recording: Recording  # of one carrier
    stretches: Sequence[Stretch]
    fault: SimSatellite  # of which only the name and the threat's fields count
    echo: Echo | None = None

    @property
    def item_type(self) -> str:
        """Floats, since a fault is far smaller than a step of most converters."""
        return f"{self.recording.item_type[0]}f32"

    @property
    def spans(self) -> list[range]:
        """The samples that have the fault: those after the onset in which it was tracked."""
        onset, spans = round(self.fault.onset_s * self.recording.rate_hz), list[range]()
        for one in self.stretches:
            if span := range(max(one.span.start, onset), one.span.stop):
                is_joined = spans and spans[-1].stop == span.start
                spans.append(range(spans.pop().start, span.stop) if is_joined else span)
        return spans

    def samples(self) -> Iterator[NDArray[Any]]:
        onset, waiting = self.fault.onset_s * self.recording.rate_hz, list(self.stretches[::-1])
        for chunk, samples in chunks(self.recording):
            while waiting and waiting[-1].span.start < chunk.stop:
                one = waiting.pop()
                if one.span.stop > onset:
                    added = one.replica.difference(one.span, one.response, self.fault, self.echo)
                    added *= np.complex64(one.gain)
                    own = slice(one.span.start - chunk.start, one.span.stop - chunk.start)
                    samples[own] += as_recorded(added, samples)
            yield samples

    def pieces(self) -> Iterator[Piece]:
        """The samples with the fault, cut at the breaks that the recording's metadata marks."""
        marked, first = breaks(self.recording), 0
        for samples in self.samples():
            rows, stop = samples.view(np.float32).reshape(len(samples), -1), first + len(samples)
            for a, b in pairwise([first, *(at for at in marked if first < at < stop), stop]):
                yield Piece(rows[a - first : b - first], marked.get(a, 0.0))
            first = stop


def prepare(
    recording: Recording,
    prn: int,
    threat: Threat | None,
    signal: str | None,
    onset_s: float,
    behind_data: bool,
    echo: Echo | None,
) -> Injection:
    """Checks the arguments, then tracks and fits the satellite."""
    if not (isinstance(threat, Threat | None) and isinstance(echo, Echo | None)):
        raise InputError("a threat is a cdosqm.Threat and an echo a cdosqm.Echo: give those")
    threat = None if threat == Threat() else threat
    if not (threat or echo):
        raise InputError("there is nothing to inject: give --threat, such as 0.1, or --echo")
    found = find_signal(signal or recording.signals[0])
    fault = SimSatellite(
        signal=found.name, prn=prn, threat=threat, onset_s=onset_s, behind_data=behind_data
    )
    if found.name not in recording.signals:
        raise InputError(
            f"{found.name} is not among the signals being read, {', '.join(recording.signals)}: "
            "choose one of those, or add it to --signal"
        )
    carrier = next(one for one in recording.carriers if found.name in one.signals)
    if (duration_s := carrier.duration_s) and onset_s >= duration_s:
        raise InputError(
            f"the fault starts at {onset_s:g} s and the recording ends at {duration_s:g} s: "
            "give an earlier --onset"
        )
    settings = {} if prn in found.default_prns else {"prns": [*found.default_prns, prn]}
    stretches = fit_satellite(Survey(carrier, settings, prn), found.name, prn)
    injection = Injection(carrier, stretches, fault, echo)
    if not injection.spans:
        raise InputError(
            f"{found.name} PRN {prn} is tracked only until "
            f"{stretches[-1].span.stop / carrier.rate_hz:g} s: give an earlier --onset"
        )
    return injection


class InjectionSource(StreamSource):
    """`settings` are the arguments of `monitor` that describe its items."""

    def __init__(self, injection: Injection) -> None:
        self._injection = injection
        super().__init__(injection.recording._only.stream, as_floats=True)
        self.settings: dict[str, Any] = injection.recording.settings | {
            "item_type": injection.item_type,
            "conjugate": False,
        }

    def _rewind(self) -> None:
        super()._rewind()
        self._pieces = self._injection.pieces()


class injected_source(InjectionSource):
    """A source block that plays a recording once, with a fault on one satellite.

    Its items are "cf32", or "rf32" for real samples, with any conjugation undone. Making it takes
    as long as tracking the whole recording. Lost samples are tagged as by `recording_source`.
    The arguments are those of `inject`.

    Attributes:
        settings: The arguments of `monitor` that describe its items.
    """

    def __init__(
        self,
        recording: Recording | AnyPath,
        prn: int,
        threat: Threat | None = None,
        *,
        signal: str | None = None,
        onset_s: float = 0.0,
        behind_data: bool = False,
        echo: Echo | None = None,
    ) -> None:
        if not isinstance(recording, Recording):
            recording = open_recording(recording)
        super().__init__(prepare(recording, prn, threat, signal, onset_s, behind_data, echo))
