# yaml-language-server: $schema=plan.schema.json
#
# A DVB-H multiplex that runs as it stands:
#
#   dvbh check plan.yaml      # all mistakes, or the budget
#   dvbh run plan.yaml        # writes mux.ts
#   dvbh verify mux.ts        # will handsets play it?
#   dvbh watch mux.ts --service News --output - | ffplay -
#
# Rates, times and sizes carry a unit. Paths are relative to this file.
# What is left out, such as addresses, PIDs and burst sizes, is derived.

network:
  id: 0xFF01                  # for private use; on air, take the ids that you have been given
  name: My network

multiplex:                    # as the modulator is set; the bit rate follows from it
  frequency: 602 MHz
  bandwidth: 8 MHz
  mode: 8k
  constellation: 16-QAM
  code_rate: 1/2
  guard_interval: 1/8

services:
  - name: News
    streams:
      - feed: news.mp4              # H.264 and AAC: an .mp4, .ts or .sdp file, udp://, rtp://, srt:// or rtsp://
        rate: 400 kbit/s            # of IP datagrams, with their headers
        time_slicing: {cycle: 2 s}  # longer saves more battery, and tunes in more slowly
        mpe_fec: {code_rate: 3/4}

  - name: Downloads           # a directory, sent again and again
    streams:
      - rate: 128 kbit/s
        carousels:
          - {directory: files, destination: "239.1.9.1:4001", entry: index.html}

guide: on                     # a handset lists nothing without it

outputs: [mux.ts]

# To go live, take these in place of the line above. The clip then repeats.
# For an encoder that sends a transport stream, write "feed: udp://127.0.0.1:5000".
# outputs: ["rtp://127.0.0.1:1234"]
# status: {listen: 127.0.0.1:8080}
# state: state.json
