"use strict";
// @ts-check

/** @typedef {{name: string, fields: string[]}} Payload */
/** @typedef {Payload & {to: number[], once: boolean}} Send */
/** @typedef {{lane: number, role: string, handler: number | null, outputs: Payload[], sends: Send[]}} Part */
/** @typedef {{rows: (string | null)[][], common: string[]}} State */
/** @typedef {{step: number, lane: number, repeats: boolean, once: boolean}} Origin */
/** A lane, a column, how much of the old text stays at its start and at its end, and what comes between.
 * @typedef {[number, number, number, number, string]} Edit */
/**
 * @typedef {{kind: string, label: Payload, text: string, origin: Origin | null, parts: Part[], edits: Edit[],
 *            changes: [number, string][]}} Step
 */
/**
 * @type {{lanes: string[], names: string[], columns: string[], common: string[], initial: State, steps: Step[], title: string,
 *         property: string[] | null, culprits: number[], ending: string, loop: number | null,
 *         handlers: Record<string, {location: string, line: number, source: string}>}[]}
 */
const runs = [...document.querySelectorAll("script.run")].map((element) => {
  const [head, ...steps] = JSON.parse(element.textContent ?? "");
  return { ...head, ...steps.pop(), steps };
});

const MARGIN = 40;
const LINE = 16;
/** A long run is drawn this many rows at a time. */
const WINDOW = 400;
const ENVIRONMENT = -1;
/** Left of each lifeline is a gutter with this many tracks at most, this far apart. Messages come down those. */
const [TRACKS, TRACK] = [10, 6];
/** A longer text is cut, and its tooltip has it whole. */
const MOST_LINES = 6;
const MOST_LISTED = 100;
const FONT = "12px system-ui, sans-serif";
const ruler = /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d"));
let run = runs[0];
/** @type {State[]} */
let states = [];
/** For each message, the steps that take it. @type {Map<string, number[]>} */
let deliveries = new Map();
let end = 0;
let current = 0;
let firstDrawn = 0;
let laneWidth = 0;
/** Text stands right of its lifeline, and never reaches the next gutter. So no arrow meets it. */
let gutter = 0;
/** What stands left of the processes: the environment, the shared variables, both or nothing. */
let outside = [""];

/** @param {string} id */
function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {Element} parent @param {string} tag @param {Record<string, string | number>} attributes */
function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.textContent = text;
  return parent.appendChild(element);
}

/** The file holds only what each step changes. @param {State} state @param {Step} step @returns {State} */
function edited(state, step) {
  const [rows, common] = [[...state.rows], [...state.common]];
  for (const [lane, column, head, tail, text] of step.edits) {
    const values = lane === ENVIRONMENT ? common : (rows[lane] = [...rows[lane]]);
    const old = values[column] ?? "";
    values[column] = old.slice(0, head) + text + old.slice(old.length - tail);
  }
  return { rows, common };
}

/** @param {Payload} payload */
const spelled = ({ name, fields }) => (fields.length > 0 ? `${name}[${fields.join(", ")}]` : name);
/** It is also what tells one message from another. @param {Payload} payload @param {number} from @param {number} to */
const addressed = (payload, from, to) => `${spelled(payload)}: ${run.names[from]} → ${run.names[to]}`;
/** @param {Step} step */
const takenBy = (step) => step.origin && addressed(step.label, step.origin.lane, step.parts[0].lane);

/** Whether the message that a step sends ever arrives, if only on the next way round the loop.
 * @param {number} index @param {string} message @param {boolean} once */
function arrives(index, message, once) {
  const isTaker = (/** @type {number} */ taker) => (once ? run.steps[taker - 1].origin?.step === index : taker > index);
  return (deliveries.get(message) ?? []).some((taker) => isTaker(taker) || taker > (run.loop ?? Infinity));
}

/** @param {number} lane */
const lifeline = (lane) => MARGIN + (lane + Math.sign(outside.length)) * laneWidth + Math.max(8, gutter);
const shownLanes = () => [...(outside.length > 0 ? [ENVIRONMENT] : []), ...run.lanes.keys()];
const inset = () => (gutter > 0 ? 10 : 4);
const laneRoom = () => laneWidth - gutter - inset() - 10;
/** With no messages under way, a label may run on over the lanes to its right. @param {number} lane */
const labelRoom = (lane) => laneRoom() + (gutter > 0 ? 0 : (run.lanes.length - 1 - lane) * laneWidth);

