// The entry point of hook.cjs, which `coord init` copies next to the settings that it saves. It runs around every tool
// call, so it only hands its input to the companion. The rest is in hook-core.cjs, which is loaded if that fails.
import { readFileSync, realpathSync } from "node:fs";
import { connect } from "node:net";
import { dirname } from "node:path";
import { statePath } from "../../checkout/state/paths.ts";
import { type CompanionMessage, type HookRequest, type HookResponse, socketName } from "../events/hook-messages.ts";
import { HANDOVER_VARIABLE, QUICK_PATIENCE_MS } from "../events/quick-script.ts";
import type * as Core from "./hook-core.ts";

/** These are not events, and read no payload. */
const COMMANDS = ["guard", "companion", "headers", "mcp", "check"];

/** A companion that is stopped or stuck must not hold up the agent. */
const RECEIPT_MS = 700;
const ANSWER_MS = 4000;

/** Exits outright: a DNS lookup that hangs would otherwise hold the process. */
function finish({ stdout, stderr, code = 0 }: HookResponse): void {
  if (stdout) process.stdout.write(stdout, () => finish({ stderr, code }));
  else if (stderr) process.stderr.write(stderr, () => process.exit(code));
  else process.exit(code);
}

function askCompanion(
  stateDir: string,
  request: HookRequest,
  announce: (text: string) => void,
): Promise<HookResponse | Core.NoAnswer> {
  return new Promise((resolve) => {
    try {
      if (process.platform !== "win32") process.chdir(statePath(stateDir, "companion"));
    } catch {
      return resolve("absent");
    }
    const socket = connect(socketName(stateDir)).setEncoding("utf8");
    const giveUp = (): void => void socket.destroy();
    let timer = setTimeout(giveUp, RECEIPT_MS);
    let rest = "";
    socket.on("error", giveUp).on("close", () => resolve(socket.bytesRead ? "lost" : "absent"));
    socket.on("data", (chunk) => {
      const lines = (rest + chunk).split("\n");
      rest = lines.pop() ?? "";
      for (const line of lines) {
        clearTimeout(timer);
        const message = line ? (JSON.parse(line) as CompanionMessage) : undefined;
        if (!message) timer = setTimeout(giveUp, ANSWER_MS);
        else if ("declined" in message) resolve("declined");
        else if (message.more) announce(message.stdout ?? "");
        else resolve(message);
      }
    });
    socket.write(`${JSON.stringify(request)}\n`);
  });
}

/** After trying the quick way, the launcher stays as this process's parent, and so gets the signals meant for the hook. */
function takeHandover(): { parentPid: number; lostAt?: number } | undefined {
  const [shell, parent, outcome, since] = process.env[HANDOVER_VARIABLE]?.split(" ") ?? [];
  delete process.env[HANDOVER_VARIABLE];
  if (!shell) return undefined;
  const watch = setInterval(() => {
    try {
      process.kill(Number(shell), 0);
    } catch {
      clearInterval(watch);
      process.kill(process.pid, "SIGTERM");
    }
  }, 100).unref();
  const lostAt = Number(since) || performance.timeOrigin - QUICK_PATIENCE_MS;
  return { parentPid: Number(parent), ...(outcome === "lost" && { lostAt }) };
}

async function main([, script = "", ...args]: string[]): Promise<HookResponse> {
  const stateDir = dirname(realpathSync.native(script));
  const core = (): typeof Core => require(statePath(stateDir, "hookCore"));
  // `coord doctor` tries the installed commands this way.
  if (process.env.COORD_HOOK_CHECK) return core().runCommand(stateDir, ["check"]);
  if (COMMANDS.includes(args[0] ?? "")) return core().runCommand(stateDir, args);

  const handover = takeHandover();
  const request = {
    args,
    stdin: readFileSync(0, "utf8"),
    env: process.env,
    cwd: process.cwd(),
    parentPid: handover?.parentPid ?? process.ppid,
  };
  let announced = false;
  const announce = (text: string): void => {
    if (!announced) process.stdout.write(text);
    announced = true;
  };
  const answer = handover?.lostAt ? "lost" : await askCompanion(stateDir, request, announce);
  if (typeof answer === "object") return answer;
  process.chdir(request.cwd);
  return core().runDirectly(stateDir, request, announce, answer, handover?.lostAt);
}

// A broken hook must not stop anyone's work.
main(process.argv).then(finish, (error: unknown) =>
  finish({ stderr: `coord: this step was not checked against claims. ${JSON.stringify(String(error))}\n` }),
);
