import { once } from "node:events";
import { chmodSync, mkdirSync, rmSync, statSync } from "node:fs";
import { connect, createServer, type Socket } from "node:net";
import { statePath } from "../../checkout/state/paths.ts";
import { codeOf } from "../../system/failure.ts";
import { socketName } from "../events/hook-messages.ts";

export interface HookSocket {
  /** False once the socket has been deleted, as with its repository, or replaced by another companion's. */
  isOurs(): boolean;
  /** Hooks that are already connected still get their answers. */
  close(): void;
}

/** Empty when nobody listens there, and `stuck` when someone does but gives no receipt. */
function probe(address: string): Promise<"alive" | "stuck" | "empty"> {
  return new Promise((resolve) => {
    const socket = connect(address).setTimeout(2000, () => end("stuck"));
    const end = (state: "alive" | "stuck" | "empty"): void => {
      resolve(state);
      socket.destroy();
    };
    socket.on("data", () => end("alive")).on("error", () => end("empty"));
  });
}

/** Undefined if another companion already serves this folder. */
export async function listenForHooks(
  stateDir: string,
  serve: (socket: Socket) => void,
): Promise<HookSocket | undefined> {
  const isPipe = process.platform === "win32";
  const address = socketName(stateDir);
  if (!isPipe) {
    mkdirSync(statePath(stateDir, "companion"), { recursive: true });
    chmodSync(statePath(stateDir, "companion"), 0o700);
    process.umask(0o077);
    process.chdir(statePath(stateDir, "companion"));
  }
  const server = createServer(serve);
  try {
    await once(server.listen(address), "listening");
  } catch (error) {
    if (codeOf(error) !== "EADDRINUSE") throw error;
    if (isPipe || (await probe(address)) === "alive") return undefined;
    rmSync(address, { force: true });
    await once(server.listen(address), "listening");
  }
  const identity = (): number | undefined =>
    isPipe ? 0 : statSync(statePath(stateDir, "companion", address), { throwIfNoEntry: false })?.ino;
  const ours = identity();
  const isOurs = (): boolean => server.listening && identity() === ours;
  // Closing deletes whatever has the socket's name.
  return { isOurs, close: () => void (isOurs() && server.close()) };
}
