"use strict";
// @ts-check

/** @typedef {{lane: number, role: string, handler: number | null, outputs: string, sends: string[]}} Part */
/** @typedef {{rows: (string | null)[][], common: string[], network: string[]}} State */
/** @typedef {{step: number, lane: number, repeats: boolean}} Origin */
/** @typedef {{kind: string, label: string, text: string, origin: Origin | null, parts: Part[], state: State}} Step */
/**
 * @type {{lanes: string[], columns: string[], common: string[], initial: State, steps: Step[], title: string,
 *         property: string[] | null, culprits: number[], ending: string, loop: number | null,
 *         handlers: Record<string, {location: string, line: number, source: string}>}[]}
 */
const runs = [...document.querySelectorAll("script.run")].map((element) => {
  const [head, ...steps] = JSON.parse(element.textContent ?? "");
  return { ...head, ...steps.pop(), steps };
});

const MARGIN = 30;
const LINE = 19;
/** A long run is drawn this many rows at a time. */
const WINDOW = 400;
const ENVIRONMENT = -1;
/** How far below the top of its row a step happens. */
const STEP_Y = 28;
let run = runs[0];
let end = 0;
let current = 0;
let firstDrawn = 0;
let laneWidth = 0;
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

/** @param {number} index */
const stateAt = (index) => (index === 0 ? run.initial : run.steps[index - 1].state);
/** @param {number} lane */
const centre = (lane) => MARGIN + (lane + Math.sign(outside.length) + 0.5) * laneWidth;
const shownLanes = () => [...(outside.length > 0 ? [ENVIRONMENT] : []), ...run.lanes.keys()];
/** @param {number} index @param {number} lane @param {number} column */
const hasChanged = (index, lane, column) => index > 0 && stateAt(index - 1).rows[lane][column] !== stateAt(index).rows[lane][column];

/** Squeezes text into a lane; the tooltip has it whole.
 * @param {Element} parent @param {number} lane @param {number} y @param {string} text */
function laneText(parent, lane, y, text, kind = "") {
  const room = Math.floor((laneWidth - 6) / 5.6);
  const shown = text.length > room ? text.slice(0, room - 1) + "…" : text;
  const squeezed = shown.length * 7.2 > laneWidth - 8 ? { textLength: laneWidth - 10, lengthAdjust: "spacingAndGlyphs" } : null;
  add(add(parent, "text", { x: centre(lane), y, class: kind, ...squeezed }, shown), "title", {}, text);
}

/** @param {Element} parent @param {number} lane @param {number} y @param {string} text @param {string} kind */
function badge(parent, lane, y, text, kind) {
  const width = Math.min(laneWidth - 4, text.length * 7.2 + 14);
  add(parent, "rect", { x: centre(lane) - width / 2, y, width, height: LINE - 2, rx: 4, class: `place ${kind}` });
  laneText(parent, lane, y + 13, text, kind);
}

/** @param {Element} row @param {number} from @param {number} to @param {number} y */
function arrow(row, from, to, y, kind = "") {
  const direction = Math.sign(to - from);
  const tip = centre(to) - 6 * direction;
  add(row, "path", { d: `M${centre(from)} ${y}H${tip}`, class: `arrow ${kind}` });
  add(row, "path", { d: `M${tip} ${y}l${-9 * direction} -4.5v9z`, class: "tip" });
}

