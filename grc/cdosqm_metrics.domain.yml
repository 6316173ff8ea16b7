# A byte stream. It connects to its own kind, and to stock blocks that store or carry bytes.
id: cdosqm_metrics
label: Metrics
color: '#ef6c00'

multiple_connections_per_input: false
multiple_connections_per_output: true

templates:
-   type: [cdosqm_metrics, cdosqm_metrics]
    connect: self.connect(${ make_port_sig(source) }, ${ make_port_sig(sink) })
-   type: [cdosqm_metrics, stream]
    connect: self.connect(${ make_port_sig(source) }, ${ make_port_sig(sink) })
-   type: [stream, cdosqm_metrics]
    connect: self.connect(${ make_port_sig(source) }, ${ make_port_sig(sink) })
