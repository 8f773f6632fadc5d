// Runs a real coding agent from npm, with a dummy key, a scripted model and nothing of this machine's environment.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { startMockModel } from "../mock-model.ts";
import { COORD, REPO, USER_NODE } from "../server.ts";

export const DUMMY_KEY = "dummy-key-for-the-mock-model";
export const PLATFORM = `${process.platform}-${process.arch}`;

/** A file of a package that scripts/install-agents.mjs installed. */
export const installed = (path) => join(REPO, "node_modules/.cache/agents/node_modules", path);

export interface Driver {
  /** As in `coord init --client`. */
  name: string;
  program: string;
  wire: object;
  /** Adds the user's own settings and trust to what is in `home`, and gives the variables that point it at the model. */
  prepare(place: { home: string; cwd: string; modelUrl: string }): object | Promise<object>;
  /** For one headless turn that may edit and use the shell. Approving the coord tools is left to `coord init`. */
  args(run: { prompt: string; resume?: string }): string[];
  /** Finds the conversation's id in its output. */
  sessionId: RegExp;
  /** Each gives a call of its own tools. Paths are absolute. */
  tools: Record<"read" | "edit" | "shell" | "coordTool", (step) => { tool: string; input: unknown }>;
}

// Steps that any agent can take. A step's `label` names its result for `resultOf`.
export const read = (path) => ({ action: "read", path });
/** Some agents edit only a file that they have read. */
export const edit = (path, from = "old", to = "new") => ({ action: "edit", path, from, to });
export const shell = (command) => ({ action: "shell", command });
export const coordTool = (name, args = {}) => ({ action: "coordTool", name, args });
export const labelled = (label, step) => ({ ...step, label });

/** Sets top-level keys of a JSON file, and keeps the others. */
export function mergeJson(path, settings) {
  mkdirSync(dirname(path), { recursive: true });
  const text = existsSync(path) ? readFileSync(path, "utf8").replace(/^\s*\/\/.*$/gm, "") : "{}";
  writeFileSync(path, JSON.stringify({ ...JSON.parse(text), ...settings }, null, 2));
}

/** An agent's whole environment, with `node`, `coord` and the agent itself on its PATH. */
export async function agentEnv(driver: Driver, { home, cwd, modelUrl }) {
  for (const folder of ["bin", "tmp"]) mkdirSync(join(home, folder), { recursive: true });
  const bin = (name) => join(home, "bin", name);
  for (const [name, target] of Object.entries({ node: USER_NODE, [driver.name]: driver.program }))
    if (!existsSync(bin(name))) symlinkSync(target, bin(name));
  if (!existsSync(bin("coord")))
    writeFileSync(bin("coord"), `#!/bin/sh\nexec "${USER_NODE}" "${COORD}" "$@"\n`, { mode: 0o755 });
  return {
    HOME: home,
    PWD: cwd,
    TMPDIR: join(home, "tmp"),
    PATH: `${join(home, "bin")}:/usr/bin:/bin`,
    SHELL: "/bin/bash",
    NO_COLOR: "1",
    GIT_CONFIG_NOSYSTEM: "1",
    HTTPS_PROXY: modelUrl,
    HTTP_PROXY: modelUrl,
    NO_PROXY: "127.0.0.1,localhost",
    ...(await driver.prepare({ home, cwd, modelUrl })),
  };
}

/** The mock model for this agent, which also takes the neutral steps. */
export function startModelFor(driver: Driver, { cwd, steps = [], subagents = {} }) {
  const translate = (step) =>
    step.action ? driver.tools[step.action]({ ...step, path: step.path && resolve(cwd, step.path) }) : step;
  return startMockModel({ steps, subagents, wire: driver.wire, translate });
}

/** Runs one headless turn to its end. `args` replaces the driver's own. */
export async function runAgent(
  driver: Driver,
  { home, cwd, steps = [], subagents = {}, prompt = "go", resume = undefined, args = undefined, env = {} },
) {
  const model = await startModelFor(driver, { cwd, steps, subagents });
  try {
    // It gets a process group of its own, because npm's launchers start the real program as a child.
    const child = spawn(driver.program, args ?? driver.args({ prompt, resume }), {
      cwd,
      env: { ...(await agentEnv(driver, { home, cwd, modelUrl: model.url })), ...env },
      stdio: ["ignore", "pipe", "pipe"],
      detached: true,
    });
    const timer = setTimeout(() => process.kill(-child.pid, "SIGKILL"), 150_000);
    const text = async (stream) => Buffer.concat(await stream.toArray()).toString();
    const ended = Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
    const [stdout, stderr, [code]] = await ended.finally(() => clearTimeout(timer));
    if (model.errors.length) throw model.errors[0];
    const { requests, results } = model;
    return {
      code,
      stdout,
      stderr,
      requests,
      results,
      pid: child.pid,
      sessionId: driver.sessionId.exec(stdout)?.[1],
      /** Everything the model had been shown by its nth request; by default, its last. */
      shown: (index = -1) => JSON.stringify(requests.at(index)),
      resultOf: (label) => results.find((result) => result.label === label)?.text,
    };
  } finally {
    await model.close();
  }
}

/** The command lines of live processes that name something under `home`, or are in one of these process groups. */
export function processesLeft(home, groups = []) {
  return execFileSync("ps", ["-A", "-ww", "-o", "pgid=,stat=,args="], { encoding: "utf8" })
    .split("\n")
    .filter((line) => !/^\s*\d+\s+Z/.test(line) && (line.includes(home) || groups.includes(Number.parseInt(line, 10))));
}
