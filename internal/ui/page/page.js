'use strict';
// Three canvases share one range of packets. Text from the stream only ever reaches fillText and textContent.
const data = JSON.parse(document.getElementById('data').textContent);
const byId = id => document.getElementById(id);
const colours = ['#2b6cd4', '#0f9488', '#8a4fd0', '#4f8f1f', '#c2448f', '#1d8fc0', '#8b7355', '#5a63d8'];
const gutter = Math.min(170, innerWidth / 3), margin = 10, axisHeight = 22, plotHeight = 130;
const laneHeight = Math.max(4, Math.min(26, 6000 / (data.lanes.length + 1)));
const total = Math.max(data.packets, 1), leastSpan = Math.min(total, 20);
const view = {from: 0, to: total, lane: -1, mark: -1};
for (const lane of data.lanes) lane.start ??= [];

const colourOf = i => colours[i % colours.length];
const themed = name => getComputedStyle(document.documentElement).getPropertyValue('--' + name);
const widthOf = canvas => canvas.clientWidth - gutter - margin;
const xOf = (packet, width) => gutter + (packet - view.from) / (view.to - view.from) * width;
const packetAt = (canvas, x) => view.from + (x - gutter) / widthOf(canvas) * (view.to - view.from);
const millis = packets => (1000 * packets / data.packetRate).toFixed(1) + ' ms';

function placeText(packet, decimals = 3) {
  if (!data.packetRate) return String(Math.round(packet));
  const seconds = Number((packet / data.packetRate).toFixed(decimals));
  if (total / data.packetRate < 120) return seconds.toFixed(decimals) + ' s';
  return Math.floor(seconds / 60) + ':' + (seconds % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, '0');
}

// stepFor returns the least of 1, 2 and 5 times a power of ten that is not below size.
function stepFor(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * [1, 2, 5, 10].find(n => n * power >= size);
}

// indexAt returns the last point of a lane that starts at or before a packet, or else the first.
function indexAt(lane, packet) {
  let low = 0, high = lane.start.length;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (lane.start[middle] <= packet) low = middle; else high = middle;
  }
  return low;
}

function eachVisible(lane, visit) {
  for (let i = indexAt(lane, view.from); i < lane.start.length && lane.start[i] <= view.to; i++) visit(i);
}

// prepare clears a canvas and draws the time axis below height.
function prepare(canvas, height) {
  canvas.style.height = height + axisHeight + 'px';
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = (height + axisHeight) * devicePixelRatio;
  const g = canvas.getContext('2d'), width = widthOf(canvas), unit = data.packetRate || 1;
  g.scale(devicePixelRatio, devicePixelRatio);
  g.font = '12px system-ui, sans-serif';
  g.textBaseline = 'middle';
  g.textAlign = 'center';
  const rough = (view.to - view.from) / unit * 110 / Math.max(width, 110);
  const step = data.packetRate && rough > 20 ? 60 * stepFor(rough / 60) : stepFor(data.packetRate ? rough : Math.max(rough, 1));
  for (let n = Math.ceil(view.from / unit / step); n * step * unit <= view.to; n++) {
    const x = Math.round(xOf(n * step * unit, width));
    g.fillStyle = themed('line');
    g.fillRect(x, 0, 1, height + 3);
    g.fillStyle = themed('faint');
    g.fillText(placeText(n * step * unit, Math.max(0, -Math.floor(Math.log10(step)))), Math.min(x, gutter + width - 14), height + 13);
  }
  return [g, width];
}

// inPlot draws only between the labels and the right margin, and adds the mark of the chosen finding.
function inPlot(g, width, height, draw) {
  g.save();
  g.beginPath();
  g.rect(gutter - 4, 0, width + 8, height);
  g.clip();
  draw();
  g.globalAlpha = 1;
  g.fillStyle = themed('ink');
  if (view.mark >= 0) g.fillRect(xOf(view.mark, width) - 1, 0, 2, height);
  g.restore();
}

function eachLane(g, visit) {
  data.lanes.forEach((lane, n) => {
    g.globalAlpha = view.lane < 0 || view.lane === n ? 1 : 0.15;
    g.fillStyle = g.strokeStyle = colourOf(n);
    visit(lane, n);
  });
  g.globalAlpha = 1;
}

function fitted(g, text, width) {
  const letters = [...text];
  while (letters.length > 1 && g.measureText(letters.join('')).width > width) letters.splice(-2, 2, '…');
  return letters.join('');
}

