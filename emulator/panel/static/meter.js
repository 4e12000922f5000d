// The heart-rate meter's screens.

import { drawLcd } from "./lcd.js";
import { $ } from "./page.js";
import { Scope, colour, pastAxis, ticks } from "./scope.js";

function drawEnvelope({ codes, rate_hz, seconds }) {
  const axis = { name: "envelope (ADC code)", from: 0, to: 1023, ticks: [0, 512, 1023], label: String };
  const points = codes.map((code, index) => [(index + 1 - codes.length) / rate_hz, code]);
  new Scope($("envelope"), pastAxis(seconds, 1), axis).trace(points, colour("green"));
}

function drawCurve({ lags_ms, values, line, crest }) {
  const lags = { name: "lag (ms)", from: lags_ms[0], to: lags_ms.at(-1), ticks: ticks(300, 900, 200), label: String };
  const height = {
    name: "correlation (1 at zero lag)",
    from: -1,
    to: 1.15,
    ticks: ticks(-1, 1, 0.5),
    label: (value) => value.toFixed(1),
  };
  const scope = new Scope($("curve"), lags, height);
  scope.trace([[lags.from, line], [lags.to, line]], colour("amber"), 1, [5, 4]);
  scope.trace(values.map((value, index) => [lags_ms[index], value]), colour("green"));
  if (crest !== null) scope.ring(lags_ms[crest], values[crest], colour("amber"));
  $("crest").value = crest === null ? "no crest" : `first crest at ${lags_ms[crest]} ms`;
}

// As on a cardiotocogram: the rate above, and the uterine activity from 0 to 100 in a strip below.
function drawTrend({ seconds, readings }) {
  const rates = { name: "heart rate (bpm)", from: 0, to: 220, ticks: ticks(60, 210, 30), label: String };
  const inStrip = (toco) => 2 + 0.45 * toco;
  const contractions = {
    name: "contractions (0 to 100)",
    ticks: [inStrip(0), inStrip(100)],
    label: (height) => (height === inStrip(0) ? "0" : "100"),
  };
  const scope = new Scope($("trend"), pastAxis(seconds, 60, "min", 60), rates, contractions);
  scope.trace(readings.map(([t_s, , toco]) => [t_s, inStrip(toco)]), colour("amber"));
  scope.trace(readings, colour("green"));
}

export function draw(view, powered) {
  $("engine").value = view.engine;
  drawLcd($("lcd"), view.lcd, powered);
  drawEnvelope(view.envelope);
  drawCurve(view.curve);
  drawTrend(view.trend);
}
