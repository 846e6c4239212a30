"use strict";
// @ts-check

/** @typedef {{lane: number, role: string, handler: number | null, outputs: string}} Part */
/** @typedef {{kind: string, label: string, text: string, parts: Part[], state: string[][]}} Step */
/**
 * @type {{lanes: string[], columns: string[], initial: string[][], steps: Step[], culprits: number[], ending: string,
 *         handlers: Record<string, {location: string, line: number, source: string}>}}
 */
const run = JSON.parse(byId("data").textContent ?? "");

const MARGIN = 30;
const LINE = 19;
/** A long run is drawn this many rows at a time. */
const WINDOW = 400;
const ENVIRONMENT = -1;
const end = run.steps.length;
let current = 0;
let firstDrawn = 0;
let laneWidth = 0;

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
const centre = (lane) => MARGIN + (lane + 1.5) * laneWidth;
/** @param {number} index @param {number} lane @param {number} column */
const hasChanged = (index, lane, column) => index > 0 && stateAt(index - 1)[lane][column] !== stateAt(index)[lane][column];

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
  const y = 28;
  const lanes = step.parts.map((part) => part.lane);
  const isAgreement = step.kind === "partition" || step.kind === "consensus";
  if (isAgreement) {
    add(row, "path", { d: `M${centre(Math.min(...lanes)) - 14} ${y}H${centre(Math.max(...lanes)) + 14}`, class: "bar" });
  } else if (step.kind !== "internal") {
    const sender = step.parts.find((part) => part.role === "sender")?.lane ?? ENVIRONMENT;
    for (const part of step.parts) if (part.role !== "sender") arrow(row, sender, part.lane, y);
    lanes.push(sender);
  }
  const label = isAgreement ? `${step.kind} ${step.label}` : step.kind === "internal" ? `on _${step.label}` : step.label;
  add(row, "text", { x: centre(Math.min(...lanes)) + 8, y: y - 10, class: isAgreement ? "label agreement" : "label" }, label);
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

/** Returns the row's height. @param {Element} row @param {number} index @param {number} width */
function drawRow(row, index, width) {
  const backdrop = add(row, "rect", { width, class: "backdrop" });
  const lifelines = [ENVIRONMENT, ...run.lanes.keys()].map((lane) => add(row, "line", { x1: centre(lane), x2: centre(lane), class: "lifeline" }));
  add(row, "text", { x: 18, y: index === 0 ? 21 : 32, class: "number" }, String(index));
  const top = index === 0 ? 8 : drawAction(row, run.steps[index - 1]);
  let height = top;
  stateAt(index).forEach((values, lane) => {
    let y = top;
    values.forEach((value, column) => {
      // The step itself shows the sets of a partition, whose names hold a dot.
      const isShown = column === 0 ? index === 0 || hasChanged(index, lane, 0) : hasChanged(index, lane, column) && !run.columns[column].includes(".");
      if (!isShown) return;
      const change = `${run.columns[column]} = ${value}`;
      const lines = column === 0 ? [value] : change.length * 6 < laneWidth ? [change] : [run.columns[column], `= ${value}`];
      for (const line of lines) {
        badge(row, lane, y, line, column === 0 ? "" : "value");
        y += LINE;
      }
    });
    height = Math.max(height, y);
  });
  if (index === end && run.culprits.length > 0) {
    for (const lane of run.culprits) badge(row, lane, height + 6, "✗ broken", "culprit");
    height += LINE + 6;
  }
  height += 6;
  backdrop.setAttribute("height", String(height));
  for (const lifeline of lifelines) lifeline.setAttribute("y2", String(height));
  return height;
}

function drawDiagram() {
  laneWidth = Math.max(66, Math.min(190, (byId("diagram").clientWidth - MARGIN - 20) / (run.lanes.length + 1)));
  const width = MARGIN + (run.lanes.length + 1) * laneWidth;
  const [heads, rows] = [byId("heads"), byId("rows")];
  for (const part of [heads, rows]) {
    part.replaceChildren();
    part.setAttribute("width", String(width));
  }
  laneText(heads, ENVIRONMENT, 22, laneWidth < 100 ? "env" : "environment");
  run.lanes.forEach((name, lane) => laneText(heads, lane, 22, name));
  firstDrawn = Math.max(0, Math.min(current - WINDOW / 2, end - WINDOW));
  let y = 0;
  for (let index = firstDrawn; index <= Math.min(end, firstDrawn + WINDOW); index++) {
    const row = add(rows, "g", { class: "row", transform: `translate(0 ${y})` });
    row.addEventListener("click", () => show(index));
    y += drawRow(row, index, width);
  }
  rows.setAttribute("height", String(y));
}

function drawState() {
  const table = byId("state");
  table.replaceChildren();
  const head = add(table, "tr");
  for (const name of ["", ...run.columns]) add(head, "th", { scope: "col" }, name);
  stateAt(current).forEach((values, lane) => {
    const isCulprit = current === end && run.culprits.includes(lane);
    const row = add(table, "tr", { class: isCulprit ? "culprit" : "" });
    add(row, "th", { scope: "row" }, (isCulprit ? "✗ " : "") + run.lanes[lane]);
    values.forEach((value, column) => {
      const changed = hasChanged(current, lane, column);
      add(row, "td", changed ? { class: "changed", title: `was ${stateAt(current - 1)[lane][column]}` } : {}, value);
    });
  });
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
  [...byId("rows").children].forEach((row, offset) => {
    row.classList.toggle("current", firstDrawn + offset === current);
    row.classList.toggle("future", firstDrawn + offset > current);
  });
  byId("rows").children[current - firstDrawn].scrollIntoView({ block: "nearest", inline: "nearest" });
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

drawDiagram();
// `page.html#3` opens at step 3, and `#end` at the last.
show(location.hash === "#end" ? end : Math.trunc(Number(location.hash.slice(1))) || 0);