function drawTimeline() {
  const height = (data.lanes.length + 1) * laneHeight, [g, width] = prepare(byId('timeline'), height);
  const warn = themed('warn'), bad = themed('bad');
  g.textAlign = 'left';
  g.fillText('Findings', 0, laneHeight / 2);
  eachLane(g, (lane, n) => {
    lane.shortLabel ??= fitted(g, lane.pid + ' ' + lane.label, gutter - 12);
    if (laneHeight >= 12) g.fillText(lane.shortLabel, 0, (n + 1.5) * laneHeight);
  });
  inPlot(g, width, height, () => {
    eachLane(g, (lane, n) => [colourOf(n), warn, bad].forEach((colour, state) => {
      let drawn = -Infinity; // many bursts may share a pixel
      g.fillStyle = colour;
      eachVisible(lane, i => {
        const left = Math.max(xOf(lane.start[i], width), 0);
        const right = Math.min(Math.max(xOf(lane.start[i] + lane.length[i], width), left + 1 + state), gutter + width);
        if (lane.state[i] !== state || right < drawn + 0.5) return;
        g.fillRect(left, (n + 1.15) * laneHeight, right - left, 0.7 * laneHeight);
        drawn = right;
      });
    }));
    for (const finding of data.findings.toReversed()) {
      g.fillStyle = finding.severity === 'error' ? bad : warn;
      for (const place of finding.places) g.fillRect(xOf(place, width) - 1.5, 0.2 * laneHeight, 3, 0.6 * laneHeight);
    }
  });
}

// drawScale labels values from low to high, and returns the function that places one.
function drawScale(g, width, low, high, unit) {
  const yOf = value => 8 + (high - value) / (high - low) * (plotHeight - 12), step = stepFor((high - low) / 5);
  g.textAlign = 'right';
  for (let n = Math.ceil(low / step); n * step <= high; n++) {
    g.fillStyle = themed('line');
    g.fillRect(gutter, Math.round(yOf(n * step)), width, 1);
    g.fillStyle = themed('faint');
    g.fillText(Number((n * step).toPrecision(6)) + ' ' + unit, gutter - 10, yOf(n * step));
  }
  return yOf;
}

const chosenLanes = () => view.lane < 0 ? data.lanes : [data.lanes[view.lane]];

function drawError() {
  const [g, width] = prepare(byId('error'), plotHeight);
  let low = -2, high = 12;
  for (const lane of chosenLanes()) eachVisible(lane, i => {
    low = Math.min(low, lane.least[i] / 1000 * 1.1);
    high = Math.max(high, lane.most[i] / 1000 * 1.1);
  });
  const yOf = drawScale(g, width, low, high, 'ms'), bad = themed('bad');
  g.globalAlpha = 0.12;
  g.fillStyle = themed('good');
  g.fillRect(gutter, yOf(10), width, yOf(0) - yOf(10));
  inPlot(g, width, plotHeight, () => eachLane(g, (lane, n) => {
    let drawn = -Infinity;
    eachVisible(lane, i => {
      const x = xOf(lane.start[i], width), wrong = lane.least[i] < 0 || lane.most[i] > 20000;
      if (lane.least[i] === null || !wrong && x < drawn + 3) return;
      g.fillStyle = wrong ? bad : colourOf(n);
      const thickness = Math.min(Math.max(xOf(lane.start[i] + lane.length[i], width) - x, 2), 12);
      g.fillRect(x, yOf(lane.most[i] / 1000) - 1, thickness, yOf(lane.least[i] / 1000) - yOf(lane.most[i] / 1000) + 2);
      drawn = x;
    });
  }));
}

// cycleEnd returns where the time ends over which a point's bytes are averaged; a last burst has none.
const cycleEnd = (lane, i) => lane.start[i + 1] ?? (lane.sliced ? NaN : lane.start[i] + lane.length[i]);
const rateOf = (lane, i) => 8 * lane.bytes[i] / (cycleEnd(lane, i) - lane.start[i]) * data.packetRate / 1000;

function drawRate() {
  const [g, width] = prepare(byId('rate'), plotHeight), lanes = chosenLanes();
  const limit = lanes.length === 1 ? lanes[0].limit / 1000 : 0;
  let high = Math.max(limit, 10);
  for (const lane of lanes) eachVisible(lane, i => { if (rateOf(lane, i) > high && isFinite(rateOf(lane, i))) high = rateOf(lane, i); });
  const yOf = drawScale(g, width, 0, high * 1.05, 'kbit/s');
  inPlot(g, width, plotHeight, () => {
    eachLane(g, lane => {
      // Cycles that share a pixel become one box from their lowest rate to their highest.
      let left = NaN, top = Infinity, bottom = -Infinity;
      eachVisible(lane, i => {
        const y = yOf(rateOf(lane, i)), right = Math.min(xOf(cycleEnd(lane, i), width), gutter + width);
        if (!isFinite(y)) return;
        if (isNaN(left)) left = Math.max(xOf(lane.start[i], width), gutter);
        top = Math.min(top, y);
        bottom = Math.max(bottom, y);
        if (right < left + 1) return;
        g.fillRect(left, top - 1, right - left, bottom - top + 2);
        [left, top, bottom] = [NaN, Infinity, -Infinity];
      });
    });
    g.fillStyle = themed('ink');
    for (let x = 0; limit && x < width; x += 10) g.fillRect(gutter + x, yOf(limit), 5, 1);
  });
}

