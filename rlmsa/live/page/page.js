"use strict";
// A feed's text only ever goes into the page as text nodes.

const REFRESH_MS = 1000;
const PATIENCE_MS = 8000;
// A card that has just moved takes no answer, which may have been meant for the one that was there.
const SETTLING_MS = 700;
const MOST_LATE_SHOWN = 12;
const TICK_SECONDS = 1800;
const MODES = { demo: "Demo: a simulated street", replay: "Replay: these buses cannot follow advice", live: "" };

const byId = (id) => document.getElementById(id);
const cards = new Map();
let state = null;
let stateText = "";
let cameAt = 0;
let heardAt = Date.now();

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

function clock(time, digits = 5) {
  return new Date((time + state.utc_offset) * 1000).toISOString().slice(11, 11 + digits);
}

function span(seconds) {
  const whole = Math.max(Math.round(seconds), 0);
  return whole < 120 ? `${whole} s` : `${Math.floor(whole / 60)} min`;
}

function request(path, options = {}) {
  const token = sessionStorage.getItem("token");
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  return fetch(path, { ...options, headers, signal: AbortSignal.timeout(PATIENCE_MS) });
}

async function answer(id, choice) {
  try {
    const response = await request(`api/advice/${id}`, { method: "POST", body: JSON.stringify({ answer: choice }) });
    const reply = await response.json();
    byId("reply").textContent = response.ok ? "" : `⚠ ${reply.error}`;
  } catch {
    byId("reply").textContent = `⚠ The answer to advice ${id} may not have arrived. Give it again.`;
  }
  await refresh();
}

function newCard(advice) {
  const button = (choice, label) => {
    const made = element("button", choice, label);
    made.onclick = () => answer(advice.id, choice);
    return made;
  };
  const kind = advice.kind[0].toUpperCase() + advice.kind.slice(1);
  return element("article", "",
    element("h3", "", element("span", "", `${advice.id}. ${kind}`), element("span", "deadline")),
    ...advice.steps.map((step) => element("p", "step", step)),
    element("p", "why", `${advice.reason} ${advice.saves}`),
    element("div", "answers", button("accept", "✓ Accept"), button("decline", "✗ Decline")));
}

function settle(card) {
  const buttons = [...card.querySelectorAll("button")];
  buttons.forEach((button) => { button.disabled = true; });
  setTimeout(() => buttons.forEach((button) => { button.disabled = false; }), SETTLING_MS);
}

// Cards keep their places and their order, so that none changes under a controller's hand.
function showAdvice() {
  const open = new Set(state.advice.map((advice) => advice.id));
  let hasMoved = false;
  for (const [id, card] of cards) {
    if (!open.has(id)) {
      card.remove();
      cards.delete(id);
      hasMoved = true;
    } else if (hasMoved) settle(card);
  }
  for (const advice of state.advice.filter((one) => !cards.has(one.id))) {
    cards.set(advice.id, byId("advice").appendChild(newCard(advice)));
    if (hasMoved) settle(cards.get(advice.id));
  }
  byId("no-advice").hidden = open.size > 0;
  document.title = open.size ? `(${open.size}) Control room` : "Control room";
  byId("closed").replaceChildren(...state.closed.map((one) => element("li", one.answer,
    element("b", "", `${one.id}. ${one.answer} at ${clock(one.answered)}: `),
    one.answer === "accepted" ? one.steps.join(" ") : one.reason)));
}

function showLate() {
  const late = state.buses.filter((bus) => bus.late_minutes);
  const rows = late.slice(0, MOST_LATE_SHOWN).map((bus) => element("tr", "",
    ...[`+${bus.late_minutes} min`, bus.name, bus.next].map((text) => element("td", "", text))));
  byId("late").tBodies[0].replaceChildren(...rows);
  byId("late").hidden = !late.length;
  const known = state.buses.filter((bus) => bus.known).length;
  const unknown = state.buses.filter((bus) => bus.state === "not known").length;
  byId("counts").textContent = [
    late.length > rows.length ? `And ${late.length - rows.length} more.` : late.length ? "" : "None that is known.",
    `Buses followed: ${known}.`,
    unknown ? `Not known, and so left out of advice: ${unknown}.` : "",
    state.charge,
  ].join(" ");
}

