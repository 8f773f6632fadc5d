import { createHash } from "node:crypto";
import { once } from "node:events";
import { rmSync } from "node:fs";
import { connect, createServer, type Server } from "node:net";
import { codeOf, Failure } from "../../system/failure.ts";

export const LOCK_FILE = "serve.lock";

async function listen(address: string): Promise<Server> {
  const server = createServer((socket) => socket.on("error", () => {}).end(String(process.pid)));
  await once(server.listen(address), "listening");
  return server;
}

/** The process id of whoever listens there, if anyone does. */
async function holderOf(address: string): Promise<string | undefined> {
  const socket = connect(address).setTimeout(1000, () => socket.end());
  try {
    await once(socket, "connect");
  } catch {
    return undefined;
  }
  const answer = await once(socket, "data", { signal: AbortSignal.timeout(1000) }).catch(() => ["unknown"]);
  socket.destroy();
  return String(answer[0]);
}

/**
 * Keeps a second server out of the current folder. The lock is a socket, so it dies with its holder even on SIGKILL.
 * Its path is relative because socket paths are limited to about 100 bytes.
 */
export async function lockCurrentFolder(): Promise<Server> {
  const folder = process.cwd();
  const address =
    process.platform === "win32"
      ? `\\\\.\\pipe\\coord-${createHash("sha256").update(folder.toLowerCase()).digest("hex")}`
      : LOCK_FILE;
  try {
    return await listen(address);
  } catch (error) {
    if (codeOf(error) !== "EADDRINUSE") throw error;
  }
  const holder = await holderOf(address);
  if (holder) {
    throw new Failure(
      `The data folder ${folder} is in use by another coord server (process ${holder}). Stop it, or pass --data with another folder.`,
    );
  }
  rmSync(address, { force: true });
  return listen(address);
}
