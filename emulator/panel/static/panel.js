// Polls the device's state, draws what all devices have, and posts what the user changes.

import * as board from "./board.js";
import * as doptek from "./doptek.js";
import * as meter from "./meter.js";
import { $, make, post } from "./page.js";
import * as readouts from "./readouts.js";
import * as wire from "./wire.js";

const VIEWS = { board, doptek, meter, readouts };
const POLL_MS = 60;
const RETRY_MS = 1000;

// Changes go out one at a time and in order, so that no press is lost and a slider stays where it was left.
const unsent = [];
const touched = new Set(); // controls whose value in the state may be older than the user's
let refusal; // why the last change was not taken

function change(name, value) {
  if (typeof value === "number" && unsent.at(-1)?.name === name) unsent.pop();
  unsent.push({ name, value });
  touched.add(name);
}

async function sendChanges() {
  touched.clear();
  while (unsent.length) {
    refusal = await post("adjust", unsent.shift());
  }
}

function addControl({ name, label, span, fault }) {
  const input = make("input", { id: `control-${name}`, type: span ? "range" : "checkbox" });
  if (span) [input.min, input.max, input.step] = span;
  input.addEventListener("input", () => change(name, span ? input.valueAsNumber : input.checked));
  const row = make("label", { htmlFor: input.id });
  row.append(label, ...(span ? [make("output")] : []), input);
  const group = $(fault ? "faults" : "signal");
  group.append(row);
  group.hidden = false;
  return input;
}

function drawControl(control) {
  const input = $(`control-${control.name}`) ?? addControl(control);
  if (control.span) input.previousSibling.value = `${control.value === null ? "---" : +control.value.toFixed(2)} ${control.unit}`;
  if (!touched.has(control.name)) input[control.span ? "value" : "checked"] = control.value;
}

let paused = false;
$("pause").addEventListener("click", () => post("pause", { paused: !paused }));

let earlier = {};

function draw(state) {
  const { counts, view } = state;
  const lamps = {
    power: state.powered,
    client: state.connected,
    tx: counts.sent > earlier.sent,
    rx: counts.received > earlier.received,
    dtr: state.dtr,
    rts: state.rts,
  };
  earlier = counts;
  for (const [name, lit] of Object.entries(lamps)) $(`lamp-${name}`).classList.toggle("lit", lit);
  $("title").textContent = document.title = view.title;
  $("port").textContent = `${state.address}  ·  ${state.line}`;
  paused = state.paused;
  $("pause").setAttribute("aria-pressed", paused);
  const pace = paused ? "paused" : state.speed ? `${state.speed} × real time` : "running free";
  $("clock").textContent = `${state.t_s.toFixed(2)} s  ·  ${pace}`;
  $("failure").textContent = state.failure ?? refusal ?? "";
  $("failure").hidden = !$("failure").textContent;
  wire.draw(state);
  const drawnByView = VIEWS[view.kind]?.ownControls?.(view) ?? [];
  state.controls.filter(({ name }) => !drawnByView.includes(name)).forEach(drawControl);
  if (view.kind in VIEWS) {
    $(view.kind).hidden = false;
    VIEWS[view.kind].draw(view, state.powered, change);
  }
}

async function poll() {
  let state;
  try {
    await sendChanges();
    state = await (await fetch("state")).json();
  } catch {
    $("notice").textContent = "The device does not answer. Start doppler-hil serve again, with this port after --panel.";
    $("notice").hidden = false;
    setTimeout(poll, RETRY_MS);
    return;
  }
  if (!$("notice").hidden) location.reload(); // it may be another device now
  setTimeout(poll, POLL_MS);
  draw(state);
}

poll();
