# Prometheus rules for bearingwatch itself. They expect a scrape job named `bearingwatch`.
groups:
  - name: bearingwatch
    rules:
      - alert: BearingwatchDown
        expr: up{job="bearingwatch"} == 0 or absent(up{job="bearingwatch"})
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "`bearingwatch serve` cannot be scraped, so the other rules cannot fire."

      - alert: BearingwatchResultsStale
        expr: >
          bearingwatch_results_age_seconds > bearingwatch_stale_after_seconds
          or (bearingwatch_healthy unless bearingwatch_results_age_seconds)
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }} has no recent results. Check the schedule and its log."

      - alert: BearingwatchDataStale
        expr: bearingwatch_data_age_seconds > bearingwatch_stale_after_seconds
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "The data of {{ $labels.site }} have stopped coming, so its bearings are not watched."

      # One failed hourly score, as on a half-written export, wakes nobody.
      - alert: BearingwatchRunUnsound
        expr: max by (site, command) (bearingwatch_last_run_outcome{outcome!="ok"}) == 1
        for: 90m
        labels: {severity: warning}
        annotations:
          summary: "The last `{{ $labels.command }}` of {{ $labels.site }} failed or was degraded. See its log."

      - alert: BearingwatchNotTraining
        expr: bearingwatch_last_run_age_seconds{command="run"} > on (site, instance) bearingwatch_stale_after_seconds
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The nightly `run` of {{ $labels.site }} has not ended lately. Check the schedule."
