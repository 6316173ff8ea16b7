id: cdosqm_monitor
label: Signal Quality Monitor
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
-   id: threads
    label: Threads
    dtype: int
    default: '0'
    hide: part
-   id: integration_s
    label: Integration (s)
    dtype: real
    default: '1.0'
-   id: bin_edges_chips
    label: Bin Edges (chips)
    dtype: raw
    default: None
    hide: part
-   id: metrics
    label: Metrics
    dtype: string
    default: shape
-   id: smoothing_s
    label: Smoothing (s)
    dtype: real
    default: '100.0'
-   id: front_end
    label: Front End
    dtype: string
    default: ''
    hide: part
-   id: bandwidth_hz
    label: Bandwidth (Hz)
    dtype: raw
    default: None
    hide: part
-   id: station
    label: Station
    dtype: string
    default: station
-   id: start_utc
    label: Start Time (UTC, or now)
    dtype: string
    default: ''
    hide: part
-   id: calibration
    label: Calibration
    dtype: file_open
    default: ''
    category: Site
    hide: part
-   id: position
    label: Position
    dtype: string
    default: ''
    category: Site
    hide: part
-   id: orbits
    label: Orbit File
    dtype: file_open
    default: ''
    category: Site
    hide: part
-   id: mask_deg
    label: Elevation Mask (deg)
    dtype: real
    default: '5.0'
    category: Site
    hide: part
-   id: requirement
    label: Requirement
    dtype: file_open
    default: ''
    category: Site
    hide: part

inputs:
-   label: samples
    domain: stream
    dtype: "${ dict(ci16='sc16', ci8='sc8', cu8='sc8', rf32='float', ri16='short', ri8='byte').get(item_type, 'complex') }"

outputs:
-   label: stream
    domain: cdosqm_records
    dtype: byte
    optional: true
-   id: records
    domain: message
    optional: true
-   id: alerts
    domain: message
    optional: true

asserts:
- ${ prns is None or isinstance(prns, str) or min(prns if hasattr(prns, '__len__') else [prns], default=1) > 0 }
- ${ -90 <= mask_deg <= 90 }
- ${ integration_s > 0 }
- ${ smoothing_s >= 0 }

templates:
    imports: import cdosqm
    make: |-
        cdosqm.monitor(
            rate_hz=${rate_hz},
            item_type=${item_type},
            signals=${signals},
            prns=${prns},
            if_hz=${if_hz},
            conjugate=${conjugate},
            live=${live},
            threads=${threads},
            integration_s=${integration_s},
            bin_edges_chips=${bin_edges_chips},
            metrics=${metrics},
            smoothing_s=${smoothing_s},
            front_end=${front_end},
            bandwidth_hz=${bandwidth_hz},
            station=${station},
            start_utc=${start_utc},
            calibration=${calibration},
            position=${position},
            orbits=${orbits},
            mask_deg=${mask_deg},
            requirement=${requirement},
        )
    callbacks:
    - set_prns(${prns}, log_errors=True)
    - set_mask_deg(${mask_deg}, log_errors=True)
    - set_calibration(${calibration}, log_errors=True)
    - set_orbits(${orbits}, ${position}, log_errors=True)

documentation: |-
    Watches GNSS satellites for deformed signals. It is a GNSS Tracker, CDO Accumulator, Metric Smoother and SQM Detector in one block.

    Outputs, all optional: stream is JSON Lines and loses nothing, for a Record Publisher, Epoch Vectors or a File Sink. records is the same as PMT dictionaries, and alerts only the alert and clear records, for Message Debug or a ZMQ message sink.

    Input Type: one item is one sample. Integers are fastest: for complex int8 or int16, use a File Source of bytes or shorts with a vector length of 2.

    Signals: names on one carrier, with commas between them, from L1CA, B1C, E1C, L1C and L1CB; or B2a, L5Q and E5aQ; or L1OC; or L3OC.

    PRNs: a list such as [3, 14, 120], or text in quotes such as "1-6". None searches each constellation's own. It may change during a run.

    IF: the carrier frequency minus the tuned frequency. Real samples need one.

    Conjugate: the samples are I - jQ. The IF is counted after this is undone.

    Live Source: search beside the stream rather than hold it up. Choose Yes for a radio. Records then vary from run to run.

    Threads: 0 lets the load choose, up to one a core and four in all.

    Integration: the length of an epoch. Each satellite gets one set of CDOs an epoch.

    Bin Edges: rising boundaries about the tracked edge, such as [-0.1, -0.02, 0, 0.02, 0.1]. None gives the eight bins of Table 9.

    Metrics: shape tests all CDOs of both edges together, and is the most sensitive. Or paper8, paper5 (Table 9), mco (correlators, Eq. 17), or sums, differences and products of CDOs, such as cdo5-cdo4, cdo6*cdo7.

    Smoothing: the time constant. Longer finds smaller deformations, and finds them later.

    Front End: a model that gives the nominal shape, such as butterworth:24M, or the path of a CSV response. If it is empty, each satellite is compared with the others in view; with too few of them, its state is unmonitored.

    Bandwidth: the front end's two-sided bandwidth. None measures it.

    Station: the name in every record.

    Start Time: that of the first sample, such as 2026-01-31T12:00:00Z. With it, records have a utc field.

    Calibration: a file from cdosqm calibrate. It then gives the nominal shape and a floor for the noise.

    Position, Orbit File: such as 52.2,4.4,10 (degrees and metres), and RINEX navigation data, SP3, TLE, OMM, YUMA or SEM. With the start time they give elevations before the satellites' own messages do. Satellites under the mask are not tested.

    The calibration, the orbits and the mask may change during a run. A bad value is logged, and changes nothing.

    Requirement: a TOML file with your own threat space, user receivers or MERR. Without one, E1C, L1C and L1CB borrow B1C's threat space and L1OC borrows L1CA's; L5Q, E5aQ and L3OC take this project's own wide envelope.

file_format: 1
