import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import type { ImportedState } from "../../../protocol/imports.ts";
import { SECOND } from "../../../protocol/time.ts";
import type { Database } from "../../kernel/database.ts";
import { nextCursor, nonNegativeInt, pageArguments, strings, text } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import { numericCursor, page } from "../../kernel/paging.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { status, type TaskRow } from "./store.ts";

export const hash = text(32);
export const origin = z.object({
  plan: hash,
  heading: hash,
  title: hash,
  description: hash,
  version: hash,
  place: hash.optional(),
});

type Row = Pick<TaskRow, "status" | "holder" | "origin" | "untouched">;

export const importedState = (task: Row): ImportedState & Pick<Row, "status"> & { holder?: string | undefined } => ({
  status: task.status,
  holder: task.holder ?? undefined,
  origin: task.origin ? JSON.parse(task.origin) : undefined,
  untouched: task.untouched === 1,
});

/** The latest import. It takes many calls, and keeps others out until its last one or until it has gone quiet. */
interface Turn {
  number: number;
  file?: string;
  until: number;
}

const TURN = "import_turn";
const QUIET = 10 * SECOND;

const latestTurn = (db: Database): Turn => db.meta<Turn>(TURN) ?? { number: 0, until: 0 };

/** The importer answers this by reading the project and checking its plan again. */
export const outdated = (cause: string): CoordError =>
  new CoordError("conflict", `${cause} Read the tasks again, then retry.`, { outdated: true });

/** Lets a call through only if no other file was imported since its caller read the project. */
export function claimImportTurn({ db, now }: Transaction, file: string, seen: number, isLast: boolean): void {
  const turn = latestTurn(db);
  const isOwn = turn.file === file;
  if (!isOwn && (turn.number !== seen || turn.until > now)) throw outdated("Another import is running.");
  // Ending also counts, so that one who read the project halfway through this import has to read it again.
  const number = turn.number + (isLast || !isOwn ? 1 : 0);
  db.setMeta(TURN, { number, file, until: isLast ? 0 : now + QUIET } satisfies Turn);
}

export const readTaskOrigins = operation({
  name: "read_task_origins",
  toolset: null,
  description: "For `coord task import`: every task, with the plan that it came from.",
  effect: "read",
  input: pageArguments,
  output: {
    tasks: z.array(
      z.object({
        id: z.string(),
        title: z.string(),
        status,
        holder: z.string().optional(),
        depends_on: strings,
        origin: origin.optional(),
        untouched: z.boolean(),
      }),
    ),
    turn: nonNegativeInt.describe("Pass the first page's to import_tasks"),
    ...nextCursor,
  },
  run(args, { db, cost }) {
    const { items, more } = page(args, {
      rows: db.each<Row & Pick<TaskRow, "n" | "id" | "title"> & { needs: string }>(
        `SELECT n, id, title, status, holder, origin, untouched,
           (SELECT json_group_array(other.id) FROM dependencies CROSS JOIN tasks AS other ON other.n = needs
            WHERE task = tasks.n) AS needs
         FROM tasks WHERE n > ? ORDER BY n`,
        numericCursor(args.cursor, 0),
      ),
      show: (task) => ({ id: task.id, title: task.title, depends_on: JSON.parse(task.needs), ...importedState(task) }),
      cursorOf: (task) => task.n,
      cost,
    });
    return { tasks: items, turn: latestTurn(db).number, ...more };
  },
});
