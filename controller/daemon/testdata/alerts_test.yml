# For `promtool test rules`: a failover must be quiet, and real trouble must not be.
rule_files: [../../../examples/prometheus-alerts.yml]
evaluation_interval: 30s
tests:
  - name: a standby takes over with the line's totals
    interval: 30s
    input_series:
      - {series: 'takt_line_controlled{line="press",instance="a"}', values: 1x4 0x5}
      - {series: 'takt_line_controlled{line="press",instance="b"}', values: 0x4 1x5}
      - {series: 'takt_tasks_late_total{line="press",instance="a"}', values: 7x4 stale}
      - {series: 'takt_tasks_late_total{line="press",instance="b"}', values: _x5 7x5}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 5m, exp_samples: []}

  - name: one line has no leader, and another has a late task and a failing drive
    interval: 30s
    input_series:
      - {series: 'takt_line_controlled{line="press"}', values: 1x4 0x5}
      - {series: 'takt_tasks_late_total{line="pack"}', values: 7x4 8x5}
      - {series: 'takt_actuator_up{line="pack",stage="seal"}', values: 1x4 0x5}
    promql_expr_test:
      - expr: count by (alertname, line) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="TaktLineUncontrolled",line="press"}', value: 1}
          - {labels: '{alertname="TaktTasksLate",line="pack"}', value: 1}
          - {labels: '{alertname="TaktActuatorFailing",line="pack"}', value: 1}
