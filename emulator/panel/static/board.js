// A card for each part of a board. Cards are made once, so that a key keeps its focus while it is held.

import { drawLcd } from "./lcd.js";
import { $, make } from "./page.js";

const SHORTEST_PRESS_MS = 120; // firmware takes a shorter one for a bounce

// The corners of segments a to g in a cell of 60 by 100.
const across = (y) => [[10, y], [15, y - 5], [41, y - 5], [46, y], [41, y + 5], [15, y + 5]];
const down = (x, y) => [[x, y], [x + 5, y + 5], [x + 5, y + 33], [x, y + 38], [x - 5, y + 33], [x - 5, y + 5]];
const SEGMENTS = [across(8), down(48, 10), down(48, 52), across(92), down(8, 52), down(8, 10), across(50)];

function drawDigits(canvas, { text, segments }, powered) {
  canvas.setAttribute("aria-label", powered ? text : "");
  canvas.width = 76 * segments.length + 14;
  canvas.height = 110;
  canvas.style.width = `${canvas.width * 0.6}px`;
  const pen = canvas.getContext("2d");
  segments.forEach((shape, digit) => {
    pen.setTransform(1, 0, -0.08, 1, 76 * digit + 16, 5);
    for (let bit = 0; bit < 8; bit++) {
      pen.fillStyle = powered && (shape >> bit) & 1 ? "#ff5540" : "#ffffff10";
      pen.beginPath();
      if (bit < 7) SEGMENTS[bit].forEach(([x, y]) => pen.lineTo(x, y));
      else pen.arc(63, 92, 5, 0, 2 * Math.PI);
      pen.fill();
    }
  });
}

function key({ control, label }, change) {
  const button = make("button", { id: `key-${control}`, textContent: label, type: "button" });
  let pressedAt = null;
  let release;
  const press = () => {
    if (pressedAt !== null) return;
    clearTimeout(release);
    pressedAt = performance.now();
    change(control, true);
  };
  const letGo = () => {
    if (pressedAt === null) return;
    release = setTimeout(() => change(control, false), pressedAt + SHORTEST_PRESS_MS - performance.now());
    pressedAt = null;
  };
  const isPress = (event) => event.key === " " || event.key === "Enter";
  button.addEventListener("pointerdown", press);
  button.addEventListener("keydown", (event) => isPress(event) && press());
  button.addEventListener("keyup", (event) => isPress(event) && letGo());
  for (const name of ["pointerup", "pointerleave", "pointercancel", "blur"]) button.addEventListener(name, letGo);
  return button;
}

// For each kind of card: a function that fills its body once, and returns the function that updates it.
const CARDS = {
  lcd(body) {
    const canvas = body.appendChild(make("canvas", { role: "img" }));
    return (part, powered) => drawLcd(canvas, part, powered);
  },
  digits(body) {
    const canvas = body.appendChild(make("canvas", { role: "img" }));
    return (part, powered) => drawDigits(canvas, part, powered);
  },
  leds(body, first) {
    const lamps = first.lit.map((_, bit) => body.appendChild(make("span", { textContent: bit, role: "img" })));
    return (part, powered) =>
      lamps.forEach((lamp, bit) => {
        const brightness = powered ? part.brightness[bit] : 0;
        lamp.style.setProperty("--glow", Math.sqrt(brightness));
        lamp.setAttribute("aria-label", `LED ${bit} is ${brightness > 0.02 ? "lit" : "dark"}`);
      });
  },
  keys(body, first, change) {
    body.style.gridTemplateColumns = `repeat(${first.columns}, auto)`;
    const buttons = first.keys.map((each) => body.appendChild(key(each, change)));
    return (part) => buttons.forEach((button, n) => button.setAttribute("aria-pressed", part.keys[n].down));
  },
  values(body) {
    return (part) =>
      body.replaceChildren(
        ...part.values.flatMap(([name, value]) => [make("span", { textContent: name }), make("output", { value })]),
      );
  },
};

const updates = new Map();

function addCard(part, change) {
  const body = make("div", { className: `card ${part.shows}` });
  const figure = make("figure", { id: `part-${part.name}` });
  figure.append(make("figcaption", { textContent: part.name }), body);
  $(part.shows === "values" ? "others" : "shown").append(figure);
  updates.set(part.name, CARDS[part.shows](body, part, change));
}

// The controls that have a key of their own here, and so need no switch at the side.
export const ownControls = (view) => view.parts.flatMap((part) => part.keys ?? []).map((each) => each.control);

export function draw(view, powered, change) {
  for (const part of view.parts.filter((each) => each.shows !== "values" || each.values.length)) {
    if (!updates.has(part.name)) addCard(part, change);
    updates.get(part.name)(part, powered);
  }
  $("warnings").replaceChildren(...view.warnings.map((textContent) => make("li", { textContent })));
  $("warnings").parentElement.hidden = !view.warnings.length;
}
