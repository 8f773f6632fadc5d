// Starts the built product as users do. Shared by the tests, the benchmarks and the fault runs.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

export const REPO = fileURLToPath(new URL("../..", import.meta.url));
export const COORD = join(REPO, "dist/coord.js");
export const ROOT = "root-secret";
/** The Node that npm was started with, which is the one users' hooks and commands run on. */
export const USER_NODE = process.env.npm_node_execpath ?? process.execPath;

let scratch: string | undefined;

/** A temporary folder, inside the one that the test run or this process removes at its end. */
export function tempFolder() {
  scratch ??= process.env.COORD_TEST_TMP;
  if (!scratch) {
    scratch = mkdtempSync(join(tmpdir(), "coord-"));
    process.once("exit", () => rmSync(scratch, { recursive: true, force: true }));
  }
  return realpathSync(mkdtempSync(join(scratch, "t")));
}

/** Repositories in tests have made-up remotes, which git must never try to reach. */
export const cleanEnv = (home = tempFolder()) => ({
  PATH: process.env.PATH,
  HOME: home,
  // A companion that a test kills leaves its FIFOs here.
  TMPDIR: process.env.COORD_TEST_TMP ?? tmpdir(),
  GIT_CONFIG_NOSYSTEM: "1",
  GIT_ALLOW_PROTOCOL: "file",
});

/** Runs a program to its end. */
export async function run(command, args, { cwd = undefined, env = {}, input = "" } = {}) {
  const child = spawn(command, args, {
    cwd: cwd ?? tempFolder(),
    env: { ...cleanEnv(env.HOME), ...env },
    timeout: 60_000,
    killSignal: "SIGKILL",
  });
  child.stdin.on("error", () => {}).end(input);
  const text = async (stream) => Buffer.concat(await stream.toArray()).toString();
  const [stdout, stderr, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
  return { code, stdout, stderr };
}

export const coord = (args, options = {}) => run(USER_NODE, [COORD, ...args], options);

/** Starts a `coord` command that keeps running. */
export function startCoord(args, { env = {}, cwd = tempFolder(), build = COORD } = {}) {
  const child = spawn(USER_NODE, [build, ...args], { cwd, env: { ...cleanEnv(), ...env } });
  const output = { stdout: "", stderr: "" };
  for (const name of Object.keys(output)) {
    child[name].on("data", (chunk) => {
      output[name] += chunk;
    });
  }
  return { child, output, exited: once(child, "close").then(([code]) => code) };
}

export async function startServer({ data = tempFolder(), port = 0, env = {}, command = [USER_NODE, COORD] } = {}) {
  const [program, ...prefix] = command;
  const settings = { ...cleanEnv(), COORD_ADMIN_TOKEN: ROOT, COORD_RATE_LIMIT: "0", ...env };
  const child = spawn(program, [...prefix, "serve", "--port", String(port), "--data", data, "--json"], {
    env: settings,
    detached: true,
    stdio: ["ignore", "pipe", "pipe"],
  });
  let log = "";
  child.stderr.on("data", (chunk) => {
    log += chunk;
  });
  const closed = once(child, "close");
  const lines = createInterface(child.stdout).on("line", (line) => {
    log += `${line}\n`;
  });
  const [line] = await Promise.race([once(lines, "line"), closed.then(() => Promise.reject(new Error(log)))]);
  log = "";
  const { url, connect, dashboard } = JSON.parse(line);
  const token = /Bearer (\w+)/.exec(connect)[1];

  async function http(method, path, body?, bearer = ROOT) {
    const response = await fetch(url + path, {
      method,
      headers: { authorization: `Bearer ${bearer}` },
      body: JSON.stringify(body),
    });
    return response.json();
  }

  /** REST calls in one project. A failure is thrown, with its code. */
  function project(name, bearer = token, handle?) {
    async function call(operation, args = {}) {
      const result = await http("POST", `/api/${name}/${operation}`, { handle, ...args }, bearer);
      if (result.error) throw Object.assign(new Error(result.error.message), result.error);
      return result;
    }
    async function signOn(session_id?, more = {}) {
      const signedOn = await call("sign_on", { session_id, ...more });
      return { ...project(name, bearer, signedOn.handle), name: signedOn.session_id };
    }
    return { call, signOn, handle };
  }

  async function stop(signal = "SIGKILL") {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, signal);
    await closed;
  }

  async function restart() {
    await stop();
    return startServer({ data, port: Number(new URL(url).port), env, command });
  }

  return { url, token, connect, dashboard, data, child, closed, http, project, stop, restart, log: () => log };
}
