id: cdosqm_display
label: Chip Shape Display
category: '[CDO SQM]'
flags: [python]

parameters:
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   label: records
    domain: cdosqm_records
    dtype: byte

templates:
    imports: import cdosqm
    make: |-
        cdosqm.display()
        ${gui_hint() % ("self.%s.widget()" % id)}

documentation: |-
    Shows the verdict, each satellite's rising and falling edge, and its figure of test (FoT) over the last minute. A FoT of 1 or more is an alert, and is drawn in red. When records stop coming, the banner says SILENT and the curves fade.

    Connect it to an SQM Detector or a Signal Quality Monitor, beside a Record Publisher if you like. Generate Options must be QT GUI.

file_format: 1
