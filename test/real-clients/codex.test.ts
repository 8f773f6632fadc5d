import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { codexApprovals } from "../../src/agents/vendors/codex/approvals.ts";
import {
  agentEnv,
  coordTool,
  edit,
  labelled,
  processesLeft,
  read,
  runAgent,
  shell,
  startModelFor,
} from "../support/agents/agent.ts";
import { claude } from "../support/agents/claude.ts";
import { codex, patch, startAppServer } from "../support/agents/codex.ts";
import { makeRepository } from "../support/repository.ts";
import { sharedServer } from "../support/shared-server.ts";
import { testScenario, wiredFor } from "./scenario.ts";

testScenario(codex);

const server = sharedServer();
const SOON = { timeout: 30_000 };

test("a patch is refused whole for one held file, a subagent is its parent's session, and approvals are read right", async () => {
  const { repo, mate, place } = await wiredFor(server, codex);
  vi.stubEnv("CODEX_HOME", join(repo.home, ".codex"));
  onTestFinished(vi.unstubAllEnvs);
  const approvals = () => codexApprovals({ root: repo.root, stateDir: join(repo.root, ".git/coord") });
  expect(approvals()).toHaveLength(2);
  const collaboration = (tool, input) => ({ tool, namespace: "collaboration", input });
  let claims = [];
  const { resultOf } = await runAgent(codex, {
    ...place,
    steps: [
      labelled("many", patch("*** Add File: src/added.ts", "+new", "*** Delete File: src/held.ts")),
      labelled(
        "heredoc",
        shell("cd src && apply_patch <<'EOF'\n*** Begin Patch\n*** Delete File: held.ts\n*** End Patch\nEOF"),
      ),
      patch("*** Update File: src/free.ts", "*** Move to: src/moved.ts", "@@", "-old", "+new"),
      collaboration("spawn_agent", { task_name: "docs", message: "SUBTASK", fork_turns: "none" }),
      collaboration("wait_agent", { timeout_ms: 60_000 }),
      async () => {
        ({ claims } = await mate.call("check_paths"));
      },
    ],
    subagents: {
      SUBTASK: [labelled("subagent", edit("src/held.ts")), shell(`coord call claim_paths '{"paths":["docs"]}'`)],
    },
  });
  for (const label of ["many", "heredoc", "subagent"]) expect(resultOf(label), label).toContain("held by mate");
  expect([repo.read("src/held.ts"), existsSync(join(repo.root, "src/added.ts"))]).toEqual(["old\n", false]);
  const mine = claims.filter(({ session_id }) => session_id === "codex_1").map(({ path }) => path);
  expect(mine.sort()).toEqual(["docs", "src/free.ts", "src/moved.ts"]);
  expect(approvals()).toEqual([]);
});

test("a commit in its sandbox, which has no network, is checked against the claims last seen", async () => {
  const { repo, place } = await wiredFor(server, codex);
  repo.write("src/held.ts", "the teammate's work\n");
  const { resultOf } = await runAgent(codex, {
    ...place,
    args: ["exec", "--json", "-s", "workspace-write", "--add-dir", join(repo.root, ".git"), "go"],
    steps: [
      edit("src/free.ts"),
      labelled("mine", shell("git commit -m mine src/free.ts")),
      labelled("held", shell("git commit -m theirs src/held.ts")),
    ],
  });
  expect(resultOf("held")).toMatch(/claims last seen here.*src\/held.ts is held by mate/s);
  expect(repo.git("log", "--format=%s"), resultOf("mine")).toBe("mine\nstart\n");
});

test("in one Codex process two projects use their own tokens, mail wakes an idle one, and killing it ends both", async () => {
  const repos = [makeRepository(server), makeRepository(server)];
  const [{ home, root }] = repos;
  const steps = repos.flatMap(() => [coordTool("claim_paths", { paths: ["docs"] }), { text: "done" }]);
  const model = await startModelFor(codex, { cwd: root, steps });
  onTestFinished(model.close);
  let env = {};
  for (const repo of repos) {
    const { token } = await server.http("POST", "/admin/tokens", {
      name: repo.project.replace("/", "-"),
      role: "member",
      projects: [repo.project],
    });
    expect(await repo.cli(["init", "--url", server.url, "--token", token, "--client", "codex"])).toMatchObject({
      code: 0,
    });
    env = await agentEnv(codex, { home, cwd: repo.root, modelUrl: model.url });
  }
  const app = await startAppServer(env, root);
  onTestFinished(app.stop);
  const sessionIn = (repo) => repo.api.call("get_session", { session_id: "codex_1" });
  for (const [index, repo] of repos.entries()) {
    const { thread } = await app.request("thread/start", { cwd: repo.root });
    await app.request("turn/start", { threadId: thread.id, input: [{ type: "text", text: "go" }] });
    await expect
      .poll(() => app.notices.filter(({ method }) => method === "turn/completed").length, SOON)
      .toBe(index + 1);
    expect((await sessionIn(repo)).claims, model.results.at(-1).text).toHaveLength(1);
  }

  const mate = await repos[1].api.signOn("mate");
  await mate.call("send_message", { to: "codex_1", body: "the build is red" });
  await expect.poll(() => JSON.stringify(model.requests.at(-1)).includes("the build is red"), SOON).toBe(true);

  await app.stop();
  for (const repo of repos) {
    await expect.poll(() => sessionIn(repo), SOON).toMatchObject({ state: "signed_off" });
    await expect.poll(() => processesLeft(repo.home), SOON).toEqual([]);
  }
}, 180_000);

test("Claude Code and Codex in one checkout see and stop each other", async () => {
  const { repo, mate, place } = await wiredFor(server, claude, codex);
  await mate.call("sign_off");
  const [codexEdited, claudeTried] = [Promise.withResolvers(), Promise.withResolvers()];
  let codexRun: ReturnType<typeof runAgent>;
  const codexSteps = [
    labelled("refused", edit("src/free.ts", "new", "codex")),
    edit("src/held.ts", "old", "codex"),
    () => {
      codexEdited.resolve();
      return claudeTried.promise;
    },
  ];
  const byClaude = await runAgent(claude, {
    ...place,
    steps: [
      read("src/free.ts"),
      edit("src/free.ts"),
      async () => {
        codexRun = runAgent(codex, { ...place, steps: codexSteps });
        await Promise.race([codexEdited.promise, codexRun]);
        return read("src/held.ts");
      },
      labelled("refused", edit("src/held.ts", "codex", "claude")),
    ],
  }).finally(claudeTried.resolve);
  const byCodex = await codexRun;
  expect(byCodex.shown(0)).toMatch(/signed on as codex_1.*claude_1/);
  expect(byCodex.resultOf("refused")).toMatch(/src\/free.ts.* claude_1/);
  expect(byClaude.resultOf("refused")).toMatch(/src\/held.ts.* codex_1/);
  expect([repo.read("src/free.ts"), repo.read("src/held.ts")]).toEqual(["new\n", "codex\n"]);
}, 180_000);
