# The plan of both hosts, as a Go template. No fault touches Steady, Plain or Library. The plan leaves out service ids
# and PIDs, and the guests come first, so that an identifier would move if dvbh derived it anew.
{{define "media" -}}
media:
        - {kind: video, destination: "{{.}}:5000", payload_type: 96, format: MP4V-ES/90000}
        - {kind: audio, destination: "{{.}}:5002", payload_type: 97, format: MP4A-LATM/90000}
{{- end}}
multiplex:
  frequency: 602 MHz
  constellation: QPSK
  code_rate: 1/2
  guard_interval: 1/8
  scheduler: {{.Scheduler}}

services:
{{- range .Guests}}
  - name: {{.Name}}
    guide:
      {{template "media" .Group}}
    streams: [{destinations: {{.Group}}, rate: 256 kbit/s, time_slicing: {cycle: 1 s}, mpe_fec: off}]
{{- end}}

  - name: Steady
    guide:
      {{template "media" "239.1.1.1"}}
    streams: [{destinations: 239.1.1.1, rate: 256 kbit/s, time_slicing: {cycle: 1 s}, mpe_fec: {code_rate: 3/4}}]

  - name: Plain
    guide:
      {{template "media" "239.1.1.2"}}
    streams: [{destinations: 239.1.1.2, rate: 256 kbit/s, time_slicing: off, mpe_fec: off}]

  - name: Talk
    guide:
      {{template "media" "239.1.1.3"}}
    streams: [{destinations: 239.1.1.3, rate: 256 kbit/s, time_slicing: {cycle: 1 s}, mpe_fec: off}]

  - name: Remote
    guide:
      {{template "media" "239.1.1.4"}}
    streams: [{destinations: 239.1.1.4, rate: 256 kbit/s, time_slicing: {cycle: 1 s}, mpe_fec: off}]

  - name: Covered
    guide:
      media: [{kind: video, destination: "239.1.1.5:5000", payload_type: 96, format: MP4V-ES/90000}]
    streams:
      - destinations: 239.1.1.5
        rate: 128 kbit/s
        time_slicing: {cycle: 1 s}
        mpe_fec: off
        backup: {input: "udp://239.2.1.5:5000?iface=backup&to=239.1.1.5:5000"}

  - name: Tuned
    guide:
      {{template "media" "239.1.1.6"}}
    streams: [{destinations: 239.1.1.6, rate: {{.TunedRate}}, time_slicing: {cycle: 1 s}, mpe_fec: off}]

  - name: Studio
    streams: [{feed: "udp://239.3.1.1:5000", rate: 400 kbit/s, time_slicing: {cycle: 1 s}, mpe_fec: off}]

  - name: Camera
    streams:
      - feed: udp://239.3.1.2:5000
        backup: {feed: slate.mp4}
        rate: 400 kbit/s
        time_slicing: {cycle: 1 s}
        mpe_fec: off
{{range .Carousels}}
  - name: {{.Service}}
    streams:
      - rate: 128 kbit/s
        time_slicing: {cycle: 1 s}
        mpe_fec: off
        carousels: [{directory: {{.Directory}}, destination: "{{.Destination}}"}]
{{end}}
guide:
  xmltv: listings.xml
  rate: 128 kbit/s
  time_slicing: {cycle: 1 s}
  mpe_fec: off

inputs:
{{- range .Inputs}}
  - {{.}}
{{- end}}

outputs:
{{- range .Host.Outputs}}
  - {{.}}
{{- end}}

state: {{.Host.State}}
status: {listen: "{{.Host.Status}}", token: campaign-token}
{{with .Host.Recordings}}record: {directory: {{.}}, segment: 1 s, keep: 2}{{end}}
{{with .Host.Peer}}peer: http://{{.}}{{end}}
{{.Mistake}}
