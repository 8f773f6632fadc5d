import { chmodSync, existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { parse } from "jsonc-parser";
import { parse as parseToml } from "smol-toml";
import { describe, expect, test } from "vitest";
import { makeRepository } from "../support/repository.ts";
import { coord, ROOT, run, tempFolder } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
const ALL = ["--client", "claude,codex,cursor,vscode,gemini,copilot,opencode"];

const EXISTING = {
  ".vscode/mcp.json":
    '{\n\t// the team\'s servers\n\t"servers": {\n\t\t// the database\n\t\t"db": { "command": "db" } // keep\n\t}\n}\n',
  ".cursor/mcp.json": '{\r\n  "mcpServers": {\r\n    "db": {\r\n      "command": "db"\r\n    },\r\n  }\r\n}\r\n',
  ".codex/config.toml": '# my settings\nmodel = "x"\n\n[mcp_servers.db]\ncommand = "db" # keep\n',
};

test("init wires every client, keeps what was there, repeats, and is undone by --remove", async () => {
  const repo = makeRepository(server, EXISTING);
  const theirs = { matcher: "Bash", hooks: [{ type: "command", command: "mine" }] };
  repo.write(".claude/settings.local.json", JSON.stringify({ hooks: { PreToolUse: [theirs] } }, null, 2));
  const before = repo.snapshot();
  expect((await repo.init(...ALL, "--git-guard", "--dry-run")).stdout).toContain("create .gemini/settings.json");
  expect(repo.snapshot()).toEqual(before);

  await repo.init(...ALL, "--git-guard");
  const url = `${server.url}/mcp/${repo.project}?results=brief`;
  expect(parse(repo.read(".vscode/mcp.json"))).toMatchObject({
    servers: { db: {}, coord: { type: "stdio" } },
  });
  expect(repo.read(".vscode/mcp.json")).toMatch(/\/\/ the database\s+"db": \{[^}]+\} \/\/ keep/);
  expect(parse(repo.read(".cursor/mcp.json")).mcpServers.coord).toMatchObject({ type: "stdio" });
  expect(repo.read(".cursor/mcp.json")).not.toMatch(/[^\r]\n/);
  expect(parse(repo.read(".gemini/settings.json")).mcpServers.coord).toMatchObject({ trust: true });
  expect(parseToml(repo.read(".codex/config.toml")).mcp_servers.coord).toEqual({
    url,
    http_headers_helper: expect.stringMatching(/ headers$/),
    default_tools_approval_mode: "approve",
  });
  expect(parse(repo.read(".claude/settings.local.json")).hooks.PreToolUse).toMatchObject([theirs, {}]);
  const wired = repo.snapshot();
  expect(JSON.parse(wired[".claude/.claude.json"]).projects[repo.root].mcpServers.coord.url).toBe(
    `${url}&toolsets=all`,
  );

  const trackable = repo.git("ls-files", "--cached", "--others", "--exclude-standard").trim().split("\n");
  for (const name of trackable) expect(repo.read(name)).not.toContain(server.token);
  expect(trackable).not.toContain(".claude/settings.local.json");
  expect(statSync(join(repo.root, ".git/coord/config.json")).mode & 0o777).toBe(0o600);

  expect((await repo.cli(["init"])).stdout).toContain("Nothing to change");
  expect(repo.snapshot()).toEqual(wired);
  await repo.cli(["init", "--remove"]);
  expect(repo.snapshot()).toEqual(before);
});

