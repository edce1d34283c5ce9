<?xml version="1.0" encoding="UTF-8"?>
<!-- An offline run of clips is dated 2000-01-01 00:00 UTC, unless it is given a start time. -->
<tv>
  <channel id="news.harbour.example"><display-name>News</display-name></channel>
  <channel id="radio.harbour.example"><display-name>Radio</display-name></channel>
  <programme channel="news.harbour.example" start="20000101020000 +0200" stop="20000101023000 +0200">
    <title lang="en">Test card</title>
    <title lang="fi">Testikuva</title>
    <desc lang="en">Colour bars, a clock &amp; a tone.</desc>
  </programme>
  <programme channel="news.harbour.example" start="20000101023000 +0200" stop="20000101030000 +0200">
    <title lang="en">Harbour news</title>
  </programme>
  <programme channel="radio.harbour.example" start="20000101020000 +0200" stop="20000101030000 +0200">
    <title lang="en">Time signal</title>
  </programme>
  <programme channel="radio.harbour.example" start="20000101030000 +0200" stop="20000101031500 +0200">
    <title lang="en">Shipping forecast</title>
  </programme>
</tv>
