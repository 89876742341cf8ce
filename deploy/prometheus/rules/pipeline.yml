# Whether the figures can be trusted. Each alert has a section of its name in docs/runbook.md.
groups:
  - name: tailwatch-pipeline
    rules:
      - alert: TailwatchWatchdog
        expr: vector(1)
        labels: {severity: none}
        annotations:
          summary: Always firing. If it stops arriving, no other alert can arrive either.
          runbook: docs/runbook.md#tailwatchwatchdog

      # A stopped container leaves DNS, and with it `up`, so the next three look in three ways.
      - alert: TailwatchNoWorkers
        expr: absent(up{job="tailwatch"} == 1)
        for: 1m
        # Workers come back one by one, and are not ready at once.
        keep_firing_for: 1m
        labels: {severity: critical, team: operations}
        annotations:
          summary: No worker answers, so no risk is being watched.
          runbook: docs/runbook.md#tailwatchnoworkers

      - alert: TailwatchWorkerDown
        expr: up{job="tailwatch"} unless on (instance) (tailwatch_ready == 1)
        for: 3m
        labels: {severity: critical, team: operations}
        annotations:
          summary: "Worker {{ $labels.instance }} has been down, or not ready, for 3 minutes."
          runbook: docs/runbook.md#tailwatchworkerdown

      - alert: TailwatchPartitionsUnwatched
        expr: |
          max(tailwatch_partitions)
          - (count(count by (partition) (tailwatch_instruments)) or vector(0)) > 0
        for: 3m
        labels: {severity: critical, team: operations}
        annotations:
          summary: "{{ $value }} of the partitions are on no worker that Prometheus can see."
          runbook: docs/runbook.md#tailwatchpartitionsunwatched

      - alert: TailwatchLagging
        expr: |
          max by (stage) (time() - tailwatch_caught_up_timestamp_seconds)
          > scalar(threshold:tailwatch_lag:seconds)
        for: 2m
        labels: {severity: critical, team: operations}
        annotations:
          summary: "The {{ $labels.stage }} stage was last caught up {{ $value | humanizeDuration }} ago."
          runbook: docs/runbook.md#tailwatchlagging

      - alert: TailwatchSnapshotsFailing
        expr: |
          max by (stage) (time() - tailwatch_snapshot_timestamp_seconds)
          > scalar(threshold:tailwatch_unsaved:seconds)
        for: 2m
        labels: {severity: critical, team: operations}
        annotations:
          summary: "The {{ $labels.stage }} stage has not saved its state for {{ $value | humanizeDuration }}."
          runbook: docs/runbook.md#tailwatchsnapshotsfailing

      - record: desk:tailwatch_instruments_quiet:ratio
        expr: |
          sum(tailwatch_instruments_quiet) / sum(tailwatch_instruments)
          and count(count by (partition) (tailwatch_instruments)) >= max(tailwatch_partitions)
      # The window carries it over a restart, when the share cannot be known.
      - alert: TailwatchFeedDead
        expr: |
          last_over_time(desk:tailwatch_instruments_quiet:ratio[3m])
          > scalar(threshold:tailwatch_quiet:ratio)
        for: 30s
        # Symbols come back one by one, and until they have, this must go on speaking for them.
        keep_firing_for: 1m
        labels: {severity: critical, team: operations}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the symbols have stopped ticking."
          runbook: docs/runbook.md#tailwatchfeeddead

      - alert: TailwatchNoTicks
        expr: sum(tailwatch_instruments) == 0
        for: 15m
        labels: {severity: warning, team: operations}
        annotations:
          summary: The workers have never had a usable tick.
          runbook: docs/runbook.md#tailwatchnoticks

      - alert: TailwatchFeedDelayed
        expr: |
          time() - max(tailwatch_newest_tick_timestamp_seconds)
            > scalar(threshold:tailwatch_event_age:seconds)
          and delta(max(tailwatch_newest_tick_timestamp_seconds)[10m:1m]) > 0
        for: 15m
        labels: {severity: warning, team: operations}
        annotations:
          summary: >-
            Ticks arrive {{ $value | humanizeDuration }} old, so their losses are taken for the past
            and do not page.
          runbook: docs/runbook.md#tailwatchfeeddelayed

      - alert: TailwatchTicksRejected
        expr: |
          sum(rate(tailwatch_ticks_rejected_total[2m])) > scalar(threshold:tailwatch_rejected:per_second)
          > sum(rate(tailwatch_ticks_total[2m])) * scalar(threshold:tailwatch_rejected:ratio)
        for: 3m
        labels: {severity: critical, team: operations}
        annotations:
          summary: '{{ $value | printf "%.1f" }} ticks a second are being rejected.'
          runbook: docs/runbook.md#tailwatchticksrejected