/** @typedef {{text: string, kind: string}} Line */

/** @param {Line} line */
function widthOf({ text, kind }) {
  ruler.font = kind.includes("strong") ? `bold ${FONT}` : FONT;
  return ruler.measureText(text).width;
}

/** Lines that fit the room. A piece is split only if it needs more than a line.
 * @param {string[]} pieces @returns {Line[]} */
function wrapped(pieces, kind = "", room = laneRoom()) {
  const fits = (/** @type {string} */ text) => widthOf({ text, kind }) <= room;
  /** @type {string[]} */
  const lines = [];
  for (const word of pieces.map((piece) => piece.slice(0, 500)).flatMap((piece) => (fits(piece) ? [piece] : piece.split(" ")))) {
    if (lines.length > 0 && fits(`${lines.at(-1)} ${word}`)) lines[lines.length - 1] += ` ${word}`;
    else lines.push(word);
  }
  if (lines.length > MOST_LINES) lines.splice(MOST_LINES - 1, Infinity, "…");
  return lines.map((text) => ({ text, kind }));
}

/** The name and the `extras` in bold, and then the fields. @param {Payload} payload @param {string[]} extras */
function captioned({ name, fields }, extras = [], room = laneRoom()) {
  const pieces = fields.map((field, index) => (index + 1 < fields.length ? `${field},` : field));
  // A value with no name of its own stays with the name of its event.
  if (fields.length === 1 && !fields[0].includes(" = ")) return wrapped([spelled({ name, fields }), ...extras], "strong", room);
  return [...wrapped([name, ...extras], "strong", room), ...wrapped(pieces, "", room)];
}

/** Draws lines in a lane from `top` down, and returns where they end. A word that is too long is squeezed.
 * @param {Element} parent @param {number} lane @param {number} top @param {Line[]} lines @param {string} kind @param {string} whole */
function block(parent, lane, top, lines, kind, whole, room = laneRoom()) {
  const [group, x] = [add(parent, "g", { class: kind }), lifeline(lane) + inset()];
  const width = Math.min(room, Math.max(...lines.map(widthOf))) + 8;
  add(group, "title", {}, whole);
  add(group, "rect", { x, y: top, width, height: lines.length * LINE + 2, rx: 4 });
  lines.forEach((line, index) => {
    const kept = Math.floor((1.4 * line.text.length * room) / widthOf(line));
    const squeezed = widthOf(line) > room ? { textLength: room, lengthAdjust: "spacingAndGlyphs" } : null;
    const text = kept < line.text.length ? `${line.text.slice(0, kept - 1)}…` : line.text;
    add(group, "text", { x: x + 4, y: top + 13 + index * LINE, class: line.kind, ...squeezed }, text);
  });
  return { right: x + width, bottom: top + lines.length * LINE + 5 };
}

/** @param {Element} parent @param {number} lane @param {number} top @param {string} text @param {string} kind */
const badge = (parent, lane, top, text, kind) => block(parent, lane, top, wrapped([text], kind === "place" || kind === "value" ? "" : "strong"), kind, text).bottom;

/** @param {Element} row @param {number} from @param {number} to @param {number} y */
function arrow(row, from, to, y, kind = "") {
  const direction = Math.sign(to - from);
  const tip = lifeline(to) - 6 * direction;
  add(row, "path", { d: `M${lifeline(from)} ${y}H${tip}`, class: `arrow ${kind}` });
  add(row, "path", { d: `M${tip} ${y}l${-9 * direction} -4.5v9z`, class: "tip" });
}

/** How far below the top of its row a step of one process happens. */
const STEP_Y = 15;

