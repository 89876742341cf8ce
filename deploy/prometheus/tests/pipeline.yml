# promtool test rules deploy/prometheus/tests/pipeline.yml. Time starts at 0, and each value is a minute.
rule_files: [../rules/*.yml]
evaluation_interval: 30s
group_eval_order: [tailwatch-thresholds, tailwatch-events, tailwatch-models, tailwatch-pipeline]

tests:
  - name: a healthy worker raises only the watchdog
    interval: 1m
    input_series:
      - series: up{job="tailwatch", instance="a"}
        values: 1x40
      - series: tailwatch_ready{instance="a"}
        values: 1x40
      - series: tailwatch_partitions
        values: 1x40
      - series: tailwatch_instruments{partition="0"}
        values: 500x40
      - series: tailwatch_instruments_quiet{partition="0"}
        values: 20x40
      - series: tailwatch_caught_up_timestamp_seconds{stage="instruments"}
        values: 0+60x40
      - series: tailwatch_snapshot_timestamp_seconds{stage="instruments"}
        values: 0+60x40
      - series: tailwatch_newest_tick_timestamp_seconds
        values: 0+60x40
      - series: tailwatch_ticks_total
        values: 0+60000x40
      - series: tailwatch_ticks_rejected_total{reason="late"}
        values: 0+600x40
    alert_rule_test:
      - eval_time: 35m
        alertname: TailwatchWatchdog
        exp_alerts:
          - exp_labels: {severity: none}
            exp_annotations:
              summary: "Always firing. If it stops arriving, no other alert can arrive either."
              runbook: docs/runbook.md#tailwatchwatchdog
      - {eval_time: 35m, alertname: TailwatchNoWorkers, exp_alerts: []}
      - {eval_time: 35m, alertname: TailwatchWorkerDown, exp_alerts: []}
      - {eval_time: 35m, alertname: TailwatchPartitionsUnwatched, exp_alerts: []}
      - {eval_time: 35m, alertname: TailwatchLagging, exp_alerts: []}
      - {eval_time: 35m, alertname: TailwatchSnapshotsFailing, exp_alerts: []}
      - {eval_time: 35m, alertname: TailwatchFeedDead, exp_alerts: []}
      - {eval_time: 35m, alertname: TailwatchNoTicks, exp_alerts: []}
      - {eval_time: 35m, alertname: TailwatchFeedDelayed, exp_alerts: []}
      - {eval_time: 35m, alertname: TailwatchTicksRejected, exp_alerts: []}

  - name: the last worker vanishes from discovery
    interval: 1m
    input_series:
      - series: up{job="tailwatch", instance="a"}
        values: 1x3 stale _x2 1x3
    alert_rule_test:
      - {eval_time: 3m, alertname: TailwatchNoWorkers, exp_alerts: []}
      - eval_time: 6m
        alertname: TailwatchNoWorkers
        exp_alerts: &none_answers
          - exp_labels: {severity: critical, team: operations}
            exp_annotations:
              summary: "No worker answers, so no risk is being watched."
              runbook: docs/runbook.md#tailwatchnoworkers
      - {eval_time: 7m, alertname: TailwatchNoWorkers, exp_alerts: *none_answers}
      - {eval_time: 9m, alertname: TailwatchNoWorkers, exp_alerts: []}

  - name: a restart does not page, but a worker that stays down does
    interval: 1m
    input_series:
      - series: up{job="tailwatch", instance="a"}
        values: 1 1 0 1x3 0x9
      - series: tailwatch_ready{instance="a"}
        values: 1 1 stale 0 1x2 stale
    alert_rule_test:
      - {eval_time: 4m, alertname: TailwatchWorkerDown, exp_alerts: []}
      - eval_time: 11m
        alertname: TailwatchWorkerDown
        exp_alerts:
          - exp_labels: {severity: critical, team: operations, job: tailwatch, instance: a}
            exp_annotations:
              summary: "Worker a has been down, or not ready, for 3 minutes."
              runbook: docs/runbook.md#tailwatchworkerdown

  - name: a rebalance does not page, but a partition that nobody takes does
    interval: 1m
    input_series:
      - series: tailwatch_partitions
        values: 2x20
      - series: tailwatch_instruments{partition="0"}
        values: 5x20
      - series: tailwatch_instruments{partition="1"}
        values: 5 5 stale 5x3 stale
    alert_rule_test:
      - {eval_time: 3m, alertname: TailwatchPartitionsUnwatched, exp_alerts: []}
      - eval_time: 11m
        alertname: TailwatchPartitionsUnwatched
        exp_alerts:
          - exp_labels: {severity: critical, team: operations}
            exp_annotations:
              summary: "1 of the partitions are on no worker that Prometheus can see."
              runbook: docs/runbook.md#tailwatchpartitionsunwatched

  - name: lag and unsaved state page once they last
    interval: 1m
    input_series:
      - series: tailwatch_caught_up_timestamp_seconds{stage="instruments"}
        values: 0x20
      - series: tailwatch_snapshot_timestamp_seconds{stage="instruments"}
        values: 0x20
    alert_rule_test:
      - {eval_time: 2m, alertname: TailwatchLagging, exp_alerts: []}
      - eval_time: 5m
        alertname: TailwatchLagging
        exp_alerts:
          - exp_labels: {severity: critical, team: operations, stage: instruments}
            exp_annotations:
              summary: "The instruments stage was last caught up 5m 0s ago."
              runbook: docs/runbook.md#tailwatchlagging
      - {eval_time: 5m, alertname: TailwatchSnapshotsFailing, exp_alerts: []}
      - eval_time: 9m
        alertname: TailwatchSnapshotsFailing
        exp_alerts:
          - exp_labels: {severity: critical, team: operations, stage: instruments}
            exp_annotations:
              summary: "The instruments stage has not saved its state for 9m 0s."
              runbook: docs/runbook.md#tailwatchsnapshotsfailing

  - name: a dead feed pages until it is back
    interval: 1m
    input_series:
      - series: tailwatch_partitions
        values: 1x30
      - series: tailwatch_instruments{partition="0"}
        values: 10x30
      - series: tailwatch_instruments_quiet{partition="0"}
        values: 0 0 10x20 0x8
    alert_rule_test:
      - {eval_time: 1m, alertname: TailwatchFeedDead, exp_alerts: []}
      - eval_time: 20m
        alertname: TailwatchFeedDead
        exp_alerts:
          - exp_labels: {severity: critical, team: operations}
            exp_annotations:
              summary: "100% of the symbols have stopped ticking."
              runbook: docs/runbook.md#tailwatchfeeddead
      - {eval_time: 25m, alertname: TailwatchFeedDead, exp_alerts: []}

  - name: after an outage only the symbol that stays quiet pages, unbroken by a restart
    interval: 1m
    input_series:
      - series: tailwatch_partitions
        values: 1x14 stale _ 1x13
      - series: tailwatch_instruments{partition="0"}
        values: 2x14 stale _ 2x13
      - series: tailwatch_instruments_quiet{partition="0"}
        values: 0 2x3 1x9 stale _ 1x3 0x9
      - series: tailwatch_page_timestamp_seconds{kind="feed_quiet", symbol="BACK", bar="1m"}
        values: _ 60x13 stale _ 60x13
      - series: tailwatch_page_timestamp_seconds{kind="feed_quiet", symbol="LOST", bar="1m"}
        values: _ 60x13 stale _ 60x13
      - series: tailwatch_quiet_since_timestamp_seconds{symbol="BACK"}
        values: _ 0x3 stale
      - series: tailwatch_quiet_since_timestamp_seconds{symbol="LOST"}
        values: _ 0x13 stale _ 0x3 stale
    alert_rule_test:
      - eval_time: 5m
        alertname: TailwatchFeedDead
        exp_alerts:
          - exp_labels: {severity: critical, team: operations}
            exp_annotations:
              summary: "100% of the symbols have stopped ticking."
              runbook: docs/runbook.md#tailwatchfeeddead
      - eval_time: 5m
        alertname: TailwatchSymbolQuiet
        exp_alerts: &lost
          - exp_labels: {severity: critical, team: operations, kind: feed_quiet, symbol: LOST, bar: 1m}
            exp_annotations:
              summary: "LOST stopped ticking while its market was open."
              runbook: docs/runbook.md#tailwatchsymbolquiet
      - {eval_time: 16m, alertname: TailwatchSymbolQuiet, exp_alerts: *lost}
      - {eval_time: 17m, alertname: TailwatchSymbolQuiet, exp_alerts: *lost}
      - {eval_time: 21m, alertname: TailwatchSymbolQuiet, exp_alerts: []}

  - name: one quiet partition is no dead feed while the others are moving between workers
    interval: 1m
    input_series:
      - series: tailwatch_partitions
        values: 3x9
      - series: tailwatch_instruments{partition="0"}
        values: 1x9
      - series: tailwatch_instruments_quiet{partition="0"}
        values: 1x9
    alert_rule_test:
      - {eval_time: 5m, alertname: TailwatchFeedDead, exp_alerts: []}

  - name: a worker that never gets a tick warns
    interval: 1m
    input_series:
      - series: tailwatch_instruments{partition="0"}
        values: 0x20
    alert_rule_test:
      - eval_time: 16m
        alertname: TailwatchNoTicks
        exp_alerts:
          - exp_labels: {severity: warning, team: operations}
            exp_annotations:
              summary: "The workers have never had a usable tick."
              runbook: docs/runbook.md#tailwatchnoticks

  - name: a feed too late to page warns
    interval: 1m
    input_series:
      - series: tailwatch_newest_tick_timestamp_seconds
        values: -900+60x30
    alert_rule_test:
      - eval_time: 20m
        alertname: TailwatchFeedDelayed
        exp_alerts:
          - exp_labels: {severity: warning, team: operations}
            exp_annotations:
              summary: "Ticks arrive 15m 0s old, so their losses are taken for the past and do not page."
              runbook: docs/runbook.md#tailwatchfeeddelayed

  - name: a closed market is no delay
    interval: 1m
    input_series:
      - series: tailwatch_newest_tick_timestamp_seconds
        values: 0+60x5 300x60
    alert_rule_test:
      - {eval_time: 27m, alertname: TailwatchFeedDelayed, exp_alerts: []}
      - {eval_time: 50m, alertname: TailwatchFeedDelayed, exp_alerts: []}

  - name: one burst of rejections does not page, but a flood does
    interval: 1m
    input_series:
      - series: tailwatch_ticks_total
        values: 0+600x30
      - series: tailwatch_ticks_rejected_total{reason="late"}
        values: 0 0 5000x8 5300+300x19
    alert_rule_test:
      - {eval_time: 4m, alertname: TailwatchTicksRejected, exp_alerts: []}
      - {eval_time: 5m, alertname: TailwatchTicksRejected, exp_alerts: []}
      - eval_time: 20m
        alertname: TailwatchTicksRejected
        exp_alerts:
          - exp_labels: {severity: critical, team: operations}
            exp_annotations:
              summary: "5.0 ticks a second are being rejected."
              runbook: docs/runbook.md#tailwatchticksrejected
