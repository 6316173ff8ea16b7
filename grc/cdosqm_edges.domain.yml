# A byte stream. It connects to its own kind, and to stock blocks that store or carry bytes.
id: cdosqm_edges
label: Chip Edges
color: '#1565c0'

multiple_connections_per_input: false
multiple_connections_per_output: true

templates:
-   type: [cdosqm_edges, cdosqm_edges]
    connect: self.connect(${ make_port_sig(source) }, ${ make_port_sig(sink) })
-   type: [cdosqm_edges, stream]
    connect: self.connect(${ make_port_sig(source) }, ${ make_port_sig(sink) })
-   type: [stream, cdosqm_edges]
    connect: self.connect(${ make_port_sig(source) }, ${ make_port_sig(sink) })
