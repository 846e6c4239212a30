// Starts `caloris lsp` for Mercury files, and again when the program's path changes.

const { commands, window, workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

/** @type {LanguageClient | undefined} */
let client;
// Restarts wait for each other, so that no server is left running.
let restarting = Promise.resolve();

/** @param {import("vscode").OutputChannel} outputChannel */
async function start(outputChannel) {
  const settings = workspace.getConfiguration("caloris");
  const command = settings.get("path", "") || "caloris";
  const options = {
    // With no scheme, a model that has never been saved is served too.
    documentSelector: [{ language: "mcy" }],
    initializationOptions: { timeout: settings.get("timeout"), maxMemory: settings.get("maxMemory") },
    synchronize: { configurationSection: "caloris" },
    outputChannel,
  };
  client = new LanguageClient("caloris", "Caloris", { command, args: ["lsp"] }, options);
  try {
    await client.start();
  } catch {
    const message = "Caloris could not be started. Install it, or give its place in the setting caloris.path.";
    window
      .showErrorMessage(message, "Open Settings")
      .then((choice) => choice && commands.executeCommand("workbench.action.openSettings", "caloris.path"));
  }
}

async function stop() {
  // A server that never started, or that has died, cannot be stopped and need not be.
  await client?.dispose().catch(() => undefined);
  client = undefined;
}

/** @param {import("vscode").ExtensionContext} context */
function activate(context) {
  const output = window.createOutputChannel("Caloris");
  const restart = () => (restarting = restarting.then(stop).then(() => start(output)));
  context.subscriptions.push(
    output,
    commands.registerCommand("caloris.restart", restart),
    workspace.onDidChangeConfiguration((change) => change.affectsConfiguration("caloris.path") && restart()),
  );
  return restart();
}

function deactivate() {
  return restarting.then(stop);
}

module.exports = { activate, deactivate };
