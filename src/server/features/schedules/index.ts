import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { checkBytes, encodeValue, LIMITS } from "../../../protocol/limits.ts";
import { projectName } from "../../../protocol/project-name.ts";
import { iso } from "../../../protocol/time.ts";
import { coversProject, ROOT, requireRole } from "../../kernel/access.ts";
import type { CallContext } from "../../kernel/call-context.ts";
import type { Feature } from "../../kernel/feature.ts";
import { jsonObject, nextCursor, pageArguments, singleLine, timestamp } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import { errorBody } from "../../kernel/outcome.ts";
import { page } from "../../kernel/paging.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { addresseeOf } from "../messages/addressee.ts";
import { resolveAddress } from "../messages/addresses.ts";
import { postMessage } from "../messages/post.ts";
import { knownRoom } from "../messages/room-store.ts";
import { draft } from "../messages/send.ts";
import { createTasks, newTask } from "../tasks/add.ts";
import { columnsFor } from "../tasks/fields.ts";
import { findTask } from "../tasks/store.ts";
import { checkWaits, mayRead } from "../tasks/waits-for.ts";
import { recordAuthor, tokenAuthorId } from "../tokens/authors.ts";
import { watchToken } from "../tokens/store.ts";
import { firstRun, nextRun, timing } from "./timing.ts";

const MAX_SCHEDULES = 500;

const name = singleLine(100);
const action = z.object({ message: draft.optional(), task: newTask.optional() });
type Action = z.output<typeof action>;

interface Row {
  name: string;
  timing: string;
  action: string;
  token_id: string;
  created_by: string;
  next_run: number | null;
  last_run: number | null;
  last_error: string | null;
  /** The session that its message is for, when that is addressed to a default name. */
  recipient_identity: string | null;
}

/** Schedules whose token is known to hold. After an import or an upgrade, the rest wait for the Directory's word. */
const VOUCHED = `schedules WHERE coalesce((SELECT heir FROM token_heirs WHERE token_id = schedules.token_id), token_id)
  IN (SELECT token_id FROM token_ends WHERE NOT settled UNION ALL SELECT '${ROOT.id}')`;

/** Checks the action when it is scheduled, because nobody is there to see the error when it runs. */
function checkAction(tx: CallContext, { message, task }: Action, repeats: boolean): void {
  if (!message === !task) throw new CoordError("invalid_argument", "Give exactly one of message and task.");
  if (repeats && task?.id)
    throw new CoordError("invalid_argument", "A task that repeats needs a new id each time. Leave id out.");
  if (message) {
    const { address } = resolveAddress(tx, message.to, tx.actor);
    if (address.startsWith("room:") && knownRoom(tx.db, address).mode !== "free")
      requireRole(tx.token, "admin", "Scheduling a message to a room that takes turns");
    checkBytes("The message", message.body, LIMITS.messageBytes);
  }
  if (task) columnsFor(tx, task);
  if (task?.waits_for) checkWaits(tx, task.waits_for);
  const unknown = task?.depends_on?.find((id) => !findTask(tx.db, id));
  if (unknown)
    throw new CoordError("invalid_argument", `The task depends on ${unknown}, which is not a task. Fix the id.`);
}

const setSchedule = operation({
  name: "set_schedule",
  openWorld: true,
  toolset: "schedules",
  description:
    "Send a message or add a task later: once (at), at intervals (every) or by cron. Setting a name again replaces it.",
  effect: "change",
  input: { name, ...timing.shape, ...action.shape },
  output: { next_run: timestamp },
  run({ name, at, every, cron, timezone, message, task }, call) {
    const { db } = call;
    const when = { at, every, cron, timezone };
    const next_run = firstRun(when, call.now);
    checkAction(call, { message, task }, at === undefined);
    if ((db.value<number>("SELECT count(*) FROM schedules WHERE name <> ?", name) ?? 0) >= MAX_SCHEDULES) {
      throw new CoordError("full", `A project has at most ${MAX_SCHEDULES} schedules. Delete one first.`);
    }
    const stored = { timing: JSON.stringify(when), action: encodeValue("The schedule", { message, task }) };
    const row: Row = {
      name,
      ...stored,
      token_id: call.token.id,
      created_by: call.actor,
      next_run,
      last_run: null,
      last_error: null,
      recipient_identity: message ? addresseeOf(db, message.to.trim()).identity : null,
    };
    watchToken(call);
    recordAuthor(call);
    db.put("schedules", row);
    call.wakeAt(next_run);
    call.emit("schedule.set", { name, next_run: iso(next_run) });
    return { next_run: iso(next_run) };
  },
});

