// Tells VS Code how to start `doppler-hil debug`. All else is declared in package.json.
const vscode = require("vscode");

exports.activate = (context) => {
  const factory = {
    createDebugAdapterDescriptor(session) {
      const folder = session.workspaceFolder;
      const command = vscode.workspace.getConfiguration("dopplerHil", folder).get("command");
      return new vscode.DebugAdapterExecutable(command, ["debug"], { cwd: folder?.uri.fsPath });
    },
  };
  context.subscriptions.push(vscode.debug.registerDebugAdapterDescriptorFactory("doppler-hil", factory));
};
