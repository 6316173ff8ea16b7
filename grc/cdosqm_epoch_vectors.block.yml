id: cdosqm_epoch_vectors
label: Epoch Vectors
category: '[CDO SQM]'
flags: [python]

parameters:
-   id: field
    label: Field
    dtype: string
    default: cdo
    options: [cdo, cdo_falling, cdo_sigma, smoothed, residual, profile, fot, protected, error_bound_m, cn0_dbhz]
    option_labels: [Rising CDOs, Falling CDOs, CDO sigmas, Smoothed metrics, Residuals, Edge profile, Figure of test, Protected, Error bound, C/N0]
-   id: length
    label: Vector Length
    dtype: int
    default: '8'
-   id: signal
    label: Signal
    dtype: string
    default: L1CA
-   id: prns
    label: PRNs
    dtype: int_vector
    default: '[1]'
-   id: missing
    label: Missing Value
    dtype: real
    default: '-9'
    hide: part
-   id: repeat
    label: Repeat
    dtype: int
    default: '2'

inputs:
-   label: records
    domain: cdosqm_records
    dtype: byte

outputs:
-   domain: stream
    dtype: float
    vlen: ${ length }
    multiplicity: ${ len(prns) }

asserts:
- ${ length >= 1 }
- ${ len(prns) > 0 and min(prns) > 0 }

templates:
    imports: import cdosqm
    make: |-
        cdosqm.epoch_vectors(
            field=${field},
            prns=${prns},
            length=${length},
            signal=${signal},
            missing=${missing},
            repeat=${repeat},
        )

documentation: |-
    Gives one field of the epoch records as floats, for stock Qt plots, a File Sink or a ZMQ sink. Connect it to the stream of an SQM Detector or a Signal Quality Monitor.

    There is an output for each PRN. Each gives one item for every epoch that has any of the PRNs, so they keep in step.

    Vector Length: 8 for the default CDOs, and 1 for a single number such as the figure of test. A longer field is cut.

    Missing Value: stands for a satellite that is absent, or a value that is unknown. A QT GUI Vector Sink never recovers from NaN.

    Repeat: gives each item so many times. A QT GUI Vector Sink needs 2, as it draws the second of the items that it is handed. For a file, give 1.

file_format: 1
