import { cpSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runClaude } from "../support/claude-code.ts";
import { makeRepository } from "../support/repository.ts";
import { REPO, ROOT, run, tempFolder, USER_NODE } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();

test.each([
  ["as committed, alone", "mcp__plugin_coord_coord", false],
  ["freshly built, with coord init", "mcp__coord", true],
])("the plugin, %s: one briefing, one set of tools, and a held file is refused", async (_, prefix, withInit) => {
  const source = tempFolder();
  for (const name of [".claude-plugin", "plugin"]) cpSync(join(REPO, name), join(source, name), { recursive: true });
  const repo = makeRepository(server);
  const { home, root: cwd } = repo;
  if (withInit) {
    await run(USER_NODE, ["scripts/pack-plugin.mjs", join(source, "plugin")], { cwd: REPO });
    await repo.init();
  }
  const shell = `claude plugin install coord --marketplace ${source} --config url=${server.url} --config token=${ROOT}`;
  expect(await runClaude({ home, shell })).toMatchObject({ code: 0 });
  await (await repo.api.signOn("mate")).call("claim_paths", { paths: "src/held.ts" });

  const file_path = join(cwd, "src/held.ts");
  const steps = [
    { tool: "Read", input: { file_path } },
    { tool: "Edit", input: { file_path, old_string: "old", new_string: "new" } },
    { tool: `${prefix}__get_context`, input: {} },
  ];
  const session = await runClaude({ home, cwd, steps, allow: `Read,Edit,${prefix}` });
  expect(session.shown(0).match(/signed on as claude_1/g)).toHaveLength(1);
  expect(session.results[1].text).toContain("held by mate");
  expect(repo.read("src/held.ts")).toBe("old");
  expect(JSON.parse(session.results[2].text)).toMatchObject({
    project: repo.project,
    current_session: { session_id: "claude_1" },
  });
  expect([...new Set(session.stdout.match(/mcp__\w+__claim_paths/g))]).toEqual([`${prefix}__claim_paths`]);
  expect(session.stdout).not.toContain('"status":"failed"');
  expect(repo.read(".git/coord/config.json")).not.toContain(ROOT);
});
