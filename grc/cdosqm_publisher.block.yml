id: cdosqm_publisher
label: Record Publisher
category: '[CDO SQM]'
flags: [python]

parameters:
-   id: zmq
    label: ZMQ Endpoint
    dtype: string
    default: ''
-   id: jsonl
    label: Log File
    dtype: file_save
    default: ''
-   id: overwrite
    label: Overwrite Log
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: inputs
    label: Inputs
    dtype: int
    default: '1'
    hide: part
-   id: curve_key
    label: Secret Key
    dtype: file_open
    default: ''
    category: CURVE
    hide: part
-   id: curve_clients
    label: Subscribers' Keys
    dtype: string
    default: ''
    category: CURVE
    hide: part

inputs:
-   label: records
    domain: cdosqm_records
    dtype: byte
    multiplicity: ${inputs}

asserts:
- ${ 1 <= inputs <= 8 }

templates:
    imports: import cdosqm
    make: |-
        cdosqm.publisher(
            zmq=${zmq},
            jsonl=${jsonl},
            overwrite=${overwrite},
            curve_key=${curve_key},
            curve_clients=${curve_clients},
            inputs=${inputs},
        )

documentation: |-
    Sends the records of an SQM Detector or a Signal Quality Monitor to ZeroMQ subscribers and to a log. Leave either empty to do without it.

    ZMQ Endpoint: a port, which is bound on 127.0.0.1, or an endpoint such as tcp://*:5555 for other machines. Each message is two frames: a topic such as alert.L1CA.14, then the JSON. A slow subscriber loses records and never holds up the monitor.

    Log File: one record a line; - is standard output.

    Overwrite Log: with No, a log that exists stops the flowgraph from starting.

    Inputs: one for each monitor, each on a carrier of its own. They give one log and one heartbeat, and a dual-frequency verdict on each satellite.

    Secret Key: from cdosqm keys. It encrypts the link. Subscribers' Keys: a folder with the public keys of the only subscribers allowed.

file_format: 1