/** Returns the height that it took. @param {Element} row @param {Step} step */
function drawAction(row, step) {
  const y = STEP_Y;
  const lanes = step.parts.map((part) => part.lane);
  const isAgreement = step.kind === "partition" || step.kind === "consensus";
  if (isAgreement) {
    add(row, "path", { d: `M${centre(Math.min(...lanes)) - 14} ${y}H${centre(Math.max(...lanes)) + 14}`, class: "bar" });
  } else if (step.kind !== "internal" && step.kind !== "delivery") {
    const sender = step.parts.find((part) => part.role === "sender")?.lane ?? ENVIRONMENT;
    for (const part of step.parts) if (part.role !== "sender") arrow(row, sender, part.lane, y);
    lanes.push(sender);
  }
  const label = isAgreement ? `${step.kind} ${step.label}` : step.origin?.repeats ? `${step.label} again` : step.label;
  const style = isAgreement ? "label agreement" : step.origin?.repeats ? "label repeat" : "label";
  // The label of a delivery keeps clear of its arrow.
  const side = step.origin && step.origin.lane >= lanes[0] ? { x: centre(lanes[0]) - 10, style: "text-anchor: end" } : null;
  const x = Math.min(centre(Math.min(...lanes)) + 8, centre(run.lanes.length - 0.5) - label.length * 7.6);
  add(row, "text", { x, y: y - 10, class: style, ...side }, label);
  for (const part of step.parts) {
    add(add(row, "circle", { cx: centre(part.lane), cy: y, r: 5, class: `dot ${part.role}` }), "title", {}, part.role);
  }
  let height = y + 10;
  for (const part of step.parts.filter((part) => part.outputs)) {
    add(row, "text", { x: centre(ENVIRONMENT) + 18, y: height + 10, class: "label" }, part.outputs);
    arrow(row, part.lane, ENVIRONMENT, height + 16, "output");
    height += 24;
  }
  return height;
}

/** Returns the row's height, and notes in `sends` how far down each message leaves.
 * @param {Element} row @param {number} index @param {number} width @param {Map<string, number>} sends */
function drawRow(row, index, width, sends) {
  const backdrop = add(row, "rect", { width, class: "backdrop" });
  const lifelines = shownLanes().map((lane) => add(row, "line", { x1: centre(lane), x2: centre(lane), class: "lifeline" }));
  add(row, "text", { x: 18, y: index === 0 ? 21 : 32, class: "number" }, String(index));
  const top = index === 0 ? 8 : drawAction(row, run.steps[index - 1]);
  let height = top;
  stateAt(index).rows.forEach((values, lane) => {
    let y = top;
    values.forEach((value, column) => {
      // The step itself shows the sets of a partition, whose names hold a dot.
      const isShown = column === 0 ? index === 0 || hasChanged(index, lane, 0) : hasChanged(index, lane, column) && !run.columns[column].includes(".");
      if (!isShown || value === null) return;
      const change = `${run.columns[column]} = ${value}`;
      const lines = column === 0 ? [String(value)] : change.length * 6 < laneWidth ? [change] : [run.columns[column], `= ${value}`];
      for (const line of lines) {
        badge(row, lane, y, line, column === 0 ? "" : "value");
        y += LINE;
      }
    });
    for (const message of run.steps[index - 1]?.parts.find((part) => part.lane === lane)?.sends ?? []) {
      badge(row, lane, y, message, "send");
      sends.set(`${lane} ${message}`, y + LINE / 2 - 1);
      y += LINE;
    }
    height = Math.max(height, y);
  });
  let y = top;
  stateAt(index).common.forEach((value, column) => {
    if (index > 0 && value === stateAt(index - 1).common[column]) return;
    badge(row, ENVIRONMENT, y, `${run.common[column]} = ${value}`, "value");
    y += LINE;
  });
  height = Math.max(height, y);
  if (index === end && run.culprits.length > 0) {
    for (const lane of run.culprits) badge(row, lane, height + 6, "✗ broken", "culprit");
    height += LINE + 6;
  }
  height += 6;
  const loop = run.loop ?? Infinity;
  if (index === loop) {
    add(row, "line", { x1: MARGIN, x2: width, y1: height + 20, y2: height + 20, class: "loop" });
    const text = index === end ? "from here on nothing happens" : "the steps from here on repeat for ever";
    add(row, "text", { x: width / 2, y: height + 14, class: "label loop" }, text);
    height += 22;
  }
  if (index > loop) add(row, "line", { x1: MARGIN, x2: MARGIN, y2: height, class: "loop" });
  backdrop.setAttribute("height", String(height));
  for (const lifeline of lifelines) lifeline.setAttribute("y2", String(height));
  return height;
}

/** An arrow from the step that sent a message to the one that takes it.
 * @param {Element} parent @param {number} index @param {Origin} origin @param {number} from @param {number} to */
