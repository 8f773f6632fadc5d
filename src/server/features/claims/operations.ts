import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import type { Target } from "../../../protocol/paths/targets.ts";
import { listed } from "../../../protocol/text.ts";
import { SECOND } from "../../../protocol/time.ts";
import { requireRole } from "../../kernel/access.ts";
import type { CallContext } from "../../kernel/call-context.ts";
import { nonNegativeInt, note, pathList, strings, text, waitArguments } from "../../kernel/fields.ts";
import { operation, requireSession } from "../../kernel/operation.ts";
import { parseTargets, pathsOf } from "../../kernel/path-index.ts";
import { notesOn, relatedNotes } from "../knowledge/related.ts";
import { addNotice } from "../sessions/store.ts";
import { othersWorkOn, unmergedMentions } from "../unmerged/mentions.ts";
import { acquire } from "./acquire.ts";
import { ConflictFinder, heldError, mode } from "./conflicts.ts";
import { claimsOf, claimsOn, dropClaims } from "./store.ts";
import { claim, showClaim } from "./view.ts";
import { waitForPaths } from "./waiting.ts";

export const claimPaths = operation({
  name: "claim_paths",
  toolset: "claims",
  description:
    "Before editing, claim files, folders, globs or lock:<name>, relative to the repository root. All or none; wait_seconds queues. Pass the fence to writes that must fail if you lose the claim.",
  effect: "change",
  repeatable: true,
  idempotent: true,
  step: true,
  input: {
    paths: pathList.min(1),
    reason: text(500).optional(),
    mode: mode.optional(),
    ttl_seconds: z.int().min(1).max(86_400).optional(),
    ...waitArguments,
  },
  output: { fence: nonNegativeInt, claims: z.array(claim), notes: relatedNotes, ...unmergedMentions },
  run({ paths, reason, mode = "exclusive", ttl_seconds }, call) {
    const session = requireSession(call).name;
    const targets = parseTargets(call, paths);
    const wait = waitForPaths(call, new ConflictFinder(call), targets, mode);
    if (wait) return wait;
    const ttl = ttl_seconds && ttl_seconds * SECOND;
    const { fence, rows } = acquire(call, targets, { session, via: "call", mode, reason, ttl });
    return {
      fence,
      claims: rows.map((row) => showClaim(call, row)),
      notes: notesOn(call, targets),
      ...othersWorkOn(call, targets),
    };
  },
  describeEffect: ({ claims }) =>
    `You hold ${listed(
      claims.map(({ path }) => JSON.stringify(path)),
      5,
    )}.`,
});

function notHeldError(call: CallContext, target: Target): CoordError {
  const finder = new ConflictFinder(call);
  const conflicts = finder.held([target], "exclusive");
  if (conflicts.length) return heldError(conflicts, "It is not yours to release, so nothing was released. You can");
  const mine = pathsOf([...finder.claimsOver(target)]);
  const cause = mine.length
    ? `Your claim there is on ${listed(mine)}; release that.`
    : "Nobody holds it; your claim may have lapsed.";
  return new CoordError("not_found", `You hold no claim on ${target.path}, so nothing was released. ${cause}`);
}

function forceRelease(call: CallContext, targets: Target[], note: string | undefined): string[] {
  requireRole(call.token, "admin", "force");
  if (targets.length === 0) throw new CoordError("invalid_argument", "force needs paths. Name the claims to free.");
  const finder = new ConflictFinder(call);
  const found = targets.flatMap((target) => {
    const exact = claimsOn(call.db, target);
    const rows = exact.length ? exact : [...finder.claimsOver(target)];
    if (rows.length) return rows;
    throw new CoordError("not_found", `Nobody holds ${target.path}, so nothing was released.`);
  });
  for (const [session, rows] of Map.groupBy(found, (row) => row.session)) {
    dropClaims(call, rows, { cause: "forced" });
    const why = note ? ` (${JSON.stringify(note)})` : "";
    addNotice(
      call,
      session,
      `An admin freed your claim on ${listed(pathsOf(rows))}${why}. Claim again before you edit.`,
    );
  }
  return pathsOf(found);
}

export const releasePaths = operation({
  name: "release_paths",
  toolset: "claims",
  description:
    "Release claims as soon as you are done; with no paths, all of yours. The note tells the next session what changed.",
  effect: "change",
  idempotent: true,
  step: true,
  input: {
    paths: pathList.optional(),
    note: note.optional(),
    force: z.boolean().optional().describe("Admins only"),
  },
  output: { released: strings },
  frees: () => true,
  run({ paths, note, force }, call) {
    if (paths?.length === 0)
      throw new CoordError("invalid_argument", "paths is empty. To release all your claims, leave it out.");
    const targets = parseTargets(call, paths ?? []);
    if (force) return { released: forceRelease(call, targets, note) };
    const { name } = requireSession(call);
    const rows = targets.length
      ? targets.flatMap((target) => {
          const mine = claimsOn(call.db, target).filter((row) => row.session === name);
          if (mine.length === 0) throw notHeldError(call, target);
          return mine;
        })
      : claimsOf(call.db, name);
    dropClaims(call, rows, { cause: "finished", note });
    return { released: pathsOf(rows) };
  },
});
