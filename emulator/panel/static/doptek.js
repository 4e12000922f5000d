// The Doptek's screens.

import { $ } from "./page.js";
import { Scope, colour, pastAxis, ticks } from "./scope.js";

const picture = document.createElement("canvas");

// `levels` holds a byte from 0 to 63 for each bin of each line, highest frequency first.
function paint(levels, bins) {
  picture.width = levels.length / bins;
  picture.height = bins;
  const pen = picture.getContext("2d");
  const image = pen.createImageData(picture.width, bins);
  for (let index = 0; index < levels.length; index++) {
    const pixel = 4 * ((index % bins) * picture.width + Math.floor(index / bins));
    image.data.fill(240, pixel, pixel + 3);
    image.data[pixel + 3] = 255 * (levels.charCodeAt(index) / 63) ** 0.7;
  }
  pen.putImageData(image, 0, 0);
}

export function draw(view) {
  const { seconds, range_hz: top, envelope_hz: envelope, lines_per_s: rate, bins } = view;
  const shifts = {
    name: "Doppler shift (kHz)",
    from: -top,
    to: top,
    ticks: ticks(-top, top, top / 2),
    label: (hz) => hz / 1000,
  };
  const scope = new Scope($("sonogram"), pastAxis(seconds, 1), shifts);
  const levels = atob(view.levels);
  if (levels) {
    paint(levels, bins);
    const left = scope.x(-picture.width / rate);
    scope.pen.drawImage(picture, left, scope.y(top), scope.x(0) - left, scope.y(-top) - scope.y(top));
  }
  scope.trace(envelope.map((hz, index) => [(index + 0.5 - envelope.length) / rate, hz]), colour("amber"));
  for (const [id, digits] of [["pi", 2], ["ri", 2], ["rate", 0], ["qi2", 1]]) {
    $(id).textContent = view[id]?.toFixed(digits) ?? "---";
  }
  $("verdict").value = view.verdict;
}