function drawFlight(parent, index, origin, from, to) {
  const step = run.steps[index - 1];
  const [start, target] = [centre(origin.lane), centre(step.parts[0].lane)];
  const side = Math.sign(target - start) || 1;
  const edge = start + (side * Math.min(laneWidth - 4, step.label.length * 7.2 + 14)) / 2;
  // It arrives level, and a message to oneself comes round from the right.
  const arrival = start === target ? -1 : side;
  const [tip, bend] = [target - 6 * arrival, start === target ? edge + 30 : (edge + target) / 2];
  const kind = origin.repeats ? "repeat" : "";
  const flight = add(parent, "g", { "data-step": index });
  add(flight, "path", { d: `M${edge} ${from}C${bend} ${from} ${bend} ${to} ${tip - 9 * arrival} ${to}`, class: `arrow flight ${kind}` });
  add(flight, "path", { d: `M${tip} ${to}l${-9 * arrival} -4.5v9z`, class: `tip ${kind}` });
}

function drawDiagram() {
  laneWidth = Math.max(66, Math.min(190, (byId("diagram").clientWidth - MARGIN - 20) / shownLanes().length));
  const width = MARGIN + shownLanes().length * laneWidth;
  const [heads, rows] = [byId("heads"), byId("rows")];
  for (const part of [heads, rows]) {
    part.replaceChildren();
    part.setAttribute("width", String(width));
  }
  const isNarrow = laneWidth < 100 * outside.length;
  if (outside.length > 0) laneText(heads, ENVIRONMENT, 22, outside.map((name) => (isNarrow && name === "environment" ? "env" : name)).join(", "));
  run.lanes.forEach((name, lane) => laneText(heads, lane, 22, name));
  firstDrawn = Math.max(0, Math.min(current - WINDOW / 2, end - WINDOW));
  // The arrows of messages pass behind the rows' text.
  const flights = add(rows, "g", { id: "flights" });
  let y = 0;
  /** @type {Map<number, {top: number, sends: Map<string, number>}>} */
  const drawn = new Map();
  for (let index = firstDrawn; index <= Math.min(end, firstDrawn + WINDOW); index++) {
    const row = add(rows, "g", { class: "row", transform: `translate(0 ${y})` });
    row.addEventListener("click", () => show(index));
    const sends = new Map();
    drawn.set(index, { top: y, sends });
    y += drawRow(row, index, width, sends);
  }
  for (const [index, { top }] of drawn) {
    const { origin, label } = run.steps[index - 1] ?? {};
    if (!origin) continue;
    const sent = drawn.get(origin.step);
    drawFlight(flights, index, origin, sent ? sent.top + (sent.sends.get(`${origin.lane} ${label}`) ?? STEP_Y) : 0, top + STEP_Y);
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
  const [state, earlier] = [stateAt(current), stateAt(Math.max(0, current - 1))];
  byId("state").replaceChildren();
  state.rows.forEach((values, lane) => {
    const isCulprit = current === end && run.culprits.includes(lane);
    card((isCulprit ? "✗ " : "") + run.lanes[lane], ["", ...run.columns.slice(1)], values, earlier.rows[lane], isCulprit ? "culprit" : "");
  });
  card("shared", run.common, state.common, earlier.common);
  const before = new Set(earlier.network);
  card("in flight", [], state.network, state.network.map((message) => (before.has(message) ? message : null)));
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
  for (const flight of byId("flights").children) flight.classList.toggle("future", Number(flight.getAttribute("data-step")) > current);
  byId("rows").querySelectorAll(".row").forEach((row, offset) => {
    row.classList.toggle("current", firstDrawn + offset === current);
    row.classList.toggle("future", firstDrawn + offset > current);
  });
  byId("rows").querySelector(".current")?.scrollIntoView({ block: "nearest", inline: "nearest" });
  byId("position").textContent = `step ${current} of ${end}`;
  byId("headline").textContent = current === 0 ? "The initial state" : `${current}. ${run.steps[current - 1].text}`;
  byId("ending").textContent = run.ending;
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
  return isInput || parts.some((part) => part.outputs);
}

/** A run that ends badly opens at its end. @param {number} index */
function choose(index) {
  run = runs[index];
  end = run.steps.length;
  current = run.ending ? end : 0;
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