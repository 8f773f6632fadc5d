import { emitKeypressEvents, type Interface, type Key as Keypress } from "node:readline";
import type { Key } from "./keys.ts";
import type { Size } from "./state.ts";

// The alternate screen, the cursor, wrapping at the edge, and marks around pasted text.
const ENTER = "\x1b[?1049h\x1b[?25l\x1b[?7l\x1b[?2004h";
const LEAVE = "\x1b[?2004l\x1b[?7h\x1b[?25h\x1b[?1049l";

/** How long a lone Esc may still turn out to begin another key. */
const ESCAPE_MS = 100;

const { stdin, stdout } = process;

/** The whole terminal, taken over until `close`, and given back however this process stops or ends. */
export class Screen {
  readonly #view: (size: Size) => string[];
  #shown: string[] = [];
  #taken = false;
  #closed = false;
  #due: NodeJS.Timeout | undefined;
  #pasted: string | undefined;

  constructor(view: (size: Size) => string[], onKey: (key: Key) => void) {
    this.#view = view;
    emitKeypressEvents(stdin, { escapeCodeTimeout: ESCAPE_MS } as unknown as Interface);
    stdin.on("keypress", (text: string | undefined, keypress: Keypress) => {
      const key = this.#keyOf(text, keypress);
      if (key?.name === "ctrl-z") this.#suspend(0);
      else if (key?.name === "ctrl-l") this.#repaint();
      else if (key) onKey(key);
    });
    // A terminal that has gone away can be neither read nor restored.
    stdin.on("error", () => {}).once("close", () => onKey({ name: "ctrl-c" }));
    stdout.on("resize", () => this.#repaint());
    // This also runs after an uncaught error, before Node prints it.
    process.on("exit", () => this.#leave());
    process.on("SIGTSTP", this.#onStop).on("SIGCONT", () => this.#take());
    this.#take();
  }

  get size(): Size {
    return { columns: stdout.columns || 80, rows: stdout.rows || 24 };
  }

  /** Many changes at once are drawn once, and only the lines that differ. */
  draw(): void {
    this.#due ??= setTimeout(() => {
      this.#due = undefined;
      if (!this.#taken) return;
      const lines = this.#view(this.size);
      const changes = lines.map((line, row) => (line === this.#shown[row] ? "" : `\x1b[${row + 1};1H\x1b[2K${line}`));
      this.#shown = lines;
      stdout.write(changes.join(""));
    }, 15);
  }

  close(): void {
    this.#closed = true;
    this.#leave();
    stdin.pause();
  }

  /** Pasted text is one key, so that a line break in it sends nothing. */
  #keyOf(text: string | undefined, { name, ctrl, meta, sequence }: Keypress): Key | undefined {
    const pasted = this.#pasted;
    // Straight after Esc, these two would be taken for part of another key.
    if (sequence?.endsWith("\x03")) return { name: "ctrl-c" };
    if (sequence?.endsWith("\x1a")) return { name: "ctrl-z" };
    if (name === "paste-start") this.#pasted = "";
    else if (name === "paste-end") {
      this.#pasted = undefined;
      return { text: pasted?.replace(/\r\n?/g, "\n") };
    } else if (ctrl) return { name: `ctrl-${name}` };
    else if (pasted !== undefined) this.#pasted = pasted + (text ?? "");
    else if (name === "return") return { name: "enter" };
    else if (name === "escape") return { name };
    else if (!meta) return { name, text: text?.replace(/\p{Cc}/gu, "") };
    return undefined;
  }

  #repaint(): void {
    this.#shown = [];
    this.draw();
  }

  #take(): void {
    if (this.#closed) return;
    // Node skips a change to the mode that it last set, though a shell may have reset it meanwhile.
    stdin.setRawMode(false).setRawMode(true);
    if (!this.#taken) stdout.write(ENTER);
    this.#taken = true;
    // The terminal may have been resized while this was stopped, and then only the shell was told.
    if (process.platform !== "win32") process.kill(process.pid, "SIGWINCH");
    this.#repaint();
  }

  #leave(): void {
    if (!this.#taken) return;
    this.#taken = false;
    stdin.setRawMode(false);
    stdout.write(LEAVE);
  }

  readonly #onStop = (): void => this.#suspend(process.pid);

  /** Raw mode turns Ctrl-Z into a key, so the signal is sent from here; 0 is the whole job, as a terminal would. */
  #suspend(target: number): void {
    if (process.platform === "win32") return;
    this.#leave();
    process.off("SIGTSTP", this.#onStop);
    process.kill(target, "SIGTSTP");
    process.on("SIGTSTP", this.#onStop);
    this.#take();
  }
}
