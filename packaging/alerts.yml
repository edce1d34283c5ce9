# Prometheus alert rules. They expect the scrape job to be named dvbh.
groups:
  - name: dvbh
    rules:
      - alert: DvbhUnreachable
        expr: up{job="dvbh"} == 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "dvbh at {{ $labels.instance }} does not answer"}
      - alert: DvbhOffAir
        expr: dvbh_on_air == 0
        labels: {severity: critical}
        annotations: {summary: "The multiplex stands still, or no output works"}
      - alert: DvbhOutputDown
        expr: dvbh_output_up == 0
        for: 30s
        labels: {severity: warning}
        annotations: {summary: "The output {{ $labels.output }} is down"}
      - alert: DvbhInputSilent
        expr: dvbh_alarms{kind="input-silent"} > 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "{{ $value }} streams have no input but their backup, if any"}
      - alert: DvbhServiceUnreachable
        expr: dvbh_service_chain{state="broken"} == 1
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "A handset does not reach {{ $labels.service }}; the status page says where the way ends"}
      - alert: DvbhDropping
        expr: increase(dvbh_stream_dropped_datagrams_total[5m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.service }} drops datagrams: {{ $labels.reason }}"}
      - alert: DvbhInputLoss
        expr: increase(dvbh_input_lost_datagrams_total[5m]) > 0
        labels: {severity: warning}
        annotations: {summary: "The kernel drops datagrams of {{ $labels.input }}"}
      - alert: DvbhStalls
        expr: increase(dvbh_stalls_total[10m]) > 0
        labels: {severity: warning}
        annotations: {summary: "The host has held the multiplex up for over 40 ms"}
      - alert: DvbhAlarm
        expr: dvbh_alarms{kind!="input-silent"} > 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.kind }}; the status page says more"}
