id: cdosqm_metric_smoother
label: Metric Smoother
category: '[CDO SQM]'
flags: [python]

parameters:
-   id: metrics
    label: Metrics
    dtype: string
    default: shape
-   id: smoothing_s
    label: Smoothing (s)
    dtype: real
    default: '100.0'

inputs:
-   label: cdos
    domain: cdosqm_cdos
    dtype: byte

outputs:
-   label: metrics
    domain: cdosqm_metrics
    dtype: byte

asserts:
- ${ smoothing_s >= 0 }

templates:
    imports: import cdosqm
    make: |-
        cdosqm.metric_smoother(
            metrics=${metrics},
            smoothing_s=${smoothing_s},
        )

documentation: |-
    Forms detection metrics from CDOs and smooths them (Eq. 9 and 5 of doi:10.33012/navi.543). It goes between a CDO Accumulator and an SQM Detector.

    Metrics: shape tests all CDOs of both edges together, and is the most sensitive. Or paper8, paper5 (Table 9), or sums, differences and products of CDOs, such as cdo5-cdo4, cdo6*cdo7.

    Smoothing: the time constant. Longer finds smaller deformations, and finds them later.

file_format: 1
