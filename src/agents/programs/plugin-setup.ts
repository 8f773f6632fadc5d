import { readFileSync } from "node:fs";
import { hostname } from "node:os";
import { basename, join } from "node:path";
import type { Checkout } from "../../checkout/checkout.ts";
import { CONFIG, type RepoConfig, readRepoConfig } from "../../checkout/state/config.ts";
import { statePath } from "../../checkout/state/paths.ts";
import { Store } from "../../checkout/state/store.ts";
import { parseServerUrl, Server } from "../../client/server.ts";
import type { Identity } from "../../protocol/admin.ts";
import { projectName } from "../../protocol/project-name.ts";
import { SECOND } from "../../protocol/time.ts";
import { writeAtomically } from "../../system/files.ts";
import { httpTransport } from "../../system/http-transport.ts";
import { withLock } from "../../system/lock.ts";

async function settingsFor({ root, stateDir }: Checkout, givenUrl: string, givenToken: string): Promise<RepoConfig> {
  const { chooseProject } = await import("../../checkout/project.ts");
  const { url, project: named } = parseServerUrl(givenUrl);
  const server = new Server({ url, token: givenToken, transport: httpTransport });
  const identity = await server.json<Identity>("GET", "/api/whoami", undefined, { timeoutMs: 1.5 * SECOND });
  const project = projectName(
    named ?? readRepoConfig(stateDir)?.project ?? (await chooseProject(root, async () => identity)),
  );
  // An agent with an admin's token could approve its own requests.
  const name = `agents@${hostname()}`.slice(0, 100);
  const issued =
    identity.role === "admin" ? await server.issueToken({ name, projects: [project], role: "member" }) : undefined;
  const token = issued?.token ?? server.token;
  return {
    url,
    project,
    token,
    tokenId: issued?.id,
    clients: ["claude"],
    edits: readRepoConfig(stateDir)?.edits ?? "lines",
    gitGuard: false,
    relayPermissions: false,
  };
}

/** Saves settings and the hook in the git folder, unless this copy of the plugin has done so with the same options. */
export async function prepareForPlugin(checkout: Checkout, pluginRoot: string): Promise<void> {
  const { stateDir } = checkout;
  const { CLAUDE_PLUGIN_OPTION_URL: url = "", CLAUDE_PLUGIN_OPTION_TOKEN: token = "" } = process.env;
  const { createHash } = await import("node:crypto");
  const plugin = createHash("sha256").update([url, token, pluginRoot].join("\n").replaceAll("\\", "/")).digest("hex");
  if (readRepoConfig(stateDir)?.plugin === plugin) return;
  // Hooks and the MCP server start together, and must end up with the same token.
  await withLock(statePath(stateDir, "pluginLock"), async () => {
    if (readRepoConfig(stateDir)?.plugin === plugin) return;
    const config = { ...(await settingsFor(checkout, url, token)), plugin };
    for (const file of [statePath(stateDir, "hookCore"), statePath(stateDir, "hook")])
      writeAtomically(file, readFileSync(join(pluginRoot, basename(file)), "utf8"));
    writeAtomically(statePath(stateDir, "config"), `${JSON.stringify(config, null, 2)}\n`, 0o600);
    new Store(stateDir).keepSpare(CONFIG);
  });
}