const deleteSchedule = operation({
  name: "delete_schedule",
  toolset: "schedules",
  description: "Stop a schedule.",
  effect: "change",
  idempotent: true,
  input: { name },
  output: { deleted: z.boolean() },
  run({ name }, call) {
    const deleted = call.db.get("DELETE FROM schedules WHERE name = ? RETURNING name", name) !== undefined;
    if (deleted) call.emit("schedule.deleted", { name });
    return { deleted };
  },
});

/** Like a task, it names only the waits whose projects the caller can read. */
function shownAction(call: CallContext, row: Row): Action {
  const { message, task } = JSON.parse(row.action) as Action;
  const waits_for = task?.waits_for?.filter(({ project }) => mayRead(call, projectName(project)));
  return { message, task: task && { ...task, waits_for } };
}

const listSchedules = operation({
  name: "list_schedules",
  toolset: "schedules",
  description: "List schedules, with when each runs next and why its last run failed, if it did.",
  effect: "read",
  input: pageArguments,
  output: {
    schedules: z.array(
      timing.extend({
        name: z.string(),
        message: jsonObject.optional(),
        task: jsonObject.optional(),
        created_by: z.string(),
        next_run: timestamp.nullable(),
        last_run: timestamp.optional(),
        last_error: z.string().optional(),
      }),
    ),
    ...nextCursor,
  },
  run(args, call) {
    const { db } = call;
    const { items, more } = page(args, {
      rows: db.each<Row>("SELECT * FROM schedules WHERE name > ? ORDER BY name", args.cursor ?? ""),
      show: (row) => ({
        name: row.name,
        ...JSON.parse(row.timing),
        ...shownAction(call, row),
        created_by: row.created_by,
        next_run: row.next_run && iso(row.next_run),
        last_run: row.last_run ? iso(row.last_run) : undefined,
        last_error: row.last_error ?? undefined,
      }),
      cursorOf: (row) => row.name,
    });
    return { schedules: items, ...more };
  },
});

/** Runs once, however many runs were missed. */
function fire(tx: Transaction, row: Row): void {
  const { message, task } = JSON.parse(row.action) as Action;
  let next_run: number | null = null;
  let last_error: string | null = null;
  try {
    next_run = nextRun(JSON.parse(row.timing), tx.now, row.next_run as number);
    tx.savepoint(
      `schedule:${row.name}`,
      () =>
        message
          ? postMessage(tx, { ...message, tokenId: row.token_id, identity: row.recipient_identity })
          : createTasks(tx, task ? [task] : []),
      { id: tokenAuthorId(row.token_id) },
    );
  } catch (error) {
    last_error = errorBody(error).message;
  }
  tx.emit(last_error ? "schedule.failed" : "schedule.fired", { name: row.name, error: last_error ?? undefined });
  // A schedule with no runs left is deleted, unless its last run failed: list_schedules then shows the error.
  if (next_run === null && !last_error) tx.db.run("DELETE FROM schedules WHERE name = ?", row.name);
  else tx.db.put("schedules", { ...row, next_run, last_run: tx.now, last_error });
}

export const schedules: Feature = {
  operations: [setSchedule, deleteSchedule, listSchedules],

  nextDeadline: (db) => db.value<number>(`SELECT min(next_run) FROM ${VOUCHED}`),

  tokensAtWork: (db) => db.column("SELECT DISTINCT token_id FROM schedules WHERE next_run IS NOT NULL"),

  // A file can name any token, so a schedule that would wait beyond the importer's reach becomes the importer's own.
  onImport(db, importer) {
    for (const { name, action } of db.all<Row>("SELECT name, action FROM schedules")) {
      const waits = (JSON.parse(action) as Action).task?.waits_for ?? [];
      if (waits.some(({ project }) => !coversProject(importer, projectName(project))))
        db.run("UPDATE schedules SET token_id = ? WHERE name = ?", importer.id, name);
    }
  },

  onTokenEnd(tx, tokenId, cause) {
    const error = `Stopped, because the token that set it ${cause}. Set it again to go on.`;
    const stop =
      "UPDATE schedules SET next_run = NULL, last_error = ? WHERE token_id = ? AND next_run IS NOT NULL RETURNING name";
    for (const name of tx.db.column<string>(stop, error, tokenId)) tx.emit("schedule.failed", { name, error });
  },

  sweep(tx) {
    for (const row of tx.db.all<Row>(`SELECT * FROM ${VOUCHED} AND next_run <= ? ORDER BY next_run`, tx.now))
      fire(tx, row);
  },
};
