// The companion's side of the quick way. events/quick-script.ts has the shell's side, and what the two say.
// It uses plain reads and writes alone, because macOS does not report a FIFO's events or its end reliably.
import { execFile } from "node:child_process";
import {
  closeSync,
  constants,
  mkdtempSync,
  openSync,
  read,
  readdirSync,
  readSync,
  realpathSync,
  renameSync,
  rmSync,
  writeFileSync,
  writeSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { statePath } from "../../checkout/state/paths.ts";
import { text } from "../../checkout/state/shapes.ts";
import { fact, Store } from "../../checkout/state/store.ts";
import { isRecent, SECOND } from "../../protocol/time.ts";
import { codeOf } from "../../system/failure.ts";
import { statOf } from "../../system/files.ts";
import { log, logError, logFailure, logged } from "../../system/log.ts";
import { processScope } from "../../system/process-tree.ts";
import type { HookRequest } from "../events/hook-messages.ts";
import { ADDRESS_SUFFIX, QUICK_FUNCTIONS } from "../events/quick-script.ts";

/** The FIFOs are in the temporary folder, because a `grep -r` in the repository would wait on one for ever. */
const FOLDER_PREFIX = "coord-hooks-";
/** With fewer free slots than this, as many more are made. A hook that finds none starts Node. */
const SPARE_SLOTS = 24;
const HEARTBEAT_MS = 150;
/** No hook holds a slot for this long. */
const ABANDONED = 6 * SECOND;
/** Writes of up to 512 bytes are never mixed with another writer's. */
const PIECE_CHARS = 500;
const SELF_TEST = "self-test";

const run = promisify(execFile);
const chunk = Buffer.allocUnsafe(64 * 1024);

export interface QuickHandler {
  /** What the hook prints. Undefined has it start Node. */
  answer(request: HookRequest): Promise<string | undefined>;
  /** The hook had gone before it got the answer to a request that was taken at `since`. */
  undelivered(request: HookRequest, since: number): void;
}

/** Undefined if the FIFO is not ready. */
function ifReady(transfer: () => number): number | undefined {
  try {
    return transfer();
  } catch (error) {
    if (codeOf(error) === "EAGAIN") return undefined;
    throw error;
  }
}

/** Undefined until all of it has arrived. */
function parseRequest(bytes: Buffer): HookRequest | undefined {
  const [parentPid, cwd = "", count, ...fields] = bytes.toString().split("\0").slice(0, -1);
  const args = fields.splice(0, Number(count));
  const end = fields.indexOf("");
  const stdin = end < 0 ? undefined : fields[end + 1];
  if (stdin === undefined) return undefined;
  const variables = fields.slice(0, end).map((entry) => entry.split(/=(.*)/s, 2));
  return { args, stdin, env: Object.fromEntries(variables), cwd: realpathSync(cwd), parentPid: Number(parentPid) };
}

/** ASCII lines, which every shell reads alike in every locale. */
function answerLines(answer: string | undefined): string[] {
  if (answer === undefined) return ["declined"];
  const escaped = Buffer.from(answer)
    .toString("latin1")
    .replace(/[^ -[\]-~]/g, (byte) => `\\0${byte.charCodeAt(0).toString(8).padStart(3, "0")}`);
  const pieces = escaped.match(new RegExp(`.{1,${PIECE_CHARS}}`, "g")) ?? [];
  return [...pieces.map((piece) => `=${piece}`), "answered"];
}

/** One hook's pair of FIFOs. Each step throws EPIPE once the hook has gone. */
class Exchange {
  readonly since = Date.now();
  readonly #input: number;
  readonly #output: number;
  readonly #heartbeat = setInterval(() => this.#beat(), HEARTBEAT_MS);
  #failure: unknown;

  constructor(input: number, output: number) {
    this.#input = input;
    this.#output = output;
    this.#beat();
  }

  #beat(): void {
    try {
      ifReady(() => writeSync(this.#output, `+${this.since}\n`));
    } catch (error) {
      this.#failure = error;
    }
  }

  async receive(): Promise<HookRequest> {
    const parts: Buffer[] = [];
    let flowingUntil = 0;
    for (;;) {
      const length = ifReady(() => readSync(this.#input, chunk));
      if (!length) {
        await (performance.now() < flowingUntil ? nextTurn() : this.#pause());
        continue;
      }
      parts.push(Buffer.from(chunk.subarray(0, length)));
      // A large payload fills the FIFO many times over, and a timer between each two reads would add up.
      if (parts.length > 4) flowingUntil = performance.now() + 2;
      const request = chunk[length - 1] === 0 && parseRequest(Buffer.concat(parts));
      if (request) return request;
    }
  }

  async send(answer: string | undefined): Promise<void> {
    for (const line of answerLines(answer))
      while (!ifReady(() => writeSync(this.#output, `${line}\n`))) await this.#pause();
  }

  async #pause(): Promise<void> {
    if (this.#failure) throw this.#failure;
    if (!isRecent(this.since, ABANDONED)) throw new DOMException("The hook is stuck.", "TimeoutError");
    await sleep(1);
  }

  close(): void {
    clearInterval(this.#heartbeat);
    closeSync(this.#output);
  }
}

/** The FIFOs of one companion, in a folder that only its user can enter. */
class Fifos {
  readonly folder = mkdtempSync(join(realpathSync(tmpdir()), FOLDER_PREFIX));
  readonly #handler: QuickHandler;
  /** The reading end of each slot that no hook has rung for. */
  readonly #free = new Map<string, number>();
  #bell: number | undefined;
  #made = 0;
  #filling: Promise<void> | undefined;
  #isClosed = false;
  /** Node cannot exit while one of its threads waits on the bell. */
  readonly #onExit = (): void => this.close();

  constructor(handler: QuickHandler) {
    this.#handler = handler;
    process.once("exit", this.#onExit);
  }

  /** Gives the address that `coord_find` reads. */
  async open(stateDir: string): Promise<string> {
    await Promise.all([run("mkfifo", ["-m", "600", join(this.folder, "bell")]), this.#fill()]);
    this.#bell = openSync(join(this.folder, "bell"), "r+");
    this.#listen(this.#bell).catch((error: unknown) => logError("listen for hooks", error) ?? this.close());
    return `${stateDir}\n${this.folder}\n${process.pid} ${process.platform === "linux" ? this.#bell : "none"}\n`;
  }

  async #listen(bell: number): Promise<void> {
    const buffer = Buffer.alloc(4096);
    try {
      for (let rest = ""; !this.#isClosed; ) {
        const { bytesRead } = await promisify(read)(bell, buffer, 0, buffer.length, null);
        const slots = (rest + buffer.toString("latin1", 0, bytesRead)).split("\n");
        rest = slots.pop() ?? "";
        for (const slot of slots) this.#serve(slot).catch(logFailure("answer a hook"));
      }
    } finally {
      this.#bell = undefined;
      closeSync(bell);
    }
  }

  async #serve(slot: string): Promise<void> {
    const input = this.#free.get(slot);
    if (input === undefined) return;
    this.#free.delete(slot);
    let exchange: Exchange | undefined;
    let request: HookRequest | undefined;
    try {
      // This fails if the hook has stopped waiting, so a companion that was stuck does not act on old requests.
      exchange = new Exchange(input, openSync(this.#path(slot, "out"), constants.O_WRONLY | constants.O_NONBLOCK));
      request = await exchange.receive();
      await exchange.send(await this.#handler.answer(request).catch(logFailure("answer a hook")));
    } catch (error) {
      if (exchange && request) this.#handler.undelivered(request, exchange.since);
      if (codeOf(error) === "EPIPE" || codeOf(error) === "ENXIO") return;
      logError("answer a hook", error);
      await exchange?.send(undefined);
    } finally {
      exchange?.close();
      closeSync(input);
      // The hook goes first, since it is what an agent is waiting for.
      await sleep(5);
      this.#remove(slot);
      await this.#fill();
    }
  }

  #path(slot: string, part: string): string {
    return join(this.folder, `${slot}.${part}`);
  }

  /** The mark goes last, so that no other hook can take the slot meanwhile. */
  #remove(slot: string): void {
    for (const part of ["in", "out", "taken"]) rmSync(this.#path(slot, part), { force: true });
  }

  async #fill(): Promise<void> {
    if (this.#isClosed || this.#free.size >= SPARE_SLOTS) return;
    this.#filling ??= this.#addSlots().finally(() => {
      this.#filling = undefined;
    });
    await this.#filling;
  }

  async #addSlots(): Promise<void> {
    const slots = Array.from({ length: SPARE_SLOTS }, () => String(++this.#made));
    await run("mkfifo", ["-m", "600", ...slots.flatMap((slot) => [this.#path(slot, "new"), this.#path(slot, "out")])]);
    for (const slot of this.#isClosed ? [] : slots) {
      this.#free.set(slot, openSync(this.#path(slot, "new"), constants.O_RDONLY | constants.O_NONBLOCK));
      renameSync(this.#path(slot, "new"), this.#path(slot, "in"));
    }
  }

  isSound(): boolean {
    return !this.#isClosed && statOf(join(this.folder, "bell"))?.isFIFO() === true;
  }

  /** Replaces the slots of hooks that were killed before they rang, and those that a cleaner has deleted. */
  async sweep(): Promise<void> {
    const names = new Set(readdirSync(this.folder));
    for (const name of names) {
      const found = statOf(join(this.folder, name));
      if (!found?.isFile() || isRecent(found.mtimeMs, ABANDONED)) continue;
      const slot = name.replace(/\..*/, "");
      this.#remove(slot);
      names.delete(`${slot}.in`);
    }
    for (const [slot, input] of this.#free) {
      if (names.has(`${slot}.in`) && names.has(`${slot}.out`)) continue;
      this.#free.delete(slot);
      this.#remove(slot);
      closeSync(input);
    }
    await this.#fill();
  }

  /** Hooks that are being served still get their answers. */
  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    process.off("exit", this.#onExit);
    if (this.#bell !== undefined) writeSync(this.#bell, "\n");
    for (const slot of this.#free.keys()) logged("send a hook away", () => this.#decline(slot));
    for (const input of this.#free.values()) closeSync(input);
    this.#free.clear();
    logged("remove the FIFOs", () => rmSync(this.folder, { recursive: true, force: true, maxRetries: 2 }));
  }

  #decline(slot: string): void {
    if (!statOf(this.#path(slot, "taken"))) return;
    const output = openSync(this.#path(slot, "out"), constants.O_RDWR | constants.O_NONBLOCK);
    writeSync(output, "declined\n");
    closeSync(output);
  }
}

/** Whether the real shell gets a payload that overfills a FIFO, and its environment, here and back. */
async function passesSelfTest(stateDir: string, folder: string, address: string): Promise<boolean> {
  const file = join(folder, SELF_TEST);
  const sample = `é '"\\n %s $x\n=`;
  const script = `${QUICK_FUNCTIONS}
coord_home=$1 coord_payload=$(/bin/cat)
coord_find "$2" && /bin/sleep 0.001 && (coord_ask ${SELF_TEST})`;
  writeFileSync(file, address);
  const test = run("/bin/sh", ["-c", `${script}; exit 0`, "sh", stateDir, file], {
    env: { SAMPLE: sample },
    timeout: ABANDONED,
  });
  test.child.stdin?.on("error", logFailure("test the quick way")).end(sample.padStart(100_000));
  const { stdout } = await test.finally(() => rmSync(file, { force: true }));
  return stdout === `=${sample}100000${sample}`;
}

export class QuickWay {
  readonly #stateDir: string;
  readonly #handler: QuickHandler;
  readonly #store: Store;
  readonly #fact = fact(processScope() + ADDRESS_SUFFIX, text, { until: "done" });
  #fifos: Fifos | undefined;
  #address: string | undefined;
  #failedAt: number | undefined;
  #tending: Promise<void> | undefined;

  constructor(stateDir: string, handler: QuickHandler) {
    this.#stateDir = stateDir;
    this.#store = new Store(stateDir, statePath(stateDir, "companion"));
    this.#handler = {
      ...handler,
      answer: async (request) =>
        request.args[0] === SELF_TEST
          ? `${request.env.SAMPLE}${request.stdin.length}${request.stdin.trimStart()}`
          : handler.answer(request),
    };
  }

  /** Opens the quick way, or mends it. Where it does not work, hooks go on starting Node. */
  tend(): void {
    if (process.platform === "win32" || isRecent(this.#failedAt, 60 * SECOND)) return;
    this.#tending ??= this.#tend()
      .catch((error: unknown) => logError("open the quick way for hooks", error) ?? this.#giveUp())
      .finally(() => {
        this.#tending = undefined;
      });
  }

  async #tend(): Promise<void> {
    if (this.#fifos?.isSound()) {
      this.#store.set(this.#fact, this.#address);
      return this.#fifos.sweep();
    }
    this.#withdraw();
    this.#clearPredecessor();
    this.#fifos = new Fifos(this.#handler);
    const address = await this.#fifos.open(this.#stateDir);
    if (!(await passesSelfTest(this.#stateDir, this.#fifos.folder, address))) {
      log({ kind: "error", what: "open the quick way for hooks", why: "its test through /bin/sh failed" });
      return this.#giveUp();
    }
    this.#address = address;
    this.#store.set(this.#fact, address);
  }

  /** A killed companion leaves its FIFOs behind. An address that came in a copy of the clone names the original's. */
  #clearPredecessor(): void {
    const [served, folder = ""] = this.#store.take(this.#fact)?.split("\n") ?? [];
    const isOurs = basename(folder).startsWith(FOLDER_PREFIX) && statOf(folder)?.uid === process.getuid?.();
    if (isOurs && !this.#store.isCopiedFrom(served, this.#fact)) rmSync(folder, { recursive: true, force: true });
  }

  #giveUp(): void {
    this.#failedAt = Date.now();
    this.#withdraw();
  }

  #withdraw(): void {
    if (this.#address && this.#store.get(this.#fact) === this.#address) this.#store.set(this.#fact, undefined);
    this.#fifos?.close();
    this.#fifos = undefined;
    this.#address = undefined;
  }

  async close(): Promise<void> {
    await this.#tending;
    this.#withdraw();
  }
}
