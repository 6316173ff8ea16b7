id: variable_cdosqm_recording
label: Recording
category: '[CDO SQM]'
flags: [show_id, python]

parameters:
-   id: path
    label: File
    dtype: file_open
    default: ''
-   id: format
    label: Format
    dtype: string
    default: ''
    hide: part
-   id: rate_hz
    label: Sample Rate (Hz)
    dtype: raw
    default: None
    hide: part
-   id: if_hz
    label: IF (Hz)
    dtype: raw
    default: None
    hide: part
-   id: conjugate
    label: Conjugate
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: signals
    label: Signals
    dtype: string
    default: ''
-   id: skip_s
    label: Skip (s)
    dtype: real
    default: '0'
    hide: part
-   id: duration_s
    label: Duration (s)
    dtype: raw
    default: None
    hide: part
-   id: channel
    label: Channel
    dtype: raw
    default: None
    hide: part
-   id: channels
    label: Channels in File
    dtype: raw
    default: None
    hide: part

# If the name is left for the run, Companion gets stand-ins of the right types.
value: ${ __import__('types').SimpleNamespace(rate_hz=0.0, if_hz=0.0, signals=('L1CA',), item_type='cf32', conjugate=False, bandwidth_hz=None, start_utc=None) if path in ('', '-') else cdosqm.open_recording(path, format=format or None, rate_hz=rate_hz, if_hz=if_hz, conjugate=conjugate, signals=signals or None, skip_s=skip_s, duration_s=duration_s, channel=channel, channels=channels) }

templates:
    imports: import cdosqm
    var_make: |-
        self.${id} = ${id} = cdosqm.open_recording(
            ${path},
            format=${format} or None,
            rate_hz=${rate_hz},
            if_hz=${if_hz},
            conjugate=${conjugate},
            signals=${signals} or None,
            skip_s=${skip_s},
            duration_s=${duration_s},
            channel=${channel},
            channels=${channels},
        )

documentation: |-
    Opens a recording in any format that the command line reads. Give its ID to a Recording Source. Other blocks take what they need from it: if the ID is sky, write sky.rate_hz, sky.if_hz, sky.item_type, sky.conjugate, sky.bandwidth_hz, ",".join(sky.signals) for the signals, and (sky.start_utc or "") for the start time.

    File: the data or the metadata file. If it is a Parameter without a value, it is opened only when the flowgraph runs.

    Format, Sample Rate, IF: needed only where no metadata gives them, and they override it. A format is a SigMF datatype such as cu8, or an alias such as sc16.

    Channels in File: how many take turns in a bare file, a sample each. Channel picks one, from 0.

    Signals: such as L1CA,B1C. By default, all that are in band. They must be on one carrier.

file_format: 1