function draw() {
  byId('range').textContent = (data.packetRate ? '' : 'packets ') + placeText(view.from) + ' to ' + placeText(view.to);
  drawTimeline();
  if (data.packetRate) {
    drawError();
    drawRate();
  }
}

let frame = 0;
function show(from, span) {
  span = Math.min(Math.max(span, leastSpan), total);
  view.from = Math.min(Math.max(from, 0), total - span);
  view.to = view.from + span;
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(draw);
}

function zoom(factor, centre = (view.from + view.to) / 2) {
  const span = view.to - view.from;
  factor = Math.max(factor, leastSpan / span);
  show(centre - (centre - view.from) * factor, span * factor);
}

const move = share => show(view.from + share * (view.to - view.from), view.to - view.from);

function tipText(event) {
  const n = Math.floor(event.offsetY / laneHeight) - 1, lane = data.lanes[n];
  const packet = packetAt(event.target, event.offsetX), reach = 4 * (view.to - view.from) / widthOf(event.target);
  if (n < 0) return data.findings.filter(f => f.places.some(p => Math.abs(p - packet) <= reach)).slice(0, 8).map(f => f.code).join('\n');
  const i = lane ? indexAt(lane, packet + reach) : 0;
  if (!lane?.start.length || packet + reach < lane.start[i] || packet - reach > lane.start[i] + lane.length[i]) return '';
  const lines = [lane.label, `packet ${lane.start[i]}: ${lane.bytes[i]} bytes` + (lane.count[i] > 1 ? ` in ${lane.count[i]} cycles` : '')];
  if (data.packetRate) lines.push(`at ${placeText(lane.start[i])}, for ${millis(lane.length[i])}`);
  if (lane.least[i] !== null) lines.push(`its delta-t wakes ${(lane.least[i] / 1000).toFixed(1)} to ${(lane.most[i] / 1000).toFixed(1)} ms early`);
  return [...lines, ['', 'damaged, and repaired', 'beyond repair'][lane.state[i]]].join('\n').trim();
}

function showTip(event, text) {
  const tip = byId('tip');
  tip.hidden = !text;
  tip.textContent = text;
  tip.style.left = Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 20) + 'px';
  tip.style.top = event.clientY + 16 + 'px';
}

for (const canvas of document.querySelectorAll('canvas')) {
  let drag = null;
  canvas.addEventListener('wheel', event => {
    if (event.deltaY > 0 && view.to - view.from >= total) return; // with all in view, the page scrolls
    event.preventDefault();
    zoom(event.deltaY > 0 ? 1.3 : event.deltaY < 0 ? 1 / 1.3 : 1, packetAt(canvas, event.offsetX));
  }, {passive: false});
  canvas.onpointerdown = event => {
    drag = {x: event.clientX, moved: 0};
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = event => {
    showTip(event, !drag && canvas.id === 'timeline' ? tipText(event) : '');
    if (!drag) return;
    move((drag.x - event.clientX) / widthOf(canvas));
    drag = {x: event.clientX, moved: drag.moved + Math.abs(drag.x - event.clientX)};
  };
  canvas.onpointerup = event => {
    const n = Math.floor(event.offsetY / laneHeight) - 1;
    if (drag?.moved < 4 && canvas.id === 'timeline') view.lane = n === view.lane || !data.lanes[n] ? -1 : n;
    drag = null;
    move(0);
  };
  canvas.onpointercancel = canvas.onpointerleave = event => {
    drag = null;
    showTip(event, '');
  };
}

byId('timeline').onkeydown = event => ({
  '+': () => zoom(0.5), '=': () => zoom(0.5), '-': () => zoom(2), ArrowLeft: () => move(-0.2), ArrowRight: () => move(0.2),
})[event.key]?.();
byId('zoom-in').onclick = () => zoom(0.5, view.mark >= view.from && view.mark <= view.to ? view.mark : undefined);
byId('zoom-out').onclick = () => zoom(2);
byId('zoom-all').onclick = () => {
  view.lane = view.mark = -1;
  show(0, total);
};
for (const link of document.querySelectorAll('[data-finding]')) {
  link.onclick = () => {
    const finding = data.findings[link.dataset.finding], span = Math.min(total / 2, data.packetRate * 6 || 4000);
    view.mark = finding.places[0];
    view.lane = data.lanes.findIndex(lane => lane.pid === finding.pid);
    show(view.mark - span / 2, span);
  };
}
addEventListener('resize', () => move(0));
matchMedia('(prefers-color-scheme: dark)').onchange = draw;
draw();
