# Example rules for Prometheus, for a campaign that runs every night.
groups:
  - name: o3cdr
    rules:
      - alert: O3cdrNoRecentSuccess
        expr: time() - o3cdr_campaign_last_success_timestamp_seconds > 2 * 86400
        annotations: {summary: "{{ $labels.campaign }} has had no successful run for two days"}
      - alert: O3cdrNoRun  # a scheduler that has restarted knows nothing until the next run
        expr: absent(o3cdr_campaign_steps)
        for: 26h
        annotations: {summary: "No campaign has run on this scheduler for over a day"}
      - alert: O3cdrStepFailed
        expr: o3cdr_campaign_step_failed == 1
        for: 1h  # the Job tries again first
        annotations: {summary: "{{ $labels.step }} of {{ $labels.campaign }} has failed"}
      - alert: O3cdrRecordWithheld
        expr: o3cdr_campaign_withheld == 1
        annotations: {summary: "{{ $labels.campaign }} does not meet its requirements"}
      - alert: O3cdrMonthsHeldBack
        expr: o3cdr_campaign_months_held_back > 0
        annotations: {summary: "{{ $labels.campaign }} holds months back: status.html says why"}
      - alert: O3cdrUnreadableInputs
        expr: o3cdr_campaign_step_unreadable_inputs > 0
        annotations: {summary: "{{ $labels.step }} has inputs to mend or to exclude"}
