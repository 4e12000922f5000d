// What all the panel's scripts use.

export const $ = (id) => document.getElementById(id);
export const make = (tag, properties) => Object.assign(document.createElement(tag), properties);

// Returns the reason if the server refuses, and otherwise nothing.
export async function post(action, body) {
  const headers = { "Content-Type": "application/json" };
  const answer = await fetch(action, { method: "POST", headers, body: JSON.stringify(body) });
  if (!answer.ok) return (await answer.json()).error;
}