/** Returns the height that it took. @param {Element} row @param {Step} step */
function drawAction(row, step) {
  const { kind, label, origin, parts } = step;
  const lanes = parts.map((part) => part.lane);
  const [isAgreement, isLocal] = [kind === "partition" || kind === "consensus", kind === "internal" || kind === "delivery"];
  const sender = parts.find((part) => part.role === "sender")?.lane ?? ENVIRONMENT;
  const extras = origin ? [`from ${run.names[origin.lane]}`, ...(origin.repeats ? ["again"] : [])] : [];
  const anchor = isLocal || isAgreement ? Math.min(...lanes) : sender;
  const lines = captioned(isAgreement ? { ...label, name: `${kind} ${label.name}` } : label, extras, labelRoom(anchor));
  let height = block(row, anchor, STEP_Y - 9, lines, isAgreement ? "label agreement" : "label", step.text, labelRoom(anchor)).bottom;
  // What joins several lanes has a band to itself, below its label.
  const y = isLocal ? STEP_Y : height + 3;
  if (isAgreement) add(row, "path", { d: `M${lifeline(anchor) - 8} ${y}H${lifeline(Math.max(...lanes)) + 8}`, class: "bar" });
  else if (!isLocal) for (const part of parts) if (part.role !== "sender") arrow(row, sender, part.lane, y);
  for (const part of parts) {
    add(add(row, "circle", { cx: lifeline(part.lane), cy: y, r: 5, class: `dot ${part.role}` }), "title", {}, part.role);
  }
  height = Math.max(height, y + 9);
  for (const { lane, outputs } of parts) {
    for (const output of outputs) {
      const room = labelRoom(ENVIRONMENT);
      height = block(row, ENVIRONMENT, height, captioned(output, [], room), "label", spelled(output), room).bottom + 12;
      arrow(row, lane, ENVIRONMENT, height - 9, "output");
    }
  }
  return height;
}

/** Where the arrows of a send leave it. @typedef {{y: number, right: number}} Departure */

/** Each send has a band to itself. Returns where they end, and notes in `departures` where each message leaves.
 * @param {Element} row @param {number} index @param {number} top @param {Map<string, Departure>} departures */
function drawSends(row, index, top, departures) {
  const named = (/** @type {number[]} */ lanes) => lanes.map((lane) => run.names[lane]).join(", ");
  let y = top;
  for (const { lane, sends } of run.steps[index - 1].parts) {
    for (const send of sends) {
      const missed = send.to.filter((to) => !arrives(index, addressed(send, lane, to), send.once));
      const isLost = missed.length === send.to.length;
      const fate = missed.length === 0 ? [] : isLost ? ["never delivered"] : ["never delivered", `to ${named(missed)}`];
      const lines = [...captioned(send, [`to ${named(send.to)}`]), ...wrapped(fate, "fate")];
      const whole = [spelled(send), `to ${named(send.to)}`, fate.join(" ")].join("\n").trim();
      const { right, bottom } = block(row, lane, y, lines, isLost ? "send undelivered" : "send", whole);
      for (const to of send.to) departures.set(addressed(send, lane, to), { y: y + 9, right });
      y = bottom;
    }
  }
  return y;
}

/** The locations and the values that are new in a row. Returns where they end.
 * @param {Element} row @param {number} index @param {number} top */
function drawChanges(row, index, top) {
  const [{ rows, common }, earlier] = [states[index], states[index - 1]];
  /** @type {[number, string][]} */
  const changes = run.steps[index - 1]?.changes ?? common.map((value, column) => [ENVIRONMENT, `${run.common[column]} = ${value}`]);
  const bottoms = new Map();
  const stack = (/** @type {number} */ lane, /** @type {string} */ text, /** @type {string} */ kind) =>
    bottoms.set(lane, badge(row, lane, bottoms.get(lane) ?? top, text, kind));
  rows.forEach(([place], lane) => {
    if (place !== null && place !== earlier?.rows[lane][0]) stack(lane, place, "place");
  });
  for (const [lane, text] of changes) stack(lane, text, "value");
  return Math.max(top, ...bottoms.values());
}

/** Returns the row's height.
 * @param {Element} row @param {number} index @param {number} width @param {Map<string, Departure>} departures */
