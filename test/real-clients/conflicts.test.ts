import { expect, test } from "vitest";
import { edit, labelled, read, runAgent, shell } from "../support/agents/agent.ts";
import { claude } from "../support/agents/claude.ts";
import { codex } from "../support/agents/codex.ts";
import { sharedServer } from "../support/shared-server.ts";
import { twoClones } from "../support/two-clones.ts";

const server = sharedServer();

test("Claude Code and Codex in two clones hear of their conflict, calling no coord tool", async () => {
  const [a, b] = twoClones(server);
  await Promise.all([a.init("--client", "claude"), b.init("--client", "codex")]);
  await (await a.api.signOn("mate")).call("claim_paths", { paths: "src/held.ts" });
  let byCodex: Awaited<ReturnType<typeof runAgent>>;
  const byClaude = await runAgent(claude, {
    home: a.home,
    cwd: a.root,
    steps: [
      read("app.txt"),
      edit("app.txt", "line 55", "from claude"),
      async () => {
        await expect.poll(() => a.api.call("check_paths", { paths: ["app.txt"] })).toHaveProperty("unmerged");
        const steps = [
          edit("app.txt", "line 190", "far away"),
          edit("app.txt", "line 55", "from codex"),
          labelled("held", shell("sed -i s/old/new/ src/held.ts")),
        ];
        byCodex = await runAgent(codex, { home: b.home, cwd: b.root, steps });
        return read("src/free.ts");
      },
    ],
  });
  expect(b.read("app.txt")).toMatch(/from codex.*far away/s);
  expect(byCodex.shown(1)).not.toContain("feature-a");
  expect(byCodex.shown(2)).toMatch(/app\.txt.*feature-a/);
  expect(byClaude.shown(-1)).toMatch(/app\.txt.*feature-b/);
  expect([byCodex.resultOf("held"), b.read("src/held.ts")]).toEqual([expect.stringContaining("held by mate"), "old"]);
}, 180_000);
