// The wire: its bytes, the messages that they hold, and sending bytes as the host.

import { $, make, post } from "./page.js";

const row = ({ t_s, sender }, text) =>
  make("div", { className: sender, textContent: `${t_s.toFixed(2).padStart(9)} ${sender === "host" ? "Rx" : "Tx"}  ${text}` });

function bytesRow(remark) {
  const hex = remark.bytes.map((byte) => byte.toString(16).padStart(2, "0")).join(" ");
  const text = remark.bytes.map((byte) => (byte >= 32 && byte < 127 ? String.fromCharCode(byte) : "·")).join("");
  return row(remark, `${hex.padEnd(72)} ${text}`);
}

// Rows are replaced only when they change, so that text can be selected while the device is paused.
let shownTraffic;

function drawTraffic(traffic) {
  if (shownTraffic === (shownTraffic = JSON.stringify(traffic))) return;
  $("traffic").replaceChildren(...traffic.map(bytesRow));
}

let lastFrame = 0;

// The list follows its end, unless the user has scrolled back.
function drawFrames(frames) {
  const list = $("frames");
  list.parentElement.hidden = false;
  const fresh = frames.filter(({ number }) => number > lastFrame);
  if (!fresh.length) return;
  const following = list.scrollHeight - list.scrollTop - list.clientHeight < 8;
  list.append(...fresh.map((frame) => row(frame, frame.text)));
  while (list.childElementCount > frames.length) list.firstChild.remove();
  if (following) list.scrollTop = list.scrollHeight;
  lastFrame = fresh.at(-1).number;
}

let refusal;

async function send(text, form) {
  refusal = await post("send", { text, form });
}

$("send").addEventListener("submit", (event) => {
  event.preventDefault();
  const { value, dataset } = $("send-form").selectedOptions[0];
  send($("send-text").value + (dataset.end ?? ""), value);
});

function addRequest([label, hex]) {
  const button = make("button", { type: "button", textContent: label, title: hex.replace(/..\B/g, "$& ") });
  button.addEventListener("click", () => send(hex, "hex"));
  $("send").append(button);
}

export function draw({ counts, traffic, frames, requests, unsent }) {
  if (shownTraffic === undefined) requests.forEach(addRequest);
  $("counts").value = ["sent", "received", "lost", "dropped", "corrupted"]
    .map((name) => `${counts[name].toLocaleString("en")} ${name}`)
    .join(" · ");
  $("sending").value = refusal ?? (unsent ? `${unsent.toLocaleString("en")} bytes on their way` : "");
  drawTraffic(traffic);
  if (frames) drawFrames(frames);
}
