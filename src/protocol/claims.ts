import { fileTarget, parseTarget, type Target } from "./paths/targets.ts";

/** How a claim was made: by `claim_paths`, by a hook for an edit, or by taking a task. */
export const CLAIM_KINDS = ["call", "edit", "task"] as const;
export type ClaimKind = (typeof CLAIM_KINDS)[number];

/** A claim as `check_paths` lists it. An older server sends no `kind`. */
interface ListedClaim {
  path: string;
  kind?: string | undefined;
  mode?: string | undefined;
  reason?: string | undefined;
  trees?: readonly string[] | undefined;
}

/** Whether a hook made the claim for an edit. Its path is then one file's name, in which nothing is a wildcard. */
export function isEditClaim({ path, kind, mode, reason, trees }: ListedClaim): boolean {
  if (kind !== undefined) return kind === "edit";
  // An older server binds only an edit's claim to trees. Anyone can give the reason that it writes for edits, so a
  // path that reads as a glob, a folder or a lock is taken for one, which guards more.
  return trees !== undefined || (reason === "editing" && mode !== "shared" && !/[*?{]|\/$|^\.$|^lock:/i.test(path));
}

/** What the claim covers. */
export function targetOfClaim(claim: ListedClaim): Target {
  if (isEditClaim(claim)) return fileTarget(claim.path);
  try {
    return parseTarget(claim.path);
  } catch {
    // The server accepted this path, so one that is no valid glob can only be the name of an edited file.
    return fileTarget(claim.path);
  }
}
