# A byte stream. It connects to its own kind, and to stock blocks that store or carry bytes.
id: cdosqm_cdos
label: CDOs
color: '#2e7d32'

multiple_connections_per_input: false
multiple_connections_per_output: true

templates:
-   type: [cdosqm_cdos, cdosqm_cdos]
    connect: self.connect(${ make_port_sig(source) }, ${ make_port_sig(sink) })
-   type: [cdosqm_cdos, stream]
    connect: self.connect(${ make_port_sig(source) }, ${ make_port_sig(sink) })
-   type: [stream, cdosqm_cdos]
    connect: self.connect(${ make_port_sig(source) }, ${ make_port_sig(sink) })
