id: cdosqm_injected_source
label: Injected Recording Source
category: '[CDO SQM]'
flags: [python]

parameters:
-   id: recording
    label: Recording
    dtype: raw
    default: recording
-   id: prn
    label: PRN
    dtype: int
    default: '1'
-   id: signal
    label: Signal
    dtype: string
    default: ''
-   id: delta_chips
    label: Lag (chips)
    dtype: real
    default: '0.1'
-   id: fd_hz
    label: Ringing (Hz)
    dtype: real
    default: '0'
-   id: sigma_np_s
    label: Damping (Np/s)
    dtype: real
    default: '0'
-   id: onset_s
    label: Onset (s)
    dtype: real
    default: '0'
-   id: behind_data
    label: Behind the Data
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: echo
    label: Echo
    dtype: raw
    default: None
    hide: part

outputs:
-   label: samples
    domain: stream
    dtype: "${ 'float' if getattr(recording, 'item_type', 'c').startswith('r') else 'complex' }"

templates:
    imports: import cdosqm
    make: |-
        cdosqm.injected_source(
            ${recording},
            ${prn},
            cdosqm.Threat(${delta_chips}, ${fd_hz}, ${sigma_np_s}),
            signal=${signal} or None,
            onset_s=${onset_s},
            behind_data=${behind_data},
            echo=${echo},
        )

documentation: |-
    Plays a recording once, with a known fault on one of its satellites. It tracks the whole recording before the flowgraph starts. The samples are floats, and any conjugation is undone.

    Recording: the ID of a Recording block. Or a path in quotes, if metadata describes the file in full.

    Signal: by default, the recording's first.

    Lag, Ringing, Damping: the threat. A ringing of 0 is none.

    Echo: one inside the satellite, such as cdosqm.Echo(delay_s=38e-9, amplitude=0.17).

file_format: 1
