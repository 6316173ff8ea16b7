id: cdosqm_simulator
label: GNSS Simulator
category: '[CDO SQM]'
flags: [python]

parameters:
- id: type
  label: Output type
  dtype: enum
  options: [cf32, ci16, ci8]
  option_labels: [Complex float32, Complex int16, Complex int8]
  option_attributes:
    port: [fc32, sc16, sc8]
- id: rate_hz
  label: Sample rate (Hz)
  dtype: real
  default: samp_rate
- id: signal
  label: Signal
  dtype: string
  default: L1CA
- id: prns
  label: PRNs
  dtype: int_vector
  default: '[3, 7, 12, 19, 24, 30]'
- id: cn0_dbhz
  label: C/N0 (dB-Hz)
  dtype: real
  default: '45'
- id: duration_s
  label: Duration (s)
  dtype: real
  default: '0'
- id: if_hz
  label: IF (Hz)
  dtype: real
  default: '0'
  hide: part
- id: bits
  label: Bits
  dtype: int
  default: '8'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: delta_chips
  label: Falling-edge lag (chips)
  category: Threat
  dtype: real
  default: '0'
- id: fd_hz
  label: Ringing frequency (Hz)
  category: Threat
  dtype: real
  default: '0'
- id: sigma_np_s
  label: Damping (Np/s)
  category: Threat
  dtype: real
  default: 2e6
- id: onset_s
  label: Onset (s)
  category: Threat
  dtype: real
  default: '0'
- id: behind_data
  label: Behind the data
  category: Threat
  dtype: bool
  default: 'False'
  hide: part

outputs:
- domain: stream
  dtype: ${ type.port }

asserts:
- ${ len(prns) > 0 }

templates:
  imports: import cdosqm
  make: |-
    cdosqm.simulator(
        cdosqm.Scenario(
            satellites=cdosqm.simulated_sky(
                ${signal}, ${prns}, cn0_dbhz=${cn0_dbhz}, seed=${seed},
                threat=cdosqm.Threat(${delta_chips}, ${fd_hz}, ${sigma_np_s}),
                onset_s=${onset_s}, behind_data=${behind_data}),
            rate_hz=${rate_hz}, duration_s=(${duration_s}) or None, if_hz=${if_hz},
            bits=(${bits}) or None, seed=${seed}),
        "${type}")
  callbacks:
  - set_threat((${prns})[0], cdosqm.Threat(${delta_chips}, ${fd_hz}, ${sigma_np_s}))

documentation: |-
  Simulates a sky of GNSS satellites as a receiver would record it: analog filter, noise and
  quantisation. The first PRN in the list carries the threat. Dopplers and code offsets are
  drawn from the seed.

  Falling-edge lag alone is threat model A, a ringing frequency (0 for none) is model B, and
  both are model C. The three threat parameters can be changed while the flowgraph runs.

  A duration of 0 is endless, and 0 bits is unquantised. The block runs as fast as it can: add
  a Throttle for real time.

file_format: 1
