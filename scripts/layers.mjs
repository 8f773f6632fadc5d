// Which folder of src/ may import which. `npm run lint` turns this table into the linter's rules, in biome.layers.json.
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

/**
 * Each folder may import those before it.
 * @param {string[]} below What they all may import.
 * @param {string[]} folders
 */
const stacked = (below, folders) =>
  Object.fromEntries(folders.map((folder, index) => [folder, [...below, ...folders.slice(0, index)]]));

const AGENTS = [
  "events",
  "settings",
  "vendors",
  "session",
  "shell",
  "guards",
  "hooks",
  "companion",
  "setup",
  "programs",
].map((name) => `agents/${name}`);
const SERVER = ["kernel", "features", "integrations", "directory", "project", "mcp", "http"].map(
  (name) => `server/${name}`,
);
const NODE = ["client", "system", "checkout", ...AGENTS, "landing", "runner"];

/** @type {Record<string, string[]>} */
export const LAYERS = {
  protocol: [],
  ...stacked(["protocol"], NODE),
  // Vendors know only the neutral events and the set-up plan, and reading a shell line needs no session.
  "agents/shell": ["protocol", "client", "system", "checkout", "agents/events"],
  landing: ["protocol", "client", "system", "checkout"],
  listeners: ["protocol", "client", "system"],
  plans: ["protocol", "client", "system"],
  cli: ["protocol", ...NODE, "listeners", "plans"],
  dashboard: ["protocol", "client"],
  ...stacked(["protocol"], SERVER),
};

const FOLDERS = Object.keys(LAYERS);

/**
 * What else a folder may not import, or with `!` may after all.
 * @param {string} folder
 */
function exceptionsFor(folder) {
  if (folder === "dashboard")
    return ["!.*/**/agents/vendors/claude-code/connect-line.ts", "node:*", "node:*/**", "cloudflare:*"];
  if (!folder.startsWith("server/")) return ["cloudflare:*"];
  return ["server/mcp", "server/http"].includes(folder) ? [] : [".*/**/{worker,env,call-project}.ts"];
}

/**
 * @param {string} files
 * @param {string} folder
 * @param {string[]} allowed
 * @param {string[]} more
 */
function rule(files, folder, allowed, more) {
  const [top] = folder.split("/");
  const others = FOLDERS.filter((other) => other !== folder && !allowed.includes(other));
  // An import is relative, so it names a sibling without their common folder.
  const names = others.map((other) => (other.startsWith(`${top}/`) ? other.slice(`${top}/`.length) : other));
  const noPackages = folder === "protocol" || folder === "client" ? ["**", "!.*/**"] : [];
  const noServer = top === "server" ? [] : [".*/**/server/**"];
  const group = [...noPackages, ...names.map((name) => `.*/**/${name}/**`), ...noServer, ...more];
  const message = `${folder} may import only: ${allowed.join(", ") || "itself"}. See scripts/layers.mjs.`;
  const noRestrictedImports = { level: "error", options: { patterns: [{ group, message }] } };
  return { includes: [files], linter: { rules: { style: { noRestrictedImports } } } };
}

export const linterRules = () => ({
  overrides: [
    rule("src/server/*", "server", ["protocol", ...SERVER], []),
    rule("src/server/{env,call-project}.ts", "server", ["protocol", ...SERVER.slice(0, -2)], []),
    ...FOLDERS.map((folder) => rule(`src/${folder}/**`, folder, LAYERS[folder] ?? [], exceptionsFor(folder))),
  ],
});

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const file = new URL("../biome.layers.json", import.meta.url);
  const text = `{ "overrides": [\n${linterRules()
    .overrides.map((override) => JSON.stringify(override))
    .join(",\n")}\n] }\n`;
  if (readFileSync(file, "utf8") !== text) writeFileSync(file, text);
}
