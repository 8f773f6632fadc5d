import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdirSync } from "node:fs";
import { createServer } from "node:net";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { connectHereLine } from "../../agents/vendors/claude-code/connect-line.ts";
import { superviseListeners } from "../../listeners/supervisor.ts";
import { SECOND } from "../../protocol/time.ts";
import { codeOf, Failure, messageOf } from "../../system/failure.ts";
import { readText, writeAtomically } from "../../system/files.ts";
import { dataFolder } from "../../system/folders.ts";
import { serverAt } from "../server.ts";
import { signInLink } from "../sign-in-link.ts";
import { lockCurrentFolder } from "./folder-lock.ts";
import { startWorkerd } from "./workerd.ts";

interface ServeOptions {
  port: number;
  host: string;
  data?: string;
  json?: boolean;
}

async function requireFreePort(host: string, port: number): Promise<void> {
  const probe = createServer();
  try {
    await once(probe.listen(port, host), "listening");
  } catch (error) {
    throw new Failure(
      codeOf(error) === "EADDRINUSE"
        ? `Port ${port} on ${host} is already in use. Stop what is using it, or choose another with --port.`
        : `Cannot listen on ${host} port ${port} (${codeOf(error)}). Check --host and --port.`,
    );
  }
  await once(probe.close(), "close");
}

function enter(folder: string): void {
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    process.chdir(folder);
  } catch (error) {
    throw new Failure(`Cannot use ${folder} as the data folder: ${messageOf(error)}. Choose another with --data.`);
  }
}

function keep(file: string, secret: string): string {
  writeAtomically(file, `${secret}\n`, 0o600);
  return secret;
}

/** The same token on every start, so the printed line stays good; a new one if that was revoked. */
async function memberToken(url: string, adminToken: string): Promise<string> {
  const kept = readText("member-token")?.trim();
  try {
    if (kept && (await serverAt(url, kept).whoami())) return kept;
  } catch (error) {
    if (codeOf(error) !== "unauthorized") throw error;
  }
  const { token } = await serverAt(url, adminToken).issueToken({ name: "local", projects: ["*"], role: "member" });
  return keep("member-token", token);
}

/** By its path, since after `npm start` nothing has put coord on the PATH. */
function thisCommand(): string {
  const quote = process.platform === "win32" ? "''" : "'\\''";
  return `node '${fileURLToPath(import.meta.url).replaceAll("'", quote)}'`;
}

export async function serve({ port, host, data, json }: ServeOptions): Promise<void> {
  const folder = resolve(data ?? dataFolder());
  await requireFreePort(host, port);
  enter(folder);
  process.umask(0o077);
  const lock = await lockCurrentFolder();
  try {
    const given = process.env.COORD_ADMIN_TOKEN?.trim();
    const adminToken = given || readText("admin-token")?.trim() || keep("admin-token", randomBytes(32).toString("hex"));
    const bracketed = host.includes(":") ? `[${host}]` : host;
    const secret = randomBytes(32).toString("hex");
    const runtime = await startWorkerd(`${bracketed}:${port}`, adminToken, secret);
    const listeners = new AbortController();
    let stopping = false;
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
      process.on(signal, () => {
        stopping = true;
        runtime.stop();
      });
    }
    try {
      const everywhere = host === "0.0.0.0" || host === "::";
      const url = `http://${everywhere ? "127.0.0.1" : bracketed}:${runtime.port}`;
      // Lets other commands on this machine find the server with no flags.
      writeAtomically("url", `${url}\n`);
      const member = await memberToken(url, adminToken);
      const connect = connectHereLine(url, member, thisCommand());
      // The server has just answered, so this takes milliseconds, and it is not worth failing or waiting for.
      const signIn = await signInLink(serverAt(url, adminToken), SECOND).catch(() => undefined);
      const dashboard = signIn?.url ?? `${url}/`;
      const entry = signIn
        ? "signs you in once, within ten minutes; later, coord open"
        : "sign in with the admin token";
      // Other commands look for a server only in the default data folder.
      const where = data ? ` --url '${url}' --token ${member}` : "";
      const init = `${thisCommand()} init${where}`;
      const adminTokenFile = given ? null : join(folder, "admin-token");
      console.log(
        json
          ? JSON.stringify({ url, dashboard, data: folder, admin_token_file: adminTokenFile, connect })
          : `Session Coordinator is running at ${url}
  Dashboard:   ${dashboard} (${entry})
  Data:        ${folder}
  Admin token: ${adminTokenFile ? `in ${adminTokenFile}` : "from COORD_ADMIN_TOKEN"}

In your project's folder, set up its agents with the tools and the hooks:

  ${init}

Or give Claude Code the tools alone:

  ${connect}

Press Ctrl-C to stop.`,
      );
      void superviseListeners({ url, secret }, listeners.signal);
      const how = await runtime.exited;
      // Ctrl-C reaches workerd too, and its exit can be noticed before our own signal.
      if (!stopping && how !== "signal SIGINT")
        throw new Failure(`workerd stopped (${how}). Your data is safe; start again.`);
    } finally {
      listeners.abort();
      runtime.stop();
    }
  } finally {
    lock.close();
  }
}
