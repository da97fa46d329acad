# For `promtool test rules`. Series have one sample a minute.
rule_files: [../../helm/grantline/files/alerts.yaml]
evaluation_interval: 1m
tests:
  - name: a handover is quiet, and standbys alone are not
    interval: 1m
    input_series:
      - series: 'grantline_leader{job="grantline", pod="a"}'
        values: 1 1 0x20
      - series: 'grantline_leader{job="grantline", pod="b"}'
        values: 0 0 0 1x5 0x10
    alert_rule_test:
      - {alertname: GrantlineNoLeader, eval_time: 2m}
      - {alertname: GrantlineNoLeader, eval_time: 8m}
      - alertname: GrantlineNoLeader
        eval_time: 13m
        exp_alerts:
          - exp_labels: {job: grantline, severity: critical}
            exp_annotations:
              summary: "No Grantline replica is leading, so no grant or revocation is applied."

  - name: every replica is gone
    interval: 1m
    input_series:
      - series: 'grantline_leader{job="grantline", pod="a"}'
        values: 1 1 stale
    alert_rule_test:
      - {alertname: GrantlineNoLeader, eval_time: 4m}
      - alertname: GrantlineNoLeader
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: grantline, severity: critical}
            exp_annotations:
              summary: "No Grantline replica is leading, so no grant or revocation is applied."

  - name: a change waits
    interval: 1m
    input_series:
      - series: 'grantline_oldest_pending_change_age_seconds{job="grantline", pod="a"}'
        values: 0+60x10
    alert_rule_test:
      - {alertname: GrantlineChangesLate, eval_time: 3m}
      - alertname: GrantlineChangesLate
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: grantline, severity: critical}
            exp_annotations:
              summary: "A change to access has waited 5m 0s for its commit."

  - name: resyncs stop, beside a standby that never has one
    interval: 1m
    input_series:
      - series: 'grantline_leader{job="grantline", pod="a"}'
        values: 1x40
      - series: 'grantline_last_resync_timestamp_seconds{job="grantline", pod="a"}'
        values: 0+60x20 1200x20
      - series: 'process_start_time_seconds{job="grantline", pod="a"}'
        values: 0x40
      - series: 'grantline_leader{job="grantline", pod="b"}'
        values: 0x40
      - series: 'grantline_last_resync_timestamp_seconds{job="grantline", pod="b"}'
        values: 0x40
      - series: 'process_start_time_seconds{job="grantline", pod="b"}'
        values: 1800x40
    alert_rule_test:
      - {alertname: GrantlineResyncOverdue, eval_time: 30m}
      - alertname: GrantlineResyncOverdue
        eval_time: 35m
        exp_alerts:
          - exp_labels: {job: grantline, severity: critical}
            exp_annotations:
              summary: "The store was last compared with the cluster 15m 0s ago."

  - name: a leader never finishes its first resync
    interval: 1m
    input_series:
      - series: 'grantline_leader{job="grantline", pod="a"}'
        values: 1x20
      - series: 'grantline_last_resync_timestamp_seconds{job="grantline", pod="a"}'
        values: 0x20
      - series: 'process_start_time_seconds{job="grantline", pod="a"}'
        values: 60x20
    alert_rule_test:
      - {alertname: GrantlineResyncOverdue, eval_time: 11m}
      - alertname: GrantlineResyncOverdue
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: grantline, severity: critical}
            exp_annotations:
              summary: "The store was last compared with the cluster 15m 0s ago."

  - name: held rows raise one alert, at once
    interval: 1m
    input_series:
      - series: 'grantline_held_rows{job="grantline", pod="a"}'
        values: 0 500x20 0
      - series: 'grantline_unsynced_rows{job="grantline", pod="a", difference="surplus"}'
        values: 0 500x20 0
    alert_rule_test:
      - {alertname: GrantlineMassPruneHeld, eval_time: 0m}
      - alertname: GrantlineMassPruneHeld
        eval_time: 1m
        exp_alerts:
          - exp_labels: {job: grantline, severity: critical}
            exp_annotations:
              summary: "500 rows have lost their resources, and are held in force instead of pruned."
      - {alertname: GrantlineRowsOutOfSync, eval_time: 20m}
      - {alertname: GrantlineMassPruneHeld, eval_time: 22m}

  - name: a watched namespace cannot be read
    interval: 1m
    input_series:
      - series: 'grantline_unreadable_namespaces{job="grantline", pod="a"}'
        values: 0 1x5 0
    alert_rule_test:
      - {alertname: GrantlineNamespaceUnreadable, eval_time: 1m}
      - alertname: GrantlineNamespaceUnreadable
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: grantline, severity: critical}
            exp_annotations:
              summary: "1 watched namespaces cannot be read. Their rows stay in force, and nothing there is revoked."
      - {alertname: GrantlineNamespaceUnreadable, eval_time: 7m}

  - name: a foreign twin defeats a revocation
    interval: 1m
    input_series:
      - series: 'grantline_foreign_twin_rows{job="grantline", pod="a"}'
        values: 0 2x10
    alert_rule_test:
      - {alertname: GrantlineForeignTwinRows, eval_time: 0m}
      - alertname: GrantlineForeignTwinRows
        eval_time: 1m
        exp_alerts:
          - exp_labels: {job: grantline, severity: critical}
            exp_annotations:
              summary: "2 revoked rows are still in force, because another writer's rows say the same."

  - name: a difference is expected only while observing
    interval: 1m
    input_series:
      - series: 'grantline_observe_only{job="grantline", pod="a"}'
        values: 1x14 0x20
      - series: 'grantline_unsynced_rows{job="grantline", pod="a", difference="surplus"}'
        values: 3x35
      - series: 'grantline_unsynced_rows{job="grantline", pod="a", difference="missing"}'
        values: 4x35
    alert_rule_test:
      - {alertname: GrantlineRowsOutOfSync, eval_time: 14m}
      - alertname: GrantlineRowsOutOfSync
        eval_time: 26m
        exp_alerts:
          - exp_labels: {job: grantline, severity: warning}
            exp_annotations:
              summary: "7 rows in the store differ from what the resources say."

  - name: drift is repaired once
    interval: 1m
    input_series:
      - series: 'grantline_drift_repaired_total{job="grantline", pod="a"}'
        values: 0x4 3x30
    alert_rule_test:
      - {alertname: GrantlineDriftRepaired, eval_time: 4m}
      - alertname: GrantlineDriftRepaired
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: grantline, severity: warning}
            exp_annotations:
              summary: "Something changed Grantline's records in the store, and they were put back."
      - {alertname: GrantlineDriftRepaired, eval_time: 25m}

  - name: a deletion waits
    interval: 1m
    input_series:
      - series: 'grantline_oldest_finalizer_age_seconds{job="grantline", pod="a"}'
        values: 0+60x10
    alert_rule_test:
      - {alertname: GrantlineFinalizerStuck, eval_time: 5m}
      - alertname: GrantlineFinalizerStuck
        eval_time: 8m
        exp_alerts:
          - exp_labels: {job: grantline, severity: warning}
            exp_annotations:
              summary: "A deleted resource has waited 8m 0s for Grantline to release it."

  - name: stalled resources count, and expired ones do not
    interval: 1m
    input_series:
      - series: 'grantline_resources{job="grantline", pod="a", kind="AccessBinding", reason="Forbidden"}'
        values: 2x20
      - series: 'grantline_resources{job="grantline", pod="a", kind="AccessBinding", reason="Expired"}'
        values: 9x20
    alert_rule_test:
      - {alertname: GrantlineResourcesStalled, eval_time: 14m}
      - alertname: GrantlineResourcesStalled
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: grantline, severity: warning, kind: AccessBinding, reason: Forbidden}
            exp_annotations:
              summary: "2 of kind AccessBinding are not fully applied: Forbidden."

  - name: a burst of store errors is quiet, and a stream is not
    interval: 1m
    input_series:
      - series: 'grantline_store_errors_total{job="grantline", pod="a"}'
        values: 0 9x19 10+1x20
    alert_rule_test:
      - {alertname: GrantlineStoreErrors, eval_time: 12m}
      - alertname: GrantlineStoreErrors
        eval_time: 35m
        exp_alerts:
          - exp_labels: {job: grantline, severity: warning}
            exp_annotations:
              summary: "Calls to the store keep failing."

  - name: a burst of api errors is quiet, and a stream is not
    interval: 1m
    input_series:
      - series: 'grantline_api_errors_total{job="grantline", pod="a"}'
        values: 0 9x19 10+1x20
    alert_rule_test:
      - {alertname: GrantlineApiErrors, eval_time: 12m}
      - alertname: GrantlineApiErrors
        eval_time: 35m
        exp_alerts:
          - exp_labels: {job: grantline, severity: warning}
            exp_annotations:
              summary: "Calls to the Kubernetes API keep failing."

  - name: a burst of memcached failures is quiet, and a stream is not
    interval: 1m
    input_series:
      - series: 'grantline_memcached_failures_total{job="grantline", pod="a"}'
        values: 0 9x19 10+1x20
    alert_rule_test:
      - {alertname: GrantlineMemcachedFailures, eval_time: 12m}
      - alertname: GrantlineMemcachedFailures
        eval_time: 35m
        exp_alerts:
          - exp_labels: {job: grantline, severity: warning}
            exp_annotations:
              summary: "The cached permission map cannot be invalidated, so applications may use a stale one."

  - name: a target is down, and another only slow
    interval: 1m
    input_series:
      - series: 'grantline_target_lag_seconds{job="grantline", pod="a", target="orders"}'
        values: 0+60x10
      - series: 'grantline_target_lag_seconds{job="grantline", pod="a", target="argo"}'
        values: 5x10
    alert_rule_test:
      - {alertname: GrantlineTargetBehind, eval_time: 3m}
      - alertname: GrantlineTargetBehind
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: grantline, severity: critical, target: orders}
            exp_annotations:
              summary: "The AccessTarget orders has been behind for 5m 0s."

  - name: twins are given an hour, and a ban that is undone no time
    interval: 1m
    input_series:
      - series: 'grantline_target_rows{job="grantline", pod="a", target="orders", state="twin"}'
        values: 12x70
      - series: 'grantline_target_unrevoked{job="grantline", pod="a", target="orders"}'
        values: 0 0 2x5
    alert_rule_test:
      - {alertname: GrantlineTargetNotRevoked, eval_time: 1m}
      - alertname: GrantlineTargetNotRevoked
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: grantline, severity: critical, target: orders}
            exp_annotations:
              summary: "In orders, the application's own rows undo 2 bans or revocations."
      - {alertname: GrantlineTargetTwins, eval_time: 59m}
      - alertname: GrantlineTargetTwins
        eval_time: 61m
        exp_alerts:
          - exp_labels: {job: grantline, severity: warning, target: orders}
            exp_annotations:
              summary: "In orders, 12 rows are the application's and cannot be revoked."

  - name: one replica of the decision service is enough, and none is not
    interval: 1m
    input_series:
      - series: 'grantline_serve_ready{job="grantline-serve", pod="a"}'
        values: 0x10 stale
      - series: 'grantline_serve_ready{job="grantline-serve", pod="b"}'
        values: 1x5 0x4 stale
    alert_rule_test:
      - {alertname: GrantlineServeDown, eval_time: 7m}
      - alertname: GrantlineServeDown
        eval_time: 8m
        exp_alerts: &down
          - exp_labels: {job: grantline-serve, severity: critical}
            exp_annotations:
              summary: "No replica of the decision service is ready, so its callers get no decisions."
      - alertname: GrantlineServeDown
        eval_time: 14m
        exp_alerts: *down

  - name: one replica loses the store, and the alert comes before it stops answering
    interval: 1m
    input_series:
      - series: 'grantline_serve_store_age_seconds{job="grantline-serve", pod="a"}'
        values: 1x10
      - series: 'grantline_serve_store_age_seconds{job="grantline-serve", pod="b"}'
        values: 0+60x10
    alert_rule_test:
      - {alertname: GrantlineServeStale, eval_time: 2m}
      - alertname: GrantlineServeStale
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: grantline-serve, severity: critical}
            exp_annotations:
              summary: "A replica of the decision service has not heard from the store for 3m 0s."

  - name: a caller's mistakes and a short burst are quiet; lasting refusals and one fault are not
    interval: 1m
    input_series:
      - series: 'grantline_serve_refusals_total{job="grantline-serve", pod="a", reason="bad_token"}'
        values: 0+100x20
      - series: 'grantline_serve_refusals_total{job="grantline-serve", pod="a", reason="busy"}'
        values: 0 50x20
      - series: 'grantline_serve_refusals_total{job="grantline-serve", pod="a", reason="no_keys"}'
        values: 0+5x20
      - series: 'grantline_serve_refusals_total{job="grantline-serve", pod="a", reason="fault"}'
        values: 0x5 1x15
    alert_rule_test:
      - {alertname: GrantlineServeRefusing, eval_time: 10m}
      - alertname: GrantlineServeRefusing
        eval_time: 12m
        exp_alerts:
          - exp_labels: {job: grantline-serve, severity: warning, reason: no_keys}
            exp_annotations:
              summary: "The decision service keeps refusing sound requests: no_keys."
      - {alertname: GrantlineServeFaults, eval_time: 5m}
      - alertname: GrantlineServeFaults
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: grantline-serve, severity: warning}
            exp_annotations:
              summary: "The decision service has answered with status 500."

  - name: one failed fetch of keys is quiet, and many are not; nor is a file that stays unreadable
    interval: 1m
    input_series:
      - series: 'grantline_serve_key_fetch_failures_total{job="grantline-serve", pod="a"}'
        values: 0 1x19 2+1x20
      - series: 'grantline_serve_unreadable_files{job="grantline-serve", pod="a"}'
        values: 0 1 0 2x10
    alert_rule_test:
      - {alertname: GrantlineServeKeyFetchFailures, eval_time: 17m}
      - alertname: GrantlineServeKeyFetchFailures
        eval_time: 37m
        exp_alerts:
          - exp_labels: {job: grantline-serve, severity: warning}
            exp_annotations:
              summary: "The decision service keeps failing to fetch the issuer's keys."
      - {alertname: GrantlineServeFilesUnreadable, eval_time: 7m}
      - alertname: GrantlineServeFilesUnreadable
        eval_time: 8m
        exp_alerts:
          - exp_labels: {job: grantline-serve, severity: warning}
            exp_annotations:
              summary: "The decision service cannot use 2 of its token and TLS files."
