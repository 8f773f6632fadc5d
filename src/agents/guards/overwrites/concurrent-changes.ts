import { basename, join } from "node:path";
import type { Checkout } from "../../../checkout/checkout.ts";
import { keepCopies } from "../../../checkout/rescue/copies.ts";
import { changedAt, stampOf } from "../../../checkout/rescue/working-tree.ts";
import type { Conversation } from "../../session/conversation.ts";
import type { RunningTool, Touch } from "../../session/facts.ts";
import { FACTS } from "../../session/facts.ts";
import { keyOf, neighbours, recordedWork, type Work } from "../../session/ownership.ts";

export const mentions = (line: string, path: string): boolean =>
  line.split(/[\s'"/<>|&;()=]+/).includes(basename(path));

const runningTools = (conversation: Conversation): RunningTool[] => conversation.all(FACTS.runningTool);

/** A command that is already running has only copies from before these changes, and must not be blamed for them. */
export function noteTouched(conversation: Conversation, checkout: Checkout, paths: string[], doubtful = false): void {
  const { root } = checkout;
  const running = paths.length ? neighbours(conversation, checkout).flatMap(runningTools) : [];
  if (!running.some(({ command }) => command?.checkout.root === root)) return;
  for (const [path, stamp] of keepCopies(checkout, paths))
    conversation.set(FACTS.touch.of(keyOf(root, path)), { root, path, stamp, at: Date.now(), doubtful });
}

/** What the other sessions did in the tree while a command ran, for which that command is not to blame. */
export class ConcurrentChanges {
  readonly #root: string;
  readonly #running: RunningTool[];
  readonly #touches = new Map<string, Touch>();
  readonly records: Work[];
  /** The last version of each file that held work of theirs. */
  readonly stamps: Map<string, string>;

  constructor(others: Conversation[], checkout: Checkout, { from, stamps }: RunningTool) {
    const { root } = checkout;
    this.#root = root;
    this.#running = others.flatMap(runningTools).filter(({ command }) => !command || command.checkout.root === root);
    this.records = others.flatMap((other) => recordedWork(other, checkout)).filter(({ at }) => at >= from);
    this.stamps = new Map(stamps);
    for (const { path, stamp } of this.records.sort((a, b) => a.at - b.at)) this.stamps.set(path, stamp);
    for (const touch of others.flatMap((other) => other.all(FACTS.touch)).sort((a, b) => a.at - b.at))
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