function drawRow(row, index, width, departures) {
  const backdrop = add(row, "rect", { width, class: "backdrop" });
  const lifelines = shownLanes().map((lane) => add(row, "line", { x1: lifeline(lane), x2: lifeline(lane), class: "lifeline" }));
  add(row, "text", { x: MARGIN - 6, y: STEP_Y + 4, class: "number" }, String(index));
  let height = drawChanges(row, index, index === 0 ? 6 : drawAction(row, run.steps[index - 1]));
  if (index > 0) height = drawSends(row, index, height, departures);
  if (index === end) height = Math.max(height, ...run.culprits.map((lane) => badge(row, lane, height + 4, "✗ broken", "culprit")));
  height = Math.max(height, STEP_Y + 9) + 4;
  const loop = run.loop ?? Infinity;
  if (index === loop) {
    const text = index === end ? "from here on nothing happens" : "the steps from here on repeat for ever";
    height = badge(row, shownLanes()[0], height, text, "loop") + 3;
    add(row, "line", { x1: MARGIN - 2, x2: width, y1: height - 2, y2: height - 2, class: "loop" });
  }
  if (index > loop) add(row, "line", { x1: MARGIN - 2, x2: MARGIN - 2, y2: height, class: "loop" });
  backdrop.setAttribute("height", String(height));
  for (const line of lifelines) line.setAttribute("y2", String(height));
  return height;
}

/** For each of these steps that is a delivery, its track in the receiver's gutter. A repeat stays on the track of the first.
 * @param {number} first @param {number} last */
function layTracks(first, last) {
  /** @type {Map<string, {lane: number, sent: number, takers: number[]}>} */
  const flights = new Map();
  for (let index = Math.max(1, first); index <= last; index++) {
    const step = run.steps[index - 1];
    if (!step.origin) continue;
    const key = `${step.origin.step} ${takenBy(step)}`;
    if (!flights.has(key)) flights.set(key, { lane: step.parts[0].lane, sent: step.origin.step, takers: [] });
    flights.get(key)?.takers.push(index);
  }
  /** For each lane and track, the last step that uses it. @type {number[][]} */
  const busy = run.lanes.map(() => []);
  /** @type {Map<number, number>} */
  const tracks = new Map();
  for (const { lane, sent, takers } of [...flights.values()].sort((a, b) => a.sent - b.sent)) {
    const free = busy[lane].findIndex((until) => until <= sent);
    const track = free < 0 ? busy[lane].length : free;
    busy[lane][track] = Math.max(...takers);
    for (const taker of takers) tracks.set(taker, track % TRACKS);
  }
  return tracks;
}

/** An arrow from the step that sent a message, across to a track and down it, to the step that takes it.
 * Where `from` is a number, it starts on the track at that height.
 * @param {Element} parent @param {number} index @param {number} track @param {Departure | number} from @param {number} to */
function drawFlight(parent, index, track, from, to) {
  const { origin, parts } = run.steps[index - 1];
  const [sender, tip] = [origin?.lane ?? 0, lifeline(parts[0].lane) - 6];
  const [x, side] = [tip - 14 - track * TRACK, parts[0].lane > sender ? 1 : -1];
  const start =
    typeof from === "number"
      ? `M${x} ${from}`
      : `M${side > 0 ? from.right : lifeline(sender) + inset()} ${from.y}H${x - 5 * side}q${5 * side} 0 ${5 * side} 5`;
  const flight = add(parent, "g", { "data-step": index });
  add(flight, "path", { d: `${start}V${to - 5}q0 5 5 5H${tip - 8}`, class: `arrow flight ${origin?.repeats ? "repeat" : ""}` });
  add(flight, "path", { d: `M${tip} ${to}l-9 -4.5v9z`, class: "tip" });
}

