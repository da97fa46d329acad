# A plain Prometheus rule file for the jobs "grantline" and "grantline-serve". The chart narrows it to one release.
# docs/runbook.md has an entry for each alert.
groups:
  - name: grantline
    rules:
      - alert: GrantlineNoLeader
        expr: |
          max by (namespace, job) (grantline_leader{job="grantline"}) == 0
          or absent(grantline_leader{job="grantline"})
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: No Grantline replica is leading, so no grant or revocation is applied.

      - alert: GrantlineChangesLate
        expr: |
          max by (namespace, job) (grantline_oldest_pending_change_age_seconds{job="grantline"}) > 120
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A change to access has waited {{ $value | humanizeDuration }} for its commit.

      - alert: GrantlineResyncOverdue
        # A leader that has never finished a resync is measured from the start of its process.
        expr: |
          time() - max by (namespace, job) (
            (grantline_last_resync_timestamp_seconds{job="grantline"} > 0 or process_start_time_seconds{job="grantline"})
            and grantline_leader{job="grantline"} == 1
          ) > 600
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: The store was last compared with the cluster {{ $value | humanizeDuration }} ago.

      - alert: GrantlineMassPruneHeld
        expr: |
          max by (namespace, job) (grantline_held_rows{job="grantline"}) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} rows have lost their resources, and are held in force instead of pruned."

      - alert: GrantlineNamespaceUnreadable
        expr: |
          max by (namespace, job) (grantline_unreadable_namespaces{job="grantline"}) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} watched namespaces cannot be read. Their rows stay in force, and nothing there is revoked."

      - alert: GrantlineForeignTwinRows
        expr: |
          max by (namespace, job) (grantline_foreign_twin_rows{job="grantline"}) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} revoked rows are still in force, because another writer's rows say the same."

      - alert: GrantlineTargetBehind
        expr: |
          max by (namespace, job, target) (grantline_target_lag_seconds{job="grantline"}) > 120
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The AccessTarget {{ $labels.target }} has been behind for {{ $value | humanizeDuration }}.

      - alert: GrantlineTargetNotRevoked
        expr: |
          max by (namespace, job, target) (grantline_target_unrevoked{job="grantline"}) > 0
        labels: {severity: critical}
        annotations:
          summary: In {{ $labels.target }}, the application's own rows undo {{ $value }} bans or revocations.

      - alert: GrantlineTargetTwins
        expr: |
          max by (namespace, job, target) (grantline_target_rows{job="grantline", state="twin"}) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: In {{ $labels.target }}, {{ $value }} rows are the application's and cannot be revoked.

      - alert: GrantlineRowsOutOfSync
        expr: |
          sum by (namespace, job) (grantline_unsynced_rows{job="grantline"}) > 0
          unless max by (namespace, job) (grantline_observe_only{job="grantline"}) == 1
          unless max by (namespace, job) (grantline_held_rows{job="grantline"}) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} rows in the store differ from what the resources say."

      - alert: GrantlineDriftRepaired
        expr: |
          sum by (namespace, job) (increase(grantline_drift_repaired_total{job="grantline"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Something changed Grantline's records in the store, and they were put back.

      - alert: GrantlineFinalizerStuck
        expr: |
          max by (namespace, job) (grantline_oldest_finalizer_age_seconds{job="grantline"}) > 300
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: A deleted resource has waited {{ $value | humanizeDuration }} for Grantline to release it.

      - alert: GrantlineResourcesStalled
        expr: |
          sum by (namespace, job, kind, reason) (
            grantline_resources{job="grantline", reason=~"Invalid|InvalidCondition|ReferenceNotFound|Forbidden|Conflict|LimitExceeded"}
          ) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} of kind {{ $labels.kind }} are not fully applied: {{ $labels.reason }}."

      - alert: GrantlineStoreErrors
        expr: |
          sum by (namespace, job) (increase(grantline_store_errors_total{job="grantline"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Calls to the store keep failing.

      - alert: GrantlineApiErrors
        expr: |
          sum by (namespace, job) (increase(grantline_api_errors_total{job="grantline"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Calls to the Kubernetes API keep failing.

      - alert: GrantlineMemcachedFailures
        expr: |
          sum by (namespace, job) (increase(grantline_memcached_failures_total{job="grantline"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The cached permission map cannot be invalidated, so applications may use a stale one.

  # The chart leaves the last group out where it runs no decision service.
  - name: grantline-serve
    rules:
      - alert: GrantlineServeDown
        expr: |
          max by (namespace, job) (grantline_serve_ready{job="grantline-serve"}) == 0
          or absent(grantline_serve_ready{job="grantline-serve"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No replica of the decision service is ready, so its callers get no decisions.

      - alert: GrantlineServeStale
        expr: |
          max by (namespace, job) (grantline_serve_store_age_seconds{job="grantline-serve"}) > 60
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A replica of the decision service has not heard from the store for {{ $value | humanizeDuration }}.

      - alert: GrantlineServeRefusing
        # The other reasons are the caller's doing, or have an alert of their own.
        expr: |
          sum by (namespace, job, reason) (
            increase(grantline_serve_refusals_total{job="grantline-serve", reason=~"no_keys|behind|busy"}[5m])
          ) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The decision service keeps refusing sound requests: {{ $labels.reason }}."

      - alert: GrantlineServeFaults
        expr: |
          sum by (namespace, job) (increase(grantline_serve_refusals_total{job="grantline-serve", reason="fault"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: The decision service has answered with status 500.

      - alert: GrantlineServeKeyFetchFailures
        expr: |
          sum by (namespace, job) (increase(grantline_serve_key_fetch_failures_total{job="grantline-serve"}[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The decision service keeps failing to fetch the issuer's keys.

      - alert: GrantlineServeFilesUnreadable
        expr: |
          max by (namespace, job) (grantline_serve_unreadable_files{job="grantline-serve"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The decision service cannot use {{ $value }} of its token and TLS files.
