id: cdosqm_sqm_detector
label: SQM Detector
category: '[CDO SQM]'
flags: [python]

parameters:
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
-   label: metrics
    domain: cdosqm_metrics
    dtype: byte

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
- ${ -90 <= mask_deg <= 90 }

templates:
    imports: import cdosqm
    make: |-
        cdosqm.sqm_detector(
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
    - set_mask_deg(${mask_deg}, log_errors=True)
    - set_calibration(${calibration}, log_errors=True)
    - set_orbits(${orbits}, ${position}, log_errors=True)

documentation: |-
    Tests each satellite's metrics against their nominal values, and raises an alert when the figure of test (FoT) reaches 1 (Eq. 6 and 7 of doi:10.33012/navi.543). Its input is a Metric Smoother.

    Outputs, all optional: stream is JSON Lines and loses nothing, for a Record Publisher, Epoch Vectors or a File Sink. records is the same as PMT dictionaries, and alerts only the alert and clear records, for Message Debug or a ZMQ message sink.

    Front End: a model that gives the nominal shape, such as butterworth:24M, or the path of a CSV response. If it is empty, each satellite is compared with the others in view; with too few of them, its state is unmonitored.

    Bandwidth: the front end's two-sided bandwidth. None measures it.

    Station: the name in every record.

    Start Time: that of the first sample, such as 2026-01-31T12:00:00Z. With it, records have a utc field.

    Calibration: a file from cdosqm calibrate. It then gives the nominal shape and a floor for the noise.

    Position, Orbit File: such as 52.2,4.4,10 (degrees and metres), and RINEX navigation data, SP3, TLE, OMM, YUMA or SEM. With the start time they give elevations before the satellites' own messages do, which takes a Navigation block. Satellites under the mask are not tested.

    The calibration, the orbits and the mask may change during a run. A bad value is logged, and changes nothing.

    Requirement: a TOML file with your own threat space, user receivers or MERR. Without one, E1C, L1C and L1CB borrow B1C's threat space and L1OC borrows L1CA's; L5Q, E5aQ and L3OC take this project's own wide envelope.

file_format: 1
