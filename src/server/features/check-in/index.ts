import { z } from "zod";
import { fileTarget, type Target, withoutRepeats } from "../../../protocol/paths/targets.ts";
import { MINUTE, SECOND } from "../../../protocol/time.ts";
import type { CallContext } from "../../kernel/call-context.ts";
import type { Feature } from "../../kernel/feature.ts";
import { nonNegativeInt, pathList, singleLine, strings } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import { acquire } from "../claims/acquire.ts";
import { ConflictFinder, conflict, describeConflict } from "../claims/conflicts.ts";
import { binds, claimsOf, dropClaims } from "../claims/store.ts";
import { notesOn, relatedNotes } from "../knowledge/related.ts";
import { mail, peekInbox } from "../messages/read.ts";
import { clientName, signOn, signOnResult } from "../sessions/sign-on.ts";
import { knownSession, takeNotices } from "../sessions/store.ts";
import { enterTree } from "../sessions/trees.ts";
import { opaqueId, othersShape } from "../unmerged/fields.ts";
import { othersForEdit } from "../unmerged/others.ts";
import { takeWarnings } from "../unmerged/warnings.ts";

const EDIT_TTL = 10 * MINUTE;

/** Gives the targets that it claimed. */
function claimForEdit(call: CallContext, session: string, targets: Target[], tree: string | undefined): Target[] {
  const finder = new ConflictFinder(call);
  // A run of edits to one file renews its claim at most once a minute.
  const isCovered = (target: Target): boolean =>
    [...finder.claimsOver(target)].some(
      (row) =>
        row.session === session &&
        row.mode === "exclusive" &&
        (tree ? binds(row, [tree]) : row.trees === null) &&
        (row.expires_at ?? Infinity) > call.now + EDIT_TTL - MINUTE,
    );
  const needed = targets.filter((target) => !isCovered(target));
  if (needed.length)
    acquire(call, needed, { session, via: "edit", mode: "exclusive", reason: "editing", ttl: EDIT_TTL, tree });
  return needed;
}

const checkIn = operation({
  name: "check_in",
  toolset: null,
  description:
    "All that a hook needs, in one round trip: sign on, check or claim files, end a turn, and look at mail without marking it read.",
  effect: "change",
  repeatable: true,
  idempotent: true,
  ownsHandle: true,
  input: {
    sign_on: z
      .object({
        client: clientName.optional(),
        machine: singleLine(200).optional(),
        branch: singleLine(256).optional(),
        again: z.boolean().optional(),
      })
      .optional()
      .describe("Sign on if the handle has no live session; with again, in any case"),
    files: pathList.optional().describe("Exact files: no character is a wildcard"),
    claim: z.boolean().optional().describe("Claim the files for ten minutes if all are free"),
    tree: opaqueId
      .optional()
      .describe("The caller's working tree. A claim made with it binds only sessions in that tree"),
    lines: z.boolean().optional().describe("Give other trees' unmerged work on the files"),
    end_turn: z.boolean().optional().describe("Release the claims made that way"),
    mail_after: nonNegativeInt.optional().describe("Give mail past this position, and take the session's notices"),
    limit: z.int().min(1).optional(),
  },
  output: {
    session_id: z.string().nullable(),
    ttl_seconds: nonNegativeInt.optional().describe("How long the session lasts without a call"),
    briefing: z.object(signOnResult).optional(),
    conflicts: z.array(conflict.extend({ message: z.string() })),
    mail: mail.extend({ through: nonNegativeInt, whole_inbox: z.boolean() }).optional(),
    news: strings,
    notes: relatedNotes,
    ...z.object(othersShape).partial().shape,
  },
  run({ sign_on, files = [], claim, tree, lines, end_turn, mail_after, limit }, call) {
    const signsOn = sign_on && (sign_on.again || !call.session);
    const briefing = signsOn
      ? signOn.run({ client: sign_on.client, machine: sign_on.machine, branch: sign_on.branch }, call)
      : undefined;
    const { session } = call;
    // A hook cannot always pass notices on, so it gets them only by asking.
    call.keepNotices = true;

    const targets = withoutRepeats(files.map(fileTarget));
    if (session && tree) enterTree(call, session.name, tree);
    // An edit that names no tree could be in any, wherever its session has been before.
    const trees = tree ? [tree] : claim ? [] : undefined;
    const finder = new ConflictFinder(call, session?.name, { trees, editedTree: tree });
    const conflicts = claim ? finder.all(targets, "exclusive") : finder.held(targets, "exclusive");
    const claimed = session && claim && conflicts.length === 0 ? claimForEdit(call, session.name, targets, tree) : [];
    if (session && end_turn) dropClaims(call, claimsOf(call.db, session.name, "edit"), { cause: "finished" });

    const reader = mail_after === undefined ? null : session;
    const inbox = reader && peekInbox(call, reader.name, { cursor: String(mail_after), limit });
    return {
      session_id: session?.name ?? null,
      ttl_seconds: session ? knownSession(call.db, session.name).ttl / SECOND : undefined,
      briefing,
      conflicts: conflicts.map((found) => ({ ...found, message: describeConflict(found) })),
      mail: inbox
        ? { ...inbox.result, through: inbox.through, whole_inbox: inbox.result.messages.length === inbox.pending }
        : undefined,
      notes: claimed.length ? notesOn(call, claimed) : undefined,
      news: reader ? [...takeNotices(call, reader), ...takeWarnings(call, reader)] : [],
      ...(lines && othersForEdit(call, targets, tree)),
    };
  },
});

export const checkInFeature: Feature = { operations: [checkIn] };
