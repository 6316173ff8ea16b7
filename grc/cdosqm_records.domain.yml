# A byte stream. It connects to its own kind, and to stock blocks that store or carry bytes.
id: cdosqm_records
label: Records
color: '#6a1b9a'

multiple_connections_per_input: false
multiple_connections_per_output: true

templates:
-   type: [cdosqm_records, cdosqm_records]
    connect: self.connect(${ make_port_sig(source) }, ${ make_port_sig(sink) })
-   type: [cdosqm_records, stream]
    connect: self.connect(${ make_port_sig(source) }, ${ make_port_sig(sink) })
-   type: [stream, cdosqm_records]
    connect: self.connect(${ make_port_sig(source) }, ${ make_port_sig(sink) })
