import { once } from "node:events";
import { chmodSync, mkdirSync, rmSync, statSync } from "node:fs";
import { connect, createServer, type Socket } from "node:net";
import { join } from "node:path";
import { codeOf } from "../../system/failure.ts";
import { runFolder, socketName } from "./messages.ts";

export interface Listener {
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
export async function listenForHooks(home: string, serve: (socket: Socket) => void): Promise<Listener | undefined> {
  const isPipe = process.platform === "win32";
  const address = socketName(home);
  if (!isPipe) {
    mkdirSync(runFolder(home), { recursive: true });
    chmodSync(runFolder(home), 0o700);
    process.umask(0o077);
    process.chdir(runFolder(home));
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
    isPipe ? 0 : statSync(join(runFolder(home), address), { throwIfNoEntry: false })?.ino;
  const ours = identity();
  const isOurs = (): boolean => server.listening && identity() === ours;
  // Closing deletes whatever has the socket's name.
  return { isOurs, close: () => void (isOurs() && server.close()) };
}
