#!/usr/bin/env bash
# Makes the clips of the demo and of dvbh init from ffmpeg's own test sources.
# Needs ffmpeg with libx264.
set -euo pipefail
cd "$(dirname "$0")"

# The files name no encoder version and no date, so the same ffmpeg gives the same bytes.
encode() {
  ffmpeg -nostdin -loglevel error -y "${@:1:$#-1}" \
    -t 12 -threads 1 -bitexact -map_metadata -1 -movflags +faststart "${@: -1}"
}

# testsrc2 moves, and shows the time and the number of each picture. The tone beeps as each second
# begins, so one can see and hear whether they are in step. Handsets decode the Baseline profile.
encode \
  -f lavfi -i testsrc2=size=320x240:rate=15 \
  -f lavfi -i sine=frequency=440:beep_factor=2:sample_rate=48000 \
  -c:v libx264 -profile:v baseline -level 1.2 -preset veryslow -pix_fmt yuv420p \
  -g 15 -sc_threshold 0 -b:v 150k -maxrate 150k -bufsize 150k \
  -c:a aac -b:a 24k \
  news.mp4

encode \
  -f lavfi -i sine=frequency=660:beep_factor=3:sample_rate=48000 \
  -c:a aac -b:a 32k \
  radio.mp4

# Go embeds only files below the package's own folder.
cp news.mp4 ../../internal/ui/starter/template/news.mp4
