id: cdosqm_tracker
label: GNSS Tracker
category: '[CDO SQM]'
flags: [python]

parameters:
-   id: rate_hz
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
-   id: item_type
    label: Input Type
    dtype: string
    default: cf32
    options: [cf32, ci16, ci8, cu8, rf32, ri16, ri8]
    option_labels: [Complex float32, Complex int16, Complex int8, Complex uint8, Real float32, Real int16, Real int8]
-   id: signals
    label: Signals
    dtype: string
    default: L1CA
-   id: prns
    label: PRNs
    dtype: raw
    default: None
    hide: part
-   id: if_hz
    label: IF (Hz)
    dtype: real
    default: '0'
-   id: conjugate
    label: Conjugate
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: live
    label: Live Source
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: edge_window_chips
    label: Edge Window (chips)
    dtype: raw
    default: None
    hide: part
-   id: block_s
    label: Block (s)
    dtype: real
    default: '0.01'
    hide: part
-   id: threads
    label: Threads
    dtype: int
    default: '0'
    hide: part

inputs:
-   label: samples
    domain: stream
    dtype: "${ dict(ci16='sc16', ci8='sc8', cu8='sc8', rf32='float', ri16='short', ri8='byte').get(item_type, 'complex') }"

outputs:
-   label: edges
    domain: cdosqm_edges
    dtype: byte

asserts:
- ${ prns is None or isinstance(prns, str) or min(prns if hasattr(prns, '__len__') else [prns], default=1) > 0 }

templates:
    imports: import cdosqm
    make: |-
        cdosqm.tracker(
            rate_hz=${rate_hz},
            item_type=${item_type},
            signals=${signals},
            prns=${prns},
            if_hz=${if_hz},
            conjugate=${conjugate},
            live=${live},
            edge_window_chips=${edge_window_chips},
            block_s=${block_s},
            threads=${threads},
        )
    callbacks:
    - set_prns(${prns}, log_errors=True)

documentation: |-
    Finds and tracks GNSS satellites, and sums their samples about every chip edge. Connect it to a CDO Accumulator.

    Input Type: one item is one sample. Integers are fastest: for complex int8 or int16, use a File Source of bytes or shorts with a vector length of 2.

    Signals: names on one carrier, with commas between them, from L1CA, B1C, E1C, L1C and L1CB; or B2a, L5Q and E5aQ; or L1OC; or L3OC.

    PRNs: a list such as [3, 14, 120], or text in quotes such as "1-6". None searches each constellation's own. It may change during a run.

    IF: the carrier frequency minus the tuned frequency. Real samples need one.

    Conjugate: the samples are I - jQ. The IF is counted after this is undone.

    Live Source: search beside the stream rather than hold it up. Choose Yes for a radio. Records then vary from run to run.

    Edge Window: how far from an edge the CDO Accumulator's bins may reach, up to 3 chips. None suits the default bins.

    Block: the code loop's step, from 0.005 to 0.02 s. The integration time must be a whole number of these.

    Threads: 0 lets the load choose, up to one a core and four in all.

file_format: 1
