// The screens of a device that gives values by their labels: text, lamps and traces.

import { $, make } from "./page.js";
import { Scope, colour } from "./scope.js";

function readout({ label, shows, text, lit }, powered) {
  const value =
    shows === "lamp"
      ? make("dd", { className: lit && powered ? "lamp lit" : "lamp", textContent: lit && powered ? "on" : "off" })
      : make("dd", { textContent: powered ? text : "" });
  const pair = make("div");
  pair.append(make("dt", { textContent: label }), value);
  return pair;
}

// The axis ends on round numbers, so that it does not twitch with each new point.
function heightAxis(name, points) {
  const known = points.filter((point) => point !== null);
  const [low, high] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 0];
  const step = 10 ** Math.floor(Math.log10(high - low || Math.abs(high) / 10 || 1));
  const [from, to] = [(Math.ceil(low / step) - 1) * step, (Math.floor(high / step) + 1) * step];
  return { name, from, to, ticks: [from, (from + to) / 2, to], label: (value) => `${+value.toPrecision(4)}` };
}

function drawTrace(figure, { label, points }, powered) {
  figure.firstChild.textContent = label;
  const last = Math.max(points.length - 1, 1);
  const index = { name: "position (points from the last)", from: -last, to: 0, ticks: [-last, 0], label: (n) => (n ? `${n}` : "last") };
  const scope = new Scope(figure.lastChild, index, heightAxis(label, points));
  if (powered) scope.trace(points.map((point, n) => [n + 1 - points.length, point]), colour("green"));
}

export function draw({ display, cards }, powered) {
  $("display").hidden = !display.length;
  $("display").textContent = display.map((text) => (powered ? text : " ".repeat(text.length))).join("\n");
  $("values").replaceChildren(...cards.filter(({ shows }) => shows !== "trace").map((card) => readout(card, powered)));
  const traces = cards.filter(({ shows }) => shows === "trace");
  const figures = $("traces").children;
  while (figures.length > traces.length) $("traces").lastChild.remove();
  traces.forEach((trace, n) => {
    if (!figures[n]) $("traces").appendChild(make("figure")).append(make("figcaption"), make("canvas", { className: "scope" }));
    drawTrace(figures[n], trace, powered);
  });
}