function drawDiagram() {
  firstDrawn = Math.max(0, Math.min(current - WINDOW / 2, end - WINDOW));
  const lastDrawn = Math.min(end, firstDrawn + WINDOW);
  const tracks = layTracks(firstDrawn, lastDrawn);
  gutter = tracks.size > 0 ? 24 + Math.max(...tracks.values()) * TRACK : 0;
  const [narrowest, widest] = [tracks.size > 0 ? 110 : 64, 240].map((width) => gutter + width);
  laneWidth = Math.max(narrowest, Math.min(widest, (byId("diagram").clientWidth - MARGIN - 24) / shownLanes().length));
  const width = lifeline(run.lanes.length) - gutter;
  const [heads, rows] = [byId("heads"), byId("rows")];
  for (const part of [heads, rows]) {
    part.replaceChildren();
    part.setAttribute("width", String(width));
  }
  const isNarrow = laneRoom() < 90 * outside.length;
  for (const lane of shownLanes()) {
    const text = run.lanes[lane] ?? outside.map((name) => (isNarrow && name === "environment" ? "env" : name)).join(", ");
    block(heads, lane, 9, [{ text, kind: "strong" }], "label head", text);
    add(heads, "line", { x1: lifeline(lane), x2: lifeline(lane), y1: 10, y2: 34, class: "lifeline" });
  }
  let y = 0;
  /** @type {Map<number, {top: number, departures: Map<string, Departure>}>} */
  const drawn = new Map();
  for (let index = firstDrawn; index <= lastDrawn; index++) {
    const row = add(rows, "g", { class: "row", transform: `translate(0 ${y})` });
    row.addEventListener("click", () => show(index));
    const departures = new Map();
    drawn.set(index, { top: y, departures });
    y += drawRow(row, index, width, departures);
  }
  const flights = add(rows, "g", { id: "flights" });
  /** A repeat goes on from where its message last arrived. @type {Map<Departure | string, number>} */
  const arrivals = new Map();
  for (const [index, track] of tracks) {
    const step = run.steps[index - 1];
    const sent = drawn.get(step.origin?.step ?? 0);
    const from = sent?.departures.get(takenBy(step) ?? "");
    const [key, to] = [from ?? takenBy(step) ?? "", (drawn.get(index)?.top ?? 0) + STEP_Y];
    const earlier = step.origin?.repeats ? arrivals.get(key) : undefined;
    drawFlight(flights, index, track, earlier ?? (sent && from ? { ...from, y: sent.top + from.y } : 0), to);
    arrivals.set(key, to - 5);
  }
  rows.setAttribute("height", String(y));
}

/** Its values wrap, so that none is out of sight.
 * @param {string} title @param {string[]} names @param {(string | null)[]} values @param {(string | null)[]} earlier */
function card(title, names, values, earlier, kind = "") {
  if (values.length === 0) return;
  const element = add(byId("state"), "div", { class: `card ${kind}` });
  add(element, "b", {}, title);
  values.forEach((value, column) => {
    if (value === null) return;
    const marks = value === earlier[column] ? {} : { class: "changed", title: `was ${earlier[column] ?? "not there"}` };
    add(element, "span", /** @type {Record<string, string>} */ (marks), names[column] ? `${names[column]} = ${value}` : value);
  });
}

function drawState() {
  const [state, earlier] = [states[current], states[Math.max(0, current - 1)]];
  byId("state").replaceChildren();
  state.rows.forEach((values, lane) => {
    const isCulprit = current === end && run.culprits.includes(lane);
    card((isCulprit ? "✗ " : "") + run.lanes[lane], ["", ...run.columns.slice(1)], values, earlier.rows[lane], isCulprit ? "culprit" : "");
  });
  card("shared", run.common, state.common, earlier.common);
  drawNetwork();
}

/** The messages in flight after the current step, the latest last. */
function drawNetwork() {
  /** @type {Map<string, {copies: number, sent: number, isDelivered: boolean}>} */
  const network = new Map();
  run.steps.slice(0, current).forEach((step, index) => {
    const taken = takenBy(step) ?? "";
    const known = network.get(taken);
    if (known && !step.origin?.once) known.isDelivered = true;
    else if (known && --known.copies === 0) network.delete(taken);
    for (const { lane, sends } of step.parts) {
      for (const send of sends) {
        for (const message of send.to.map((to) => addressed(send, lane, to))) {
          const { copies, isDelivered } = network.get(message) ?? { copies: 0, isDelivered: false };
          if (send.once || copies === 0) network.set(message, { copies: copies + 1, sent: index + 1, isDelivered });
        }
      }
    }
  });
  for (const title of ["in flight, not delivered yet", "delivered, and may arrive again"]) {
    const all = [...network].filter(([, own]) => own.isDelivered === title.startsWith("delivered"));
    if (all.length === 0) continue;
    const element = add(byId("state"), "div", { class: "card messages" });
    add(element, "b", {}, title);
    if (all.length > MOST_LISTED) add(element, "span", { class: "faint" }, `${all.length - MOST_LISTED} earlier ones, and:`);
    for (const [message, { copies, sent }] of all.slice(-MOST_LISTED)) {
      add(element, "span", sent === current ? { class: "changed" } : {}, copies > 1 ? `${message} × ${copies}` : message);
    }
  }
}

