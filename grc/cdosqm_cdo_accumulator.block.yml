id: cdosqm_cdo_accumulator
label: CDO Accumulator
category: '[CDO SQM]'
flags: [python]

parameters:
-   id: integration_s
    label: Integration (s)
    dtype: real
    default: '1.0'
-   id: bin_edges_chips
    label: Bin Edges (chips)
    dtype: raw
    default: None
    hide: part

inputs:
-   label: edges
    domain: cdosqm_edges
    dtype: byte

outputs:
-   label: cdos
    domain: cdosqm_cdos
    dtype: byte

asserts:
- ${ integration_s > 0 }

templates:
    imports: import cdosqm
    make: |-
        cdosqm.cdo_accumulator(
            integration_s=${integration_s},
            bin_edges_chips=${bin_edges_chips},
        )

documentation: |-
    Averages chip edges into chip domain observables (CDOs): the mean level in each bin about an edge, over the chip's amplitude (Eq. 3 and 4 of doi:10.33012/navi.543). It goes between a GNSS Tracker and a Metric Smoother.

    Bins that reach further than the default ones need a wider Edge Window in the tracker.

    Integration: the length of an epoch. Each satellite gets one set of CDOs an epoch.

    Bin Edges: rising boundaries about the tracked edge, such as [-0.1, -0.02, 0, 0.02, 0.1]. None gives the eight bins of Table 9.

file_format: 1