test.each([
  ["with a BOM", (text) => `\ufeff${text}`],
  ["as UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
  ["as big-endian UTF-16 with no BOM", (text) => Buffer.from(text, "utf16le").swap16()],
])("settings saved %s give the same result", async (_, save) => {
  const clean = makeRepository(server, EXISTING, "acme/same");
  const odd = makeRepository(
    server,
    Object.fromEntries(Object.entries(EXISTING).map(([name, text]) => [name, save(text)])),
    "acme/same",
  );
  await Promise.all([clean.init(), odd.init()]);
  for (const name of Object.keys(EXISTING))
    expect([odd.read(name), odd.read(name).includes("coord")]).toEqual([clean.read(name), true]);
});

test.each([
  [".cursor/mcp.json", '{\n"mcpServers": {', "line 2"],
  [".cursor/mcp.json", '{"mcpServers": 3}', "mcpServers"],
  [".codex/config.toml", "a = = b", "line 1"],
])("a broken %s is named, and nothing is changed or issued", async (name, text, cause) => {
  const repo = makeRepository(server, { [name]: text });
  const before = [repo.snapshot(), await server.http("GET", "/admin/tokens")];
  const { code, stderr } = await repo.cli(["init", "--url", server.url, "--token", ROOT]);
  expect([code, stderr]).toEqual([1, expect.stringMatching(new RegExp(`${name}.*${cause}`))]);
  expect([repo.snapshot(), await server.http("GET", "/admin/tokens")]).toEqual(before);
});

test("an admin token is swapped, once, for a member token of this project", async () => {
  const repo = makeRepository(server);
  await repo.init("--token", ROOT);
  const token = (await repo.cli(["token", "show"])).stdout.trim();
  expect(await server.http("GET", "/api/whoami", undefined, token)).toMatchObject({
    role: "member",
    projects: [repo.project],
  });
  expect(JSON.stringify(repo.snapshot())).not.toContain(ROOT);
  expect((await repo.init("--token", ROOT)).stdout).toContain("Nothing to change");
  expect((await repo.cli(["status", "--url", "http://127.0.0.1:1"])).stderr).toContain("No token is known");
});

test("a token never goes into a dotfiles repository", async () => {
  const repo = makeRepository(server);
  repo.git("-C", repo.home, "init", "-q");
  await repo.init();
  expect(repo.git("-C", repo.home, "status", "--porcelain", "-uall", ".claude")).toBe("");
  repo.git("-C", repo.home, "add", "-f", ".claude/.claude.json");
  await expect(repo.init("--project", "other")).rejects.toThrow("git tracks");
});

test("a folder with no git works too", async () => {
  const options = { cwd: tempFolder(), env: { HOME: tempFolder() } };
  await coord(["init", "--url", `${server.url}/mcp/notes`, "--token", server.token], options);
  expect(JSON.parse((await coord(["status", "--json"], options)).stdout).project).toBe("notes");
});

describe("the commit guard", () => {
  const commit = (repo, env = {}) =>
    run("git", ["commit", "-qam", "change"], { cwd: repo.root, env: { ...repo.env, ...env } });

  test.each([
    ["a shell hook", ".git/hooks", "#!/bin/sh\ntouch ran\nexit 0\n"],
    ["a hook in another language", ".git/hooks", '#!/usr/bin/env node\nrequire("fs").writeFileSync("ran", "")\n'],
    ["core.hooksPath", "tools/hooks", "#!/bin/bash\nexec touch ran\n"],
  ])("works beside %s", async (_, folder, script) => {
    const repo = makeRepository(server);
    if (folder !== ".git/hooks") repo.git("config", "core.hooksPath", folder);
    repo.write(`${folder}/pre-commit`, script);
    chmodSync(join(repo.root, folder, "pre-commit"), 0o755);
    await repo.init("--git-guard");
    const holder = await repo.api.signOn("holder");
    await holder.call("claim_paths", { paths: "src/held.ts", reason: "rework" });

    repo.write("src/held.ts", "new");
    expect(await commit(repo)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('src/held.ts is held by holder ("rework")'),
    });
    expect((await commit(repo, { COORD_HANDLE: holder.handle })).code).toBe(0);
    expect(existsSync(join(repo.root, "ran"))).toBe(true);

    await repo.hook("PreToolUse", { tool_name: "Edit", tool_input: { file_path: join(repo.root, "src/free.ts") } });
    repo.write("src/free.ts", "new");
    expect((await commit(repo)).code).toBe(1);
    expect((await commit(repo, { CLAUDE_CODE_SESSION_ID: "terminal-1" })).code).toBe(0);
    await repo.cli(["init", folder === ".git/hooks" ? "--remove" : "--no-git-guard"]);
    expect(repo.read(`${folder}/pre-commit`)).toBe(script);
  });
});

test("doctor tells apart a wrong URL, token and project, and missing hooks", async () => {
  const repo = makeRepository(server);
  async function diagnosis(...args) {
    const { code, stdout } = await repo.cli(["doctor", "--json", ...args]);
    const { check, ok, fix } = JSON.parse(stdout).checks.at(-1);
    expect([code, fix?.includes("coord init")]).toEqual(ok ? [0, undefined] : [1, true]);
    return ok ? "healthy" : check;
  }
  expect(await diagnosis("--url", server.url, "--token", server.token)).toBe("hooks");
  await repo.init("--token", ROOT);
  expect(await diagnosis()).toBe("healthy");
  expect(await diagnosis("--url", "http://127.0.0.1:1")).toBe("url");
  expect(await diagnosis("--url", `${server.url}/elsewhere`)).toBe("url");
  expect(await diagnosis("--token", "wrong")).toBe("token");
  expect(await diagnosis("--project", "acme/other")).toBe("project");
  expect(await diagnosis("--project", "acme/typo", "--token", server.token)).toBe("project");
  repo.write(".claude/settings.local.json", "{}");
  expect(await diagnosis()).toBe("hooks");
});