function showBlocks() {
  const [first, last] = state.span;
  const share = (time) => 100 * (Math.min(Math.max(time, first), last) - first) / (last - first);
  const placed = (made, start, end) => {
    made.style.left = `${share(start)}%`;
    if (end) made.style.width = `${share(end) - share(start)}%`;
    return made;
  };
  const ticks = [];
  const offset = state.utc_offset;
  for (let time = Math.ceil((first + offset) / TICK_SECONDS) * TICK_SECONDS - offset; time < last; time += TICK_SECONDS) {
    ticks.push(placed(element("div", "tick", clock(time)), time));
  }
  const rows = state.buses.map((bus) => {
    const bars = bus.trips.map((trip) => {
      const label = trip.late_minutes ? `${trip.line}: +${trip.late_minutes}` : trip.line;
      const bar = element("div", trip.late_minutes ? "trip late" : "trip", element("span", "", label));
      bar.title = trip.text;
      return placed(bar, trip.start, trip.end);
    });
    const isUnnamed = bus.name.startsWith("of block ");
    const facts = [!isUnnamed && bus.block && `block ${bus.block}`, !bus.known && bus.state,
      bus.charge_percent !== null && `${bus.charge_percent}%`];
    return element("div", bus.known ? "row" : "row unknown",
      element("div", "", element("b", "", isUnnamed ? bus.name.slice(3) : bus.name), " ",
        element("span", "quiet", facts.filter(Boolean).join(", "))),
      element("div", "lane", ...bars, placed(element("div", "now"), state.now)));
  });
  byId("blocks").replaceChildren(element("div", "row axis", element("div", ""), element("div", "lane", ...ticks)), ...rows);
}

function showTime() {
  const silence = (Date.now() - heardAt) / 1000;
  const isLost = silence > PATIENCE_MS / 1000;
  document.body.classList.toggle("lost", isLost);
  const warnings = isLost ? [`rlmsa has not answered for ${span(silence)}. It may have ended, and what is shown here is old.`] : [];
  if (state) {
    const now = state.now + (Math.min(Date.now(), heardAt + PATIENCE_MS) - cameAt) / 1000 * state.pace;
    byId("clock").textContent = clock(now, 8);
    for (const advice of state.advice) {
      const left = Math.max(Math.floor(advice.deadline - now), 0);
      const text = `${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")}`;
      cards.get(advice.id).querySelector(".deadline").textContent = `Answer by ${clock(advice.deadline)}, in ${text}`;
    }
    byId("feeds").replaceChildren(...state.feeds.map((feed) => element("li", feed.trouble ? "bad" : "",
      `${feed.trouble ? "⚠" : "✓"} ${feed.name}: `,
      feed.age_seconds === null ? "no data" : `${span(feed.age_seconds + now - state.now)} old`)));
    warnings.push(...state.feeds.filter((feed) => feed.trouble)
      .map((feed) => `${feed.name[0].toUpperCase()}${feed.name.slice(1)} ${feed.trouble}.`), ...state.warnings);
  }
  const texts = warnings.map((text) => `⚠ ${text}`);
  if (texts.join("") !== byId("warnings").textContent) {
    byId("warnings").replaceChildren(...texts.map((text) => element("p", "warning", text)));
  }
}

async function refresh() {
  try {
    const response = await request("api/state");
    byId("login").hidden = response.status !== 401;
    const text = await response.text();
    heardAt = Date.now();
    if (response.ok && text !== stateText) {
      stateText = text;
      state = JSON.parse(text);
      cameAt = heardAt;
      byId("title").textContent = state.title;
      byId("mode").textContent = MODES[state.mode] + (state.pace > 1 ? `, at ${state.pace} times the speed` : "");
      byId("notes").replaceChildren(...state.notes.map((note) => element("li", "", note)));
      showAdvice();
      showLate();
      showBlocks();
    }
  } catch {
    // The silence shows by itself.
  }
  showTime();
}

async function keepFresh() {
  await refresh();
  setTimeout(keepFresh, REFRESH_MS);
}

byId("login").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", byId("token").value.replace(/[^ -~]/g, "").trim());
  byId("token").value = "";
  refresh();
};
setInterval(showTime, REFRESH_MS / 2);
keepFresh();
