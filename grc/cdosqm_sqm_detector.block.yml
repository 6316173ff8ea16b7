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
    label: Start Time (UTC)
    dtype: string
    default: ''
    hide: part

inputs:
-   label: metrics
    domain: stream
    dtype: byte

outputs:
-   label: records
    domain: stream
    dtype: byte

templates:
    imports: import cdosqm
    make: |-
        cdosqm.sqm_detector(
            front_end=${front_end},
            bandwidth_hz=${bandwidth_hz},
            station=${station},
            start_utc=${start_utc},
        )

documentation: |-
    Tests each satellite's metrics against their nominal values, and raises an alert when the figure of test (FoT) reaches 1 (Eq. 6 and 7 of doi:10.33012/navi.543). Its input is a Metric Smoother. Its output is JSON Lines, for a Record Publisher or a File Sink.

    Front End: a model that gives the nominal shape, such as butterworth:24M, or the path of a CSV response. If it is empty, each satellite is compared with the others in view; with too few of them, its state is unmonitored.

    Bandwidth: the front end's two-sided bandwidth. None measures it.

    Station: the name in every record.

    Start Time: that of the first sample, such as 2026-01-31T12:00:00Z. With it, records have a utc field.

file_format: 1
