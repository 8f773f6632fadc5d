import { basename, join } from "node:path";
import type { Checkout } from "../../checkout/checkout.ts";
import { changedAt, stampOf } from "../../checkout/rescue/working-tree.ts";
import type { Conversation } from "../hooks/conversation.ts";
import { recordedWork, type Work } from "../ownership.ts";
import { runningTools, type Touch, touchesOf, type Watch } from "./running.ts";

export const mentions = (line: string, path: string): boolean =>
  line.split(/[\s'"/<>|&;()=]+/).includes(basename(path));

/** What the other sessions did in the tree while a command ran, for which that command is not to blame. */
export class Meanwhile {
  readonly #root: string;
  readonly #running: Watch[];
  readonly #touches = new Map<string, Touch>();
  readonly records: Work[];
  /** The last version of each file that held work of theirs. */
  readonly stamps: Map<string, string>;

  constructor(others: Conversation[], checkout: Checkout, { from, stamps }: Watch) {
    const { root } = checkout;
    this.#root = root;
    this.#running = others.flatMap(runningTools).filter(({ command }) => !command || command.checkout.root === root);
    this.records = others.flatMap((other) => recordedWork(other, checkout)).filter(({ at }) => at >= from);
    this.stamps = new Map(stamps);
    for (const { path, stamp } of this.records.sort((a, b) => a.at - b.at)) this.stamps.set(path, stamp);
    for (const touch of others.flatMap(touchesOf).sort((a, b) => a.at - b.at))
      if (touch.root === root && touch.at >= from) this.#touches.set(touch.path, touch);
  }

  /** Whether the file is as they left it, or a tool of theirs that names it is still at work. */
  explains(path: string): boolean {
    const file = join(this.#root, path);
    if ([this.stamps.get(path), this.#touches.get(path)?.stamp].includes(stampOf(file))) return true;
    return this.#running.some(({ command, stamps, from }) =>
      command ? from <= changedAt(file) && mentions(command.line, path) : stamps.some(([edited]) => edited === file),
    );
  }

  /** Whether what `explains` says rests only on their command having ended first. */
  isDoubtful(path: string): boolean {
    return this.#touches.get(path)?.doubtful === true && this.explains(path);
  }

  /** Whether a command of theirs that is still running could have made the change too. */
  isShared(path: string): boolean {
    return this.#running.some(({ command, from }) => command && from <= changedAt(join(this.#root, path)));
  }
}
