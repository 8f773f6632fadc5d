// Records what a release stores and offers, as fixtures for test/release. See docs/releasing.md.
import { cpSync, existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { releasedBuild } from "../../test/support/released-build.ts";
import { RECORDED_AT, withClockAt } from "./clock.ts";
import { filesIn, packData, tablesOf, unpackData, write } from "./data-folder.ts";
import { recordInit } from "./init-files.ts";
import { commandsOf, mcpOffer } from "./offered.ts";
import { type Credentials, PROJECT, populate } from "./populate.ts";
import { recordReads } from "./reads.ts";
import { output, REPO, ROOT, startServer, tempFolder, USER_NODE } from "./support.ts";
import { recordUsedHome } from "./used-home.ts";

const save = (folder: string, name: string, value: unknown): void =>
  write(join(folder, name), `${JSON.stringify(value, null, 1)}\n`);

async function recordData(dist: string, folder: string): Promise<Credentials> {
  const data = tempFolder();
  const command = [USER_NODE, withClockAt(dist, RECORDED_AT)];
  const server = await startServer({ data, command, env: { COORD_ALLOW_PRIVATE_URLS: "1" } });
  let credentials: Credentials;
  try {
    credentials = await populate(server);
    save(folder, "used-home.json", await recordUsedHome(dist, server));
  } finally {
    await server.stop();
  }

  const used = new Map<string, boolean>();
  for (const [key, rows] of Object.entries(tablesOf(data))) {
    const table = key.replace(/[\\/].* /, ".");
    used.set(table, used.get(table) || rows.length > 0);
  }
  const empty = [...used.keys()].filter((table) => !used.get(table));
  if (empty.length) throw new Error(`No rows in ${empty.join(", ")}. Add calls to scripts/record-release/populate.ts.`);
  packData(data, join(folder, "data"));
  save(folder, "credentials.json", credentials);
  return credentials;
}

/** The unchanged build answers from the packed folder, just as later builds will in the tests. */
async function recordAnswers(dist: string, folder: string, credentials: Credentials): Promise<void> {
  const coord = join(dist, "coord.js");
  const server = await startServer({ data: unpackData(join(folder, "data")), command: [USER_NODE, coord] });
  try {
    save(folder, "reads.json", await recordReads(server, credentials));
    const flags = ["--url", server.url, "--token", ROOT, "--project", PROJECT];
    write(join(folder, "export.jsonl"), await output(USER_NODE, [coord, "export", ...flags]));
    const openapi = await server.http("GET", "/openapi.json");
    write(join(folder, "openapi.json"), `${JSON.stringify(openapi)}\n`);
    save(folder, "mcp.json", await mcpOffer(server, credentials, openapi));
    save(folder, "commands.json", await commandsOf(coord));
    const { programs, ...init } = await recordInit(coord, server.url, credentials.tokens.member);
    save(folder, "init.json", init);
    for (const [name, text] of Object.entries(programs)) write(join(folder, name), text);
  } finally {
    await server.stop();
  }
}

function refuseLocalPaths(folder: string): void {
  const paths = [REPO, join(homedir(), "/"), resolve(folder, "..")];
  for (const root of [folder, unpackData(join(folder, "data"))]) {
    for (const name of filesIn(root)) {
      const content = readFileSync(join(root, name));
      const found = paths.find((path) => path.length > 1 && content.includes(path));
      if (found) throw new Error(`${name} holds ${found}, a path of this machine.`);
    }
  }
}

async function main([source, name = source]: string[]): Promise<void> {
  if (!source || !name || !/^\w[\w.-]*$/.test(name)) {
    throw new Error(
      "Usage: npm run record-release -- <git ref or built dist folder> [the tag or commit to name it by]",
    );
  }
  const target = join(REPO, "test/fixtures/releases", name);
  if (existsSync(target)) throw new Error(`${name} is already recorded, and a recording never changes.`);
  const dist = existsSync(join(source, "coord.js")) ? resolve(source) : releasedBuild(source);
  const folder = tempFolder();
  await recordAnswers(dist, folder, await recordData(dist, folder));
  refuseLocalPaths(folder);
  cpSync(folder, target, { recursive: true });
  console.log(`Recorded test/fixtures/releases/${name}.`);
}

await main(process.argv.slice(2)).catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
