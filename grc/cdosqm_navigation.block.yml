id: cdosqm_navigation
label: Navigation
category: '[CDO SQM]'
flags: [python]

parameters:
-   id: start_utc
    label: Start Time (UTC)
    dtype: string
    default: ''
    hide: part

inputs:
-   label: metrics
    domain: cdosqm_metrics
    dtype: byte

outputs:
-   label: metrics
    domain: cdosqm_metrics
    dtype: byte

templates:
    imports: import cdosqm
    make: |-
        cdosqm.navigation(start_utc=${start_utc})

documentation: |-
    Decodes the satellites' navigation messages. It goes between a Metric Smoother and an SQM Detector, which then finds the time, its position and each satellite's elevation, pseudorange and broadcast health with no set-up.

    Start Time: leave it empty, unless the samples are over 18 years old and hold GPS alone, whose week number repeats.

file_format: 1
