// What a line's `git add` and `git commit` would take in.
import { join } from "node:path";
import type { Checkout } from "../../checkout/checkout.ts";
import { realPath } from "../../checkout/checkout.ts";
import { type Change, changesUnder, type GitCommand, listedUnder } from "./git-command.ts";
import { readOptions } from "./options.ts";
import { isKnown, pathFrom } from "./words.ts";

export interface Taken {
  checkout: Checkout;
  /** From the top of the working tree. */
  path: string;
  /** `named` by itself on the line, `swept` up by `-A`, `-a` or a folder, or already in the `index`. */
  how: "named" | "swept" | "index";
}

const VALUED =
  "m message F file C reuse-message c reedit-message t template author date fixup squash trailer cleanup chmod source";

async function followStaging(commands: GitCommand[]): Promise<{ staged: Taken[]; committed: Taken[] }> {
  const staged = new Map<string, Taken>();
  const unstaged = new Set<string>();
  const committed: Taken[] = [];
  const commits = commands.some(({ verb }) => verb === "commit");
  for (const command of commands) {
    const { verb, args, cwd, checkout } = command;
    const { operands, has } = readOptions(args, { valued: VALUED, attached: verb === "commit" ? "uS" : "" });
    if (has("dry-run pathspec-from-file p patch interactive") || (verb !== "commit" && has("n"))) continue;
    const absolute = ({ path }: { path: string }): string => join(checkout.root, path);
    const named = new Set(operands.map((name) => pathFrom(realPath(cwd), name)).filter(isKnown));
    // Staging a file with conflicts only marks it resolved, which is for the commit guard to judge.
    const take = (change: Change): Taken => ({
      checkout,
      path: change.path,
      how: change.unmerged || named.has(absolute(change)) ? "named" : "swept",
    });

    if ((verb === "add" || verb === "stage") && (operands.length || has("A all u update"))) {
      for (const change of await changesUnder(command, operands))
        if (change.unstaged || (change.untracked && !has("u update")) || named.has(absolute(change)))
          staged.set(absolute(change), take(change));
    } else if (commits && (verb === "rm" || verb === "mv") && operands.length) {
      for (const path of await listedUnder(cwd, ["ls-files", "-z", "--full-name"], operands))
        staged.set(absolute({ path }), { checkout, path, how: "named" });
    } else if (commits && ((verb === "reset" && !has("soft")) || (verb === "restore" && has("S staged")))) {
      for (const change of await changesUnder(command, operands[0] === "HEAD" ? operands.slice(1) : operands)) {
        staged.delete(absolute(change));
        unstaged.add(absolute(change));
      }
    } else if (verb === "commit") {
      const isTracked = (change: Change): boolean => !change.untracked || staged.has(absolute(change));
      if (operands.length) committed.push(...(await changesUnder(command, operands)).filter(isTracked).map(take));
      if (has("o only") || (operands.length && !has("i include"))) continue;
      committed.push(...[...staged.values()].filter((taken) => taken.checkout.root === checkout.root));
      for (const change of await changesUnder(command, [])) {
        if (staged.has(absolute(change))) continue;
        if (change.unstaged && has("a all")) committed.push(take(change));
        else if (change.staged && !unstaged.has(absolute(change)))
          committed.push({ checkout, path: change.path, how: "index" });
      }
    }
  }
  return { staged: [...staged.values()], committed };
}

export const filesCommitted = async (commands: GitCommand[]): Promise<Taken[]> =>
  (await followStaging(commands)).committed;

export const filesTakenIn = async (commands: GitCommand[]): Promise<Taken[]> =>
  Object.values(await followStaging(commands)).flat();
