id: cdosqm_recording_source
label: Recording Source
category: '[CDO SQM]'
flags: [python]

parameters:
-   id: recording
    label: Recording
    dtype: raw
    default: recording
-   id: item_type
    label: Output Type
    dtype: string
    default: recording.item_type
    options: [recording.item_type, cf32, rf32]
    option_labels: [As recorded, Complex float32, Real float32]

outputs:
-   label: samples
    domain: stream
    dtype: "${ dict(ci16='sc16', ci8='sc8', rf32='float', ri16='short', ri8='byte').get(item_type, 'complex') }"

templates:
    imports: import cdosqm
    make: cdosqm.recording_source(recording=${recording}, item_type=${item_type})

documentation: |-
    The samples of a recording in any format that the command line reads: SigMF, ION, WAV, GNU Radio's meta files, and bare files. Lost samples are tagged as a USRP tags them.

    Recording: the ID of a Recording block. Or a path in quotes, if metadata describes the file in full.

    Output Type: the recording's own is the fastest for a Signal Quality Monitor. Floats suit stock blocks.

file_format: 1