function drawHandlers() {
  const list = byId("handlers");
  list.replaceChildren();
  const parts = current === 0 ? [] : run.steps[current - 1].parts;
  for (const id of new Set(parts.map((part) => part.handler))) {
    const who = parts.filter((part) => part.handler === id).map((part) => run.lanes[part.lane]).join(", ");
    if (id === null) {
      add(list, "h3", {}, `${who}: passive`);
    } else {
      add(list, "h3", {}, `${who}: ${run.handlers[id].location}, line ${run.handlers[id].line}`);
      add(list, "pre", {}, run.handlers[id].source);
    }
  }
}

/** @param {number} index */
function show(index) {
  current = Math.max(0, Math.min(end, index));
  if (current < firstDrawn || current > firstDrawn + WINDOW) drawDiagram();
  for (const flight of byId("flights").children) {
    flight.classList.toggle("future", Number(flight.getAttribute("data-step")) > current);
    flight.classList.toggle("arriving", Number(flight.getAttribute("data-step")) === current);
  }
  byId("rows").querySelectorAll(".row").forEach((row, offset) => {
    row.classList.toggle("current", firstDrawn + offset === current);
    row.classList.toggle("future", firstDrawn + offset > current);
  });
  byId("rows").querySelector(".current")?.scrollIntoView({ block: "nearest", inline: "nearest" });
  byId("position").textContent = `step ${current} of ${end}`;
  byId("headline").textContent = current === 0 ? "The initial state" : `${current}. ${run.steps[current - 1].text}`;
  byId("ending").textContent = run.ending;
  byId("ending").classList.toggle("broken", run.property !== null);
  byId("ending").hidden = current < end || !run.ending;
  for (const id of ["first", "previous"]) byId(id).toggleAttribute("disabled", current === 0);
  for (const id of ["next", "last"]) byId(id).toggleAttribute("disabled", current === end);
  drawState();
  drawHandlers();
}

/** @type {[string, string[], () => number][]} */
const MOVES = [
  ["first", ["Home"], () => 0],
  ["previous", ["ArrowLeft", "ArrowUp", "k"], () => current - 1],
  ["next", ["ArrowRight", "ArrowDown", "j"], () => current + 1],
  ["last", ["End"], () => end],
];
for (const [id, , target] of MOVES) byId(id).addEventListener("click", () => show(target()));
addEventListener("keydown", (event) => {
  const move = MOVES.find(([, keys]) => keys.includes(event.key));
  if (!move || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  show(move[2]());
});
addEventListener("resize", () => {
  drawDiagram();
  show(current);
});

/** @param {Step} step */
function meetsEnvironment({ kind, parts }) {
  const isInput = (kind === "rendezvous" || kind === "broadcast") && parts.every((part) => part.role !== "sender");
  return isInput || parts.some((part) => part.outputs.length > 0);
}

/** A run that ends badly opens at its end. @param {number} index */
function choose(index) {
  run = runs[index];
  end = run.steps.length;
  current = run.ending ? end : 0;
  [states, deliveries] = [[run.initial], new Map()];
  run.steps.forEach((step, done) => {
    states.push(edited(states[done], step));
    const message = takenBy(step);
    if (message && !deliveries.get(message)?.push(done + 1)) deliveries.set(message, [done + 1]);
  });
  outside = [...(run.steps.some(meetsEnvironment) ? ["environment"] : []), ...(run.common.length > 0 ? ["shared"] : [])];
  document.title = byId("title").textContent = run.title;
  byId("property").textContent = run.property?.[1] ? `${run.property[2]} ${run.property[0]}: ${run.property[1]}` : "";
  byId("property").hidden = !run.property?.[1];
  [...byId("runs").children].forEach((button, own) => button.setAttribute("aria-pressed", String(own === index)));
  drawDiagram();
  show(current);
}

runs.forEach((own, index) => add(byId("runs"), "button", {}, `✗ ${own.property?.[0]}`).addEventListener("click", () => choose(index)));
byId("runs").hidden = runs.length < 2;
choose(0);
// `page.html#3` opens at step 3, and `#end` at the last.
if (location.hash) show(location.hash === "#end" ? end : Math.trunc(Number(location.hash.slice(1))) || 0);