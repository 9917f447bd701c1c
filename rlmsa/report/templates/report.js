"use strict";
// Names from a feed only ever go into textContent, so they cannot become markup.
const data = JSON.parse(document.getElementById("data").textContent);
const [firstHour, lastHour] = data.span;
const NAMES_WIDTH = 56, DEADHEAD = "#1d2530", DEPOT_RUN = "#9aa5b4", LATE = "#e0261b", CHARGE = "#f2c500";
const LETTER_WIDTH = 5.8, FEWEST_LETTERS = 4, PAPER_WIDTH = 1000, MOST_HOME_LETTERS = 28;
const SERIES = ["#2b6cb0", "#dd8a1c", "#2f9e6e", "#8e5bb5", "#1d2530", "#1ba3b8", "#b5507f"];
const hasDepots = data.charts.some(({ blocks }) => blocks.some((legs) => legs[0][2] === -2));
const tip = document.getElementById("tip");
const lineChoice = document.getElementById("line");
const zoomChoice = document.getElementById("zoom");

function add(parent, tag, attributes = {}, text = "") {
  const drawn = ["svg", "path", "text"].includes(tag);
  const node = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function addKey(parent, tag, colour, name, height = 10) {
  const key = add(parent, tag, { class: "key" });
  add(key, "i", { style: `background: ${colour}; height: ${height}px` });
  key.append(name);
  return key;
}

const two = (number) => String(Math.floor(number)).padStart(2, "0");
const clock = (seconds) => seconds < 0 ? `-${clock(-seconds)}` : `${two(seconds / 3600)}:${two((seconds / 60) % 60)}`;
const minutes = (seconds) => `${Number((seconds / 60).toFixed(1))} min`;
const timeScale = (width) => (seconds) => ((seconds / 3600 - firstHour) / (lastHour - firstHour)) * width;

function hourMarks(width) {
  const step = Math.ceil((44 * (lastHour - firstHour)) / width), hours = [];
  for (let hour = firstHour; hour < lastHour; hour += step) hours.push(hour);
  return hours;
}

function describe(bus, [departure, arrival, line, from, to, trip, late]) {
  const what = line < 0 ? ["Deadhead", "Pull-out", "Pull-in", "Charging"][-1 - line] : `Line ${data.lines[line].name}, trip ${trip}`;
  const delay = late > 0 ? `\nLeft ${minutes(late)} late` : "";
  return `Bus ${bus}: ${what}\n${data.points[from]} → ${data.points[to]}\n` +
    `${clock(departure)} to ${clock(arrival)} (${minutes(arrival - departure)})${delay}`;
}

function showTip(event, text) {
  tip.hidden = !text;
  if (!text) return;
  tip.textContent = text;
  tip.style.left = `${Math.max(Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20), 0)}px`;
  tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 8)}px`;
}

function isDark(colour) {
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return 0.3 * red + 0.59 * green + 0.11 * blue < 140;
}

// Colour alone cannot tell many lines apart, least of all on paper.
function nameLines(bars, legs, x, y) {
  const trips = legs.filter((leg) => leg[2] >= 0);
  let named = null;
  for (const [departure, arrival, line] of trips) {
    if (line === named) continue;
    const { name, colour } = data.lines[line], letters = Math.floor((x(arrival) - x(departure)) / LETTER_WIDTH);
    const fits = letters >= Math.min(name.length, FEWEST_LETTERS);
    named = fits ? line : null;
    if (fits) add(bars, "text", { x: x(departure) + 0.5, y, style: `fill: ${isDark(colour) ? "#fff" : "#000"}` }, name.slice(0, letters));
  }
}

// All of one line's bars are one path, which keeps the page quick with thousands of trips.
function drawBlocks(parent, chart, chosen) {
  const rows = chart.blocks.map((legs, at) => ({ bus: chart.buses[at], home: chart.homes[at], legs }))
    .filter(({ legs }) => chosen === null || legs.some((leg) => leg[2] === chosen));
  add(parent, "h3", {}, `${chart.name}: ${rows.length} of ${chart.buses.length} buses`);
  const box = add(parent, "div", { class: "chart" });
  const homeLetters = Math.min(Math.max(0, ...data.charts.flatMap(({ homes }) => homes.map((home) => home.length))), MOST_HOME_LETTERS);
  const left = NAMES_WIDTH + homeLetters * LETTER_WIDTH;
  const width = Math.max(parent.clientWidth - left - 20, 300) * Number(zoomChoice.value);
  const rowHeight = rows.length > 40 ? 13 : 20, height = rows.length * rowHeight, x = timeScale(width);
  const axis = add(box, "svg", { class: "axis", width: width + left, height: 20 });
  const body = add(box, "div", { class: "rows" });
  const names = add(body, "svg", { class: "names", width: left, height });
  const bars = add(body, "svg", { class: "bars", width, height, role: "img", "aria-label": `Blocks of ${chart.name}` });
  for (const hour of hourMarks(width)) {
    add(axis, "text", { x: left + x(hour * 3600) + 2, y: 14 }, clock(hour * 3600));
    add(bars, "path", { d: `M${x(hour * 3600)} 0v${height}`, stroke: "#e6eaf0" });
  }
  const paths = new Map();
  const rectangle = (key, from, to, top, tall) => {
    const wide = Math.max(x(to) - x(from) - 0.6, 1.5).toFixed(1);
    paths.set(key, (paths.get(key) ?? "") + `M${x(from).toFixed(1)} ${top}h${wide}v${tall}h-${wide}z`);
  };
  rows.forEach(({ bus, home, legs }, row) => {
    const top = row * rowHeight, y = top + rowHeight / 2 + 4;
    if (home) add(names, "text", { x: 4, y, class: "home" }, home.length > homeLetters ? `${home.slice(0, homeLetters - 1)}…` : home);
    add(names, "text", { x: left - 6, y, "text-anchor": "end" }, bus);
    for (const [departure, arrival, line, , , , late] of legs) {
      if (line === -4) rectangle(line, departure, arrival, top + 3, rowHeight - 6);
      else if (line < 0) rectangle(line, departure, arrival, top + rowHeight / 2 - 2, 4);
      else rectangle(line, departure, arrival, top + 2, rowHeight - 4);
      if (late > 0 && (chosen === null || line === chosen)) rectangle("late", departure, arrival, top + rowHeight - 5, 4);
    }
  });
  for (const [key, d] of [...paths].sort(([a], [b]) => (a === "late") - (b === "late"))) {
    const fill = key === "late" ? LATE : key === -4 ? CHARGE : key < -1 ? DEPOT_RUN : key < 0 ? DEADHEAD : data.lines[key].colour;
    add(bars, "path", { d, fill, "data-line": key, opacity: chosen !== null && key >= 0 && key !== chosen ? 0.15 : 1 });
  }
  rows.forEach(({ legs }, row) => nameLines(bars, legs, x, row * rowHeight + rowHeight / 2 + 3));
  bars.addEventListener("pointermove", (event) => {
    const corner = bars.getBoundingClientRect(), at = event.clientX - corner.left;
    const row = rows[Math.floor((event.clientY - corner.top) / rowHeight)];
    const leg = row?.legs.find(([departure, arrival]) => x(departure) <= at && at <= Math.max(x(arrival), x(departure) + 2));
    showTip(event, leg && describe(row.home ? `${row.bus} (${row.home})` : row.bus, leg));
  });
  bars.addEventListener("pointerleave", (event) => showTip(event, ""));
}

function openAtEachMinute(intervals) {
  const counts = new Int32Array((lastHour - firstHour) * 60 + 1);
  for (const [from, to] of intervals) {
    counts[Math.ceil(from / 60) - firstHour * 60] += 1;
    counts[Math.ceil(to / 60) - firstHour * 60] -= 1;
  }
  for (let at = 1; at < counts.length; at++) counts[at] += counts[at - 1];
  return counts;
}

function drawService(parent, chosen) {
  const running = (chart) => openAtEachMinute(chart.blocks.flat().filter((leg) => leg[2] >= 0 && (chosen === null || leg[2] === chosen)));
  const subject = data.charts.at(-1);
  const out = ({ blocks }) => {
    const edges = (kind, end) => blocks.flat().filter((leg) => leg[2] === kind).map((leg) => leg[end]);
    const returns = edges(-3, 1);
    return openAtEachMinute(returns.length ? edges(-2, 0).map((start, at) => [start, returns[at]]) : blocks.map((legs) => [legs[0][0], legs.at(-1)[1]]));
  };
  let series = [{ name: "On a trip", colour: "#2b6cb0", counts: running(subject) }];
  if (data.overview) {
    series = data.charts.map((chart, at) => ({ name: chart.name, colour: SERIES[at % SERIES.length], counts: chosen === null ? out(chart) : running(chart) }));
  } else {
    if (data.charts.length > 1) series.unshift({ name: "On a trip, as planned", colour: "#dd8a1c", counts: running(data.charts[0]) });
    if (chosen === null) series.unshift({ name: hasDepots ? "Out of the depot" : "Between first and last trip", colour: "#9aa5b4", counts: out(subject) });
  }
  const width = Math.max(parent.clientWidth - NAMES_WIDTH - 20, 300), height = 200, x = timeScale(width);
  const most = Math.max(1, ...series.map(({ counts }) => Math.max(...counts)));
  const y = (count) => 10 + (height - 10) * (1 - count / most);
  for (const { name, colour, counts } of series) addKey(parent, "span", colour, `${name}: at most ${Math.max(...counts)}`, 3);
  const plot = add(parent, "svg", { width: width + NAMES_WIDTH, height: height + 22, role: "img", "aria-label": "Buses in service through the day" });
  const power = 10 ** Math.floor(Math.log10(Math.max(most / 4, 1)));
  const step = [1, 2, 5, 10].find((size) => most / (size * power) <= 7) * power;
  for (let count = 0; count <= most; count += step) {
    add(plot, "path", { d: `M${NAMES_WIDTH} ${y(count)}h${width}`, stroke: "#e6eaf0" });
    add(plot, "text", { x: NAMES_WIDTH - 6, y: y(count) + 4, "text-anchor": "end" }, count);
  }
  for (const hour of hourMarks(width)) add(plot, "text", { x: NAMES_WIDTH + x(hour * 3600), y: height + 16 }, clock(hour * 3600));
  for (const { colour, counts } of series) {
    const steps = Array.from(counts, (count, at) => `H${(NAMES_WIDTH + x(firstHour * 3600 + at * 60)).toFixed(1)}V${y(count).toFixed(1)}`);
    add(plot, "path", { d: `M${NAMES_WIDTH} ${y(0)}${steps.join("")}`, fill: "none", stroke: colour, "stroke-width": 1.5 });
  }
}

function draw() {
  const chosen = lineChoice.value === "" ? null : Number(lineChoice.value);
  const charts = document.getElementById("charts"), service = document.getElementById("service");
  const scrolled = scrollY;
  charts.replaceChildren();
  service.replaceChildren();
  for (const chart of data.charts) drawBlocks(charts, chart, chosen);
  drawService(service, chosen);
  scrollTo(0, scrolled);
}

const legend = document.getElementById("legend");
addKey(legend, "span", DEADHEAD, "Deadhead", 4);
if (hasDepots) addKey(legend, "span", DEPOT_RUN, "Pull-out or pull-in", 4);
if (data.charts.some(({ blocks }) => blocks.flat().some((leg) => leg[2] === -4))) addKey(legend, "span", CHARGE, "Charging", 7);
if (data.charts.length > 1 && !data.overview) addKey(legend, "span", LATE, "Left late", 4);
data.lines.forEach(({ name, colour }, at) => {
  add(lineChoice, "option", { value: at }, name);
  addKey(legend, "button", colour, name).addEventListener("click", () => {
    lineChoice.value = lineChoice.value === String(at) ? "" : at;
    draw();
  });
});
lineChoice.addEventListener("change", draw);
zoomChoice.addEventListener("change", draw);
let drawnWidth = innerWidth;
// A printed page is narrower than the window that the charts were drawn for.
addEventListener("beforeprint", () => {
  document.body.style.width = `${PAPER_WIDTH}px`;
  draw();
});
addEventListener("afterprint", () => {
  document.body.style.width = "";
  draw();
});
addEventListener("resize", () => {
  if (innerWidth !== drawnWidth) draw();
  drawnWidth = innerWidth;
});
draw();
