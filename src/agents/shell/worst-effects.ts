// The most that a command could do, for when git cannot say or the line is too long to follow.
import type { Checkout } from "../../checkout/checkout.ts";
import { type Effect, isFolder, isOnDisk } from "./file-effects.ts";
import type { GitCommand } from "./git-command.ts";
import { applyEffects, moveEffects } from "./git-effects.ts";
import { readOptions } from "./options.ts";
import { isKnown, pathFrom } from "./words.ts";

const wholeFolder = (path: string, kind: Effect["kind"]): Effect => ({ path, kind, filesOf: path });

/** A pattern, or a word whose value is not known, could name anything. */
function namedBy({ cwd, checkout }: GitCommand, pathspecs: string[], kind: Effect["kind"]): Effect[] {
  return pathspecs.map((name) => {
    if (!isKnown(name) || /^:|[*?[]/.test(name)) return wholeFolder(checkout.root, kind);
    const path = pathFrom(cwd, name);
    return isFolder(path) ? wholeFolder(path, kind) : { path, kind };
  });
}

export function worstGitEffects(command: GitCommand): Effect[] {
  const { verb, args, cwd, checkout } = command;
  const { operands, has } = readOptions(args, { valued: "m message F file b B source e exclude" });
  const everything = (kind: Effect["kind"]): Effect[] => [wholeFolder(checkout.root, kind)];
  // A file that is staged by name is taken on purpose.
  const sweptUp = (): Effect[] => namedBy(command, operands, "stage").filter(({ filesOf }) => filesOf);
  if (has("dry-run") || (has("n") && verb !== "commit")) return [];
  switch (verb) {
    case "reset":
      return has("hard") ? everything("discard") : [];
    case "switch":
      return has("f force discard-changes") ? everything("discard") : [];
    case "checkout":
      return has("f force") ? everything("discard") : namedBy(command, operands, "discard");
    case "restore":
      return has("S staged") && !has("W worktree") ? [] : namedBy(command, operands, "discard");
    case "rm":
      return has("cached") ? [] : namedBy(command, operands, "remove");
    case "clean":
      return operands.length ? namedBy(command, operands, "discard") : [wholeFolder(cwd, "discard")];
    case "stash": {
      const [action = "push", ...pathspecs] = args[0]?.startsWith("-") ? ["push", ...operands] : operands;
      if (action === "push" && pathspecs.length) return namedBy(command, pathspecs, "discard");
      return action === "push" || action === "save" ? everything("discard") : [];
    }
    case "add":
    case "stage":
      return !operands.length && has("A all u update") ? everything("stage") : sweptUp();
    case "commit":
      return has("a all") ? everything("stage") : sweptUp();
    case "mv":
      return moveEffects(command).filter(isOnDisk);
    case "apply":
      return applyEffects(command).filter(isOnDisk);
    default:
      return [];
  }
}

const DISCARDS_WORK = /\bgit\b[^\n;|&]{0,200}?\b(?:reset|checkout|restore|stash|clean)\b/;

/** For a line that could not be followed to its end, going only by the words in it. */
export const effectsOfUnreadLine = (source: string, checkout: Checkout | undefined): Effect[] =>
  checkout && DISCARDS_WORK.test(source) ? [wholeFolder(checkout.root, "discard")] : [];
