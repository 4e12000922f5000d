// A canvas with a graticule, on which traces are drawn in the units of their axes.

const style = getComputedStyle(document.documentElement);
export const colour = (name) => style.getPropertyValue(`--${name}`);

// In pixels. The sides grow to fit the labels of their ticks.
const MARGIN = { right: 18, top: 12, bottom: 38 };
const AXIS_NAME_WIDTH = 22;
const TICK_GAP = 6;

export class Scope {
  // An axis is {name: "lag (ms)", from, to, ticks: [value, ...], label: (value) => text}.
  // `rightAxis` is optional. It has no ends of its own: its ticks are placed on the scale of `yAxis`.
  constructor(canvas, xAxis, yAxis, rightAxis) {
    const heights = rightAxis ? `${yAxis.name} and ${rightAxis.name}` : yAxis.name;
    canvas.setAttribute("role", "img");
    canvas.setAttribute("aria-label", `${heights} against ${xAxis.name}`);
    const { clientWidth: width, clientHeight: height } = canvas;
    canvas.width = width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    this.pen = canvas.getContext("2d");
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.font = `10px ${style.getPropertyValue("--mono")}`;
    this.pen.lineJoin = "round";
    const scale = ({ from, to }, start, end) => (value) => start + ((value - from) / (to - from)) * (end - start);
    const marginFor = (axis) =>
      AXIS_NAME_WIDTH + TICK_GAP + Math.max(...axis.ticks.map((tick) => this.pen.measureText(axis.label(tick)).width));
    const left = marginFor(yAxis);
    const right = width - (rightAxis ? marginFor(rightAxis) : MARGIN.right);
    this.x = scale(xAxis, left, right);
    this.y = scale(yAxis, height - MARGIN.bottom, MARGIN.top);

    for (const x of xAxis.ticks) {
      this.trace([[x, yAxis.from], [x, yAxis.to]], "#1b2d2e", 1);
      this.text(xAxis.label(x), this.x(x), height - MARGIN.bottom + 12, "center");
    }
    for (const y of yAxis.ticks) {
      this.trace([[xAxis.from, y], [xAxis.to, y]], "#1b2d2e", 1);
      this.text(yAxis.label(y), left - TICK_GAP, this.y(y), "right");
    }
    this.text(xAxis.name, (left + right) / 2, height - 10, "center");
    this.uprightText(yAxis.name, AXIS_NAME_WIDTH / 2, height);
    if (rightAxis) {
      for (const y of rightAxis.ticks) this.text(rightAxis.label(y), right + TICK_GAP, this.y(y), "left");
      this.uprightText(rightAxis.name, width - AXIS_NAME_WIDTH / 2, height);
    }
    this.pen.beginPath();
    this.pen.rect(left, 0, right - left + 1, height - MARGIN.bottom + 1);
    this.pen.clip();
  }

  // Words that are wider than `room` are squeezed to fit.
  text(words, left, top, textAlign, room) {
    Object.assign(this.pen, { textAlign, fillStyle: colour("faint"), textBaseline: "middle" });
    this.pen.fillText(words, left, top, room);
  }

  // Text that reads upwards, halfway up a canvas of this height.
  uprightText(words, left, height) {
    this.pen.save();
    this.pen.translate(left, height / 2);
    this.pen.rotate(-Math.PI / 2);
    this.text(words, 0, 0, "center", height - 8);
    this.pen.restore();
  }

  // A point whose y is null lifts the pen.
  trace(points, strokeStyle, lineWidth = 1.6, dashes = []) {
    const pen = Object.assign(this.pen, { strokeStyle, lineWidth });
    pen.setLineDash(dashes);
    pen.beginPath();
    let down = false;
    for (const [x, y] of points) {
      if (y !== null) pen[down ? "lineTo" : "moveTo"](this.x(x), this.y(y));
      down = y !== null;
    }
    pen.stroke();
  }

  ring(x, y, strokeStyle) {
    const pen = Object.assign(this.pen, { strokeStyle, lineWidth: 2 });
    pen.setLineDash([]);
    pen.beginPath();
    pen.arc(this.x(x), this.y(y), 5, 0, 2 * Math.PI);
    pen.stroke();
  }
}

export const ticks = (from, to, step) =>
  Array.from({ length: Math.floor((to - from) / step) + 1 }, (_, index) => from + index * step);

// The last `seconds` up to now, which is 0. The ticks are `step` seconds apart, and a `unit` is `per` seconds.
export const pastAxis = (seconds, step, unit = "s", per = 1) => ({
  name: `time (${unit})`,
  from: -seconds,
  to: 0,
  ticks: ticks(-seconds, 0, step),
  label: (t) => (t ? `${t / per}` : "now"),
});
