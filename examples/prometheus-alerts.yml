# Example alert rules for takt. The waits suit a line whose tasks take seconds.
# They assume a scrape job named takt; see docs/monitoring.md.
groups:
  - name: takt
    rules:
      - alert: TaktDaemonDown
        expr: up{job="takt"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "takt on {{ $labels.instance }} does not answer"
          description: Lines that no standby has taken over run at their fallback rates.

      - alert: TaktLineUncontrolled
        expr: max by (line) (takt_line_controlled) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "No daemon controls line {{ $labels.line }}"
          description: Its stages run at their fallback rates. /readyz gives the reason.

      - alert: TaktNotReady
        expr: takt_ready == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "takt on {{ $labels.instance }} is not ready"
          description: A line cannot take events, answer or command. /readyz and takt_line_problem say which, and why.

      - alert: TaktStageDown
        expr: takt_stage_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Stage {{ $labels.stage }} of line {{ $labels.line }} has stopped"

      - alert: TaktActuatorFailing
        expr: takt_actuator_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "The actuator of stage {{ $labels.stage }} of line {{ $labels.line }} is failing"
          description: The stage may not be running at its commanded rate. takt status gives the reason.

      - alert: TaktInputsInDoubt
        expr: takt_inputs_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The inputs of line {{ $labels.line }} cannot be read, or their counts do not add up"
          description: The line may be running at full speed. takt status gives the reason, and takt recount corrects the counts.

      - alert: TaktStoreLoss
        expr: takt_store_losses > 0
        labels: {severity: critical}
        annotations:
          summary: "The store has lost events or state of line {{ $labels.line }}"
          description: takt status says what is missing. Compare the pending tasks with the plant.

      - alert: TaktTasksLate
        expr: sum by (line) (increase(takt_tasks_late_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Tasks have left line {{ $labels.line }} late in the last 10 minutes"

      - alert: TaktTasksAtRisk
        expr: takt_tasks_at_risk > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} tasks on line {{ $labels.line }} are expected to be late"

      - alert: TaktFallingBackToFullSpeed
        expr: sum by (line) (increase(takt_solve_fallbacks_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Line {{ $labels.line }} has had no checked plan, and has run at full speed"
          description: That costs energy, not deadlines. The log gives the reason.

      - alert: TaktInvalidEvents
        expr: sum by (line) (rate(takt_events_invalid_total[10m])) > 0.01 * sum by (line) (rate(takt_events_total[10m]))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of the events of line {{ $labels.line }} are refused"
          description: takt watch shows each refusal.

      - alert: TaktStageSlow
        expr: takt_stage_pace_ratio > 1.2
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Work at stage {{ $labels.stage }} of line {{ $labels.line }} takes over 20% longer than declared"

      - alert: TaktBrokerErrors
        expr: increase(takt_broker_errors_total[10m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "takt on {{ $labels.instance }} keeps getting errors from its broker"
          description: The log has a sample of them.

      - alert: TaktReloadFailed
        expr: takt_reload_failed == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "takt on {{ $labels.instance }} does not run the settings in its file"
          description: takt status and the dashboard say why. A file that was refused may also keep it from starting again.

      - alert: TaktClockSkew
        expr: takt_clock_skew_seconds != 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The clock of a producer of line {{ $labels.line }} is off by {{ $value }} s"
