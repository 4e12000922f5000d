// Drives the adapter with Microsoft's test client. The argument is JSON that says what to debug.
// It prints what the adapter sent, byte for byte, for the Python test to check against the schema.
const assert = require("assert");
const { DebugClient } = require("@vscode/debugadapter-testsupport");

const { launcher, configuration, path, lines } = JSON.parse(process.argv[2]);

class RecordingClient extends DebugClient {
  handleData(data) {
    process.stdout.write(data);
    super.handleData(data);
  }
}

async function main() {
  const client = new RecordingClient(launcher, "debug", "doppler-hil");
  client.defaultTimeout = 120000;
  const thread = { threadId: 1 };
  const move = (request, reason, line) =>
    Promise.all([request.call(client, thread), client.assertStoppedLocation(reason, { path, line })]);

  async function variable(scopeName, name) {
    const [frame] = (await client.stackTraceRequest(thread)).body.stackFrames;
    const { scopes } = (await client.scopesRequest({ frameId: frame.id })).body;
    const { variablesReference } = scopes.find((scope) => scope.name === scopeName);
    const { variables } = (await client.variablesRequest({ variablesReference })).body;
    return { ...variables.find((each) => each.name === name), parent: variablesReference };
  }
  const number = async (scopeName, name) => parseInt((await variable(scopeName, name)).value);

  await client.start();
  const ended = new Promise((resolve) => client._adapterProcess.on("close", resolve));
  await client.hitBreakpoint(configuration, { path, line: lines.sum });
  assert.strictEqual(await number("Globals", "total"), 254);

  await move(client.stepInRequest, "step", lines.inTwice);
  assert.strictEqual(await number("Locals", "n"), 1);
  await move(client.stepOutRequest, "step", lines.sum);
  await move(client.nextRequest, "step", lines.bit);
  assert.strictEqual(await number("Globals", "total"), 256);

  await move(client.stepBackRequest, "step", lines.sum);
  assert.strictEqual(await number("Globals", "total"), 254);
  assert.ok((await number("Time", "cycles since the last stop")) < 0);

  const breakpoints = [{ line: lines.bit, condition: "lap == 10" }];
  await client.setBreakpointsRequest({ source: { path }, breakpoints });
  await Promise.all([move(client.continueRequest, "breakpoint", lines.bit), client.assertOutput("stdout", "b\nc\nd\n")]);
  assert.strictEqual(await number("Globals", "total"), 254 + 110);

  const { parent } = await variable("Globals", "lap");
  const { dataId } = (await client.dataBreakpointInfoRequest({ variablesReference: parent, name: "lap" })).body;
  await client.setDataBreakpointsRequest({ breakpoints: [{ dataId }] });
  await move(client.reverseContinueRequest, "data breakpoint", lines.top);
  assert.strictEqual(await number("Globals", "lap"), 9);

  await client.disconnectRequest();
  assert.strictEqual(await ended, 0);
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
