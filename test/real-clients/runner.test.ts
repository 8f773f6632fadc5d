// Each real agent takes one task from `coord run`, over ACP, with the scripted model.
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import {
  agentEnv,
  coordTool,
  edit,
  installed,
  processesLeft,
  read,
  shell,
  startModelFor,
} from "../support/agents/agent.ts";
import { claude } from "../support/agents/claude.ts";
import { codex } from "../support/agents/codex.ts";
import { copilot } from "../support/agents/copilot.ts";
import { gemini } from "../support/agents/gemini.ts";
import { opencode } from "../support/agents/opencode.ts";
import { makeRepository } from "../support/repository.ts";
import { ROOT, startCoord } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();

/** The adapters need a newer Node than `coord` does. */
function installAdapters(home) {
  for (const name of ["claude-agent-acp", "codex-acp"]) {
    const script = `#!/bin/sh\nexec "${process.execPath}" "${installed(`.bin/${name}`)}" "$@"\n`;
    writeFileSync(join(home, "bin", name), script, { mode: 0o755 });
  }
}

/** Answers every question with Deny, as an admin, and gives the list that they are added to. */
function denyAll(project) {
  const admin = server.project(project, ROOT);
  const asked = new Map();
  const timer = setInterval(async () => {
    const { messages } = await admin.call("list_messages", { inbox: "human" }).catch(() => ({ messages: [] }));
    for (const { id, body } of messages.filter(({ id, options }) => options && !asked.has(id))) {
      asked.set(id, body);
      await admin.call("answer_question", { id, body: "Deny" }).catch(() => {});
    }
  }, 300);
  onTestFinished(() => clearInterval(timer));
  return asked;
}

test.each([claude, codex, gemini, copilot, opencode])("$name does a task", { timeout: 360_000 }, async (driver) => {
  const repo = makeRepository(server, { "src/free.ts": "old\n" });
  const { home, root } = repo;
  repo.git("remote", "remove", "origin");
  await repo.init("--project", repo.project, "--client", driver.name);
  installAdapters(home);
  const tasks = [{ id: "renew", title: "Make it new", paths: ["src/free.ts"] }];
  await repo.api.call("add_tasks", { tasks });

  const worktree = () => [...repo.git("worktree", "list", "--porcelain").matchAll(/^worktree (.+)$/gm)][1][1];
  const outside = join(home, "outside.txt");
  const seen = {};
  const model = await startModelFor(driver, {
    cwd: root,
    steps: [
      () => read(join(worktree(), "src/free.ts")),
      () => edit(join(worktree(), "src/free.ts")),
      coordTool("claim_paths", { paths: ["docs/more.md"] }),
      async () => {
        seen.sessions = (await repo.api.call("get_context")).active_sessions;
        return shell(`touch ${outside}`);
      },
    ],
  });
  onTestFinished(() => model.close());
  const asked = denyAll(repo.project);
  const env = await agentEnv(driver, { home, cwd: root, modelUrl: model.url });
  const args = ["run", "--agent", driver.name, "--task", "renew", "--check", "grep new src/free.ts", "--attempts", "1"];
  const { child, output, exited } = startCoord(args, { cwd: root, env });
  onTestFinished(() => void child.kill("SIGKILL"));
  const code = await exited;

  expect(code, JSON.stringify([output, model.results])).toBe(0);
  expect(model.errors).toEqual([]);
  expect(JSON.stringify(model.requests[0])).toContain("Make it new");
  expect(repo.git("diff", "--name-only", "main", "coord/renew")).toBe("src/free.ts\n");
  expect(repo.read("src/free.ts")).toBe("old\n");
  expect(seen.sessions, JSON.stringify(model.results)).toMatchObject([
    { session_id: "runner_1", claims: expect.arrayContaining(["docs/more.md"]) },
  ]);
  expect(existsSync(outside)).toBe(false);
  // Codex tries a command in its read-only sandbox, and asks only if the model wants to leave that.
  expect([...asked.values()]).toEqual(driver === codex ? [] : [expect.stringContaining(`touch ${outside}`)]);
  await expect.poll(() => processesLeft(home).filter((line) => !line.includes("companion"))).toEqual([]);
});
