import { accessSync, constants, existsSync, mkdirSync, readdirSync, renameSync, rmdirSync, rmSync } from "node:fs";
import { basename, dirname, relative, resolve, sep } from "node:path";
import { realPath } from "../../checkout/checkout.ts";
import { Failure } from "../../system/failure.ts";
import { readText, writeAtomically } from "../../system/files.ts";
import { askGitSync } from "../../system/git.ts";

export interface Change {
  action: "create" | "update" | "delete" | "move";
  path: string;
  from?: string | undefined;
}

/** Stands before each line that we add to an exclude file, so that those can be taken out again. */
const EXCLUDE_MARK = "# coord init\n";

const excludeFile = (top: string): string =>
  realPath(resolve(top, askGitSync(top, "rev-parse", "--git-path", "info/exclude") ?? ""));

const existingPart = (path: string): string => (existsSync(path) ? path : existingPart(dirname(path)));

const isSettingsFolder = (path: string): boolean =>
  basename(path).startsWith(".") ||
  basename(dirname(path)) === ".opencode" ||
  path.split(sep).slice(-3).includes(".github");

/** File changes, all worked out before any is made, so that a bad file stops everything. */
export class Plan {
  readonly #steps = new Map<string, Change & { text?: string | undefined; apply(): void }>();

  get changes(): Change[] {
    return [...this.#steps.values()].map(({ action, path, from }) => ({ action, path, from }));
  }

  /** The file as it will be after the steps so far. */
  read(path: string): string | undefined {
    const step = this.#steps.get(path);
    return step ? step.text : readText(path);
  }

  write(path: string, text: string, mode?: number): void {
    if (!this.#steps.has(path) && readText(path) === text) return;
    const action = existsSync(path) ? "update" : "create";
    this.#steps.set(path, { action, path, text, apply: () => writeAtomically(path, text, mode) });
  }

  /** Also removes a settings folder such as `.cursor`, or folders in `.github` or `.opencode`, if that leaves them empty. */
  delete(path: string): void {
    if (!existsSync(path)) return;
    const apply = (): void => {
      rmSync(path, { recursive: true });
      for (
        let folder = dirname(path);
        isSettingsFolder(folder) && !readdirSync(folder).length;
        folder = dirname(folder)
      )
        rmdirSync(folder);
    };
    this.#steps.set(path, { action: "delete", path, apply });
  }

  /** Renames `from` to `path`; with `replacement`, that text then takes the old name, as an executable. */
  move(from: string, path: string, replacement?: string): void {
    const apply = (): void => {
      mkdirSync(dirname(path), { recursive: true });
      renameSync(from, path);
      if (replacement !== undefined) writeAtomically(from, replacement, 0o755);
    };
    this.#steps.set(path, { action: "move", path, from, apply });
  }

  /** Makes sure that git will not pick a file up, in whichever repository it lies. False if git already tracks it. */
  keepOutOfGit(file: string): boolean {
    const path = realPath(file);
    const folder = existingPart(dirname(path));
    const top = askGitSync(folder, "rev-parse", "--show-toplevel");
    if (!top) return true;
    const name = relative(top, path).split(sep).join("/");
    if (askGitSync(top, "--literal-pathspecs", "ls-files", "--", name)) return false;
    if (askGitSync(top, "check-ignore", "--", name) !== undefined) return true;
    const exclude = excludeFile(top);
    const text = this.read(exclude) ?? "";
    const lines = `${EXCLUDE_MARK}/${name.replace(/[\\*?[]/g, "\\$&")}\n`;
    if (!text.includes(lines)) this.write(exclude, `${text}${text && !text.endsWith("\n") ? "\n" : ""}${lines}`);
    return true;
  }

  /** Marks a line of an exclude file as ours. */
  adoptExclude(exclude: string, line: string): void {
    const text = this.read(exclude);
    if (text === undefined || text.includes(`${EXCLUDE_MARK}${line}\n`)) return;
    const lines = text.split("\n").map((found) => (found === line ? EXCLUDE_MARK + line : found));
    this.write(exclude, lines.join("\n"));
  }

  /** Undoes `keepOutOfGit` for the repository of this working tree. */
  dropExcludes(top: string): void {
    const exclude = excludeFile(top);
    const text = this.read(exclude);
    if (text?.includes(EXCLUDE_MARK)) this.write(exclude, text.replace(new RegExp(`^${EXCLUDE_MARK}.*\n`, "gm"), ""));
  }

  requireWritable(): void {
    for (const { path } of this.#steps.values()) {
      try {
        accessSync(existingPart(dirname(path)), constants.W_OK);
      } catch {
        throw new Failure(`Cannot write ${path}, so nothing was changed. Check its folder's permissions.`);
      }
    }
  }

  apply(): void {
    this.requireWritable();
    for (const step of this.#steps.values()) step.apply();
  }
}
