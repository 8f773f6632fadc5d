// Chooses the agent, and makes sure that it can work before any task is claimed.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Environment } from "../../agents/events/agent-event.ts";
import { VENDORS } from "../../agents/vendors/index.ts";
import type { Vendor } from "../../agents/vendors/vendor.ts";
import { Failure } from "../../system/failure.ts";
import { findProgram } from "../../system/processes.ts";
import { keepTail, supervise } from "../../system/supervise.ts";
import { within } from "../../system/waiting.ts";
import type { Agent, AgentOptions } from "../agent.ts";
import { AcpProcess, type AcpSettings } from "./acp-process.ts";
import { AcpSession } from "./acp-session.ts";
import { commandAgent } from "./command.ts";
import { troubleOf } from "./trouble.ts";

const STATUS_MS = 30_000;

const KNOWN = Object.entries<Vendor>(VENDORS).flatMap(([name, { title, acp }]) => (acp ? { name, title, acp } : []));

function choose({ agent, model, permissions }: AgentOptions, env: Environment): AcpSettings {
  const wanted = KNOWN.filter(({ name }) => agent === undefined || name === agent);
  if (!wanted.length) {
    const names = KNOWN.map(({ name }) => name).join(", ");
    throw new Failure(`coord run cannot drive ${JSON.stringify(agent)}. Choose one of ${names}, or use --command.`);
  }
  for (const { title, acp } of wanted) {
    const path = findProgram(acp.program, env);
    if (path) return { title, acp, path, model, permissions };
  }
  const fixes = wanted.map(({ title, acp }) => `  ${title} needs ${acp.program}: ${acp.install}`);
  throw new Failure(["No agent to run was found on PATH. Install one, or use --command.", ...fixes].join("\n"));
}

/** Only a plain no counts, so that a version which answers differently can still run. */
async function checkLogin({ path, acp }: AcpSettings, cwd: string, env: Environment): Promise<void> {
  if (!acp.loginStatus || path.endsWith(".cmd")) return;
  const { child, ended, stop } = supervise(path, acp.loginStatus, { cwd, env });
  let said = "";
  child.stdin.end();
  child.stderr.resume();
  child.stdout.on("data", (text) => {
    said = keepTail(said, String(text));
  });
  await within(STATUS_MS, ended);
  await stop();
  if (/"loggedIn":\s*false/.test(said)) throw new Error("Authentication required");
}

/** Opens a session and sends no prompt. The folder is empty, so that no project's hooks sign on for it. */
async function tryOut(settings: AcpSettings, env: Environment): Promise<void> {
  const cwd = mkdtempSync(join(tmpdir(), "coord-agent-"));
  const running = new AcpProcess(settings, { cwd, env, log() {} });
  try {
    const results = await Promise.allSettled([checkLogin(settings, cwd, env), running.open()]);
    const error = results.find((result) => result.status === "rejected")?.reason;
    if (error instanceof Failure) throw error;
    if (!error) return;
    const { outcome, cause } = troubleOf(error, settings.title, settings.acp.login);
    throw new Failure(outcome === "paused" ? cause : `${cause}\nTo install it again, run: ${settings.acp.install}`);
  } finally {
    await running.stop();
    rmSync(cwd, { recursive: true, force: true });
  }
}

export async function findAgent(options: AgentOptions, env: Environment): Promise<Agent> {
  if (options.command !== undefined) {
    if (!options.command.trim()) throw new Failure("--command is empty. Give the program to run.");
    if (options.agent !== undefined || options.model !== undefined)
      throw new Failure("--command runs in place of an agent, so it cannot go with --agent or --model.");
    return commandAgent(options.command);
  }
  const settings = choose(options, env);
  if (!settings.acp.loginIsOptional || settings.model !== undefined) await tryOut(settings, env);
  return { title: settings.title, open: (workplace) => new AcpSession(settings, workplace) };
}
