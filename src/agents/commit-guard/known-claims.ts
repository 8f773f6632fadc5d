// A copy of the project's claims, for a commit inside a sandbox that cannot reach the server. Hooks run outside it.
import { join } from "node:path";
import type { Result } from "../../client/types.ts";
import { Overlap } from "../../protocol/paths/overlap.ts";
import { TargetIndex } from "../../protocol/paths/target-index.ts";
import { fileTarget, parseTarget } from "../../protocol/paths/targets.ts";
import { MINUTE } from "../../protocol/time.ts";
import { readText, writeAtomically } from "../../system/files.ts";
import type { Conversation } from "../hooks/conversation.ts";
import type { Hook } from "../hooks/hook.ts";
import { HOOK_TIMEOUT_MS } from "../hooks/link.ts";

interface KnownClaims {
  at: number;
  claims: NonNullable<Result<"check_paths">["claims"]>;
}

const fileOf = (home: string): string => join(home, "known-claims.json");

const read = (home: string): KnownClaims | undefined => JSON.parse(readText(fileOf(home)) ?? "null") ?? undefined;

async function refresh({ link }: Hook): Promise<void> {
  const pages = await link.project.pages("check_paths", {}, { signal: AbortSignal.timeout(HOOK_TIMEOUT_MS) });
  const known: KnownClaims = { at: Date.now(), claims: pages.flatMap((page) => page.claims ?? []) };
  writeAtomically(fileOf(link.home), JSON.stringify(known), 0o600);
}

/** A command that says commit waits for a fresh copy. Any other may commit from a script, so it keeps the copy recent. */
export async function rememberClaimsForCommit(hook: Hook, command: string): Promise<void> {
  if (!hook.saved.gitGuard || hook.backingOff) return;
  if (/\bcommit\b/.test(command)) await refresh(hook).catch(() => {});
  else if (Date.now() - (read(hook.link.home)?.at ?? 0) > MINUTE) await hook.link.later(refresh(hook).catch(() => {}));
}

/** What other sessions were last seen to hold of these files; undefined if nothing is known. */
export function judgeByKnownClaims(conversation: Conversation, files: string[], tree?: string): string[] | undefined {
  const mine = conversation.allHandles().map((handle) => conversation.nameOf(handle));
  const others = read(conversation.home)?.claims.filter(
    ({ session_id, expires_at, trees }) =>
      !mine.includes(session_id) && (!tree || !trees || trees.includes(tree)) && Date.parse(expires_at) > Date.now(),
  );
  if (!others) return undefined;
  const index = new TargetIndex(others, ({ path, reason }) => (reason === "editing" ? fileTarget : parseTarget)(path));
  const overlap = new Overlap();
  return files
    .map(fileTarget)
    .flatMap((file) =>
      Array.from(index.overlapping(file, overlap), ({ session_id }) => `${file.path} is held by ${session_id}`),
    );
}
