# Alert rules for `cdosqm watch --http PORT`. They expect a scrape job named cdosqm, with an
# interval of 15 s or less.
groups:
  - name: cdosqm
    interval: 5s
    rules:
      - alert: SatelliteDeformed
        expr: cdosqm_satellite_alert == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.station }}: alert on {{ $labels.signal }} PRN {{ $labels.prn }}"

      # An alert may begin and clear between two scrapes.
      - alert: SatelliteWasDeformed
        expr: >
          increase(cdosqm_alerts_total[5m]) > 0
          unless on (instance, source) cdosqm_satellite_alert == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.station }}: an alert in the last 5 minutes has cleared"

      # Without this and the next two, a dead monitor would look like a healthy sky.
      - alert: WatchDown
        expr: up{job="cdosqm"} == 0 or absent(cdosqm_verdict)
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "cdosqm watch does not answer, so there is no verdict"

      - alert: StationSilent
        expr: cdosqm_verdict{verdict="silent"} == 1
        labels: {severity: critical}
        annotations:
          summary: "Nothing comes from {{ $labels.source }}, so there is no verdict"

      - alert: NothingTested
        expr: cdosqm_verdict{verdict="blind"} == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.station }} is running, but tests no satellite"

      - alert: NothingProtected
        expr: cdosqm_satellites_protected == 0 and cdosqm_satellites_tested > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.station }} could miss a hazardous threat on any satellite"

      - alert: FusedStationAbsent
        expr: cdosqm_link_live == 0
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.link }} takes no part in the verdict of {{ $labels.station }}"

      - alert: LittleHeadroom
        expr: cdosqm_headroom_ratio < 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.station }} can barely keep up with its radio"
