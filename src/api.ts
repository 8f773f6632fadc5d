// Result types for the clients in this repository. Nothing here exists at run time.

import type { checkPaths, claimPaths } from "./server/features/claims/operations.ts";
import type { listScopes, readScope } from "./server/features/data/reads.ts";
import type { getChanges } from "./server/features/events/index.ts";
import type { checkIn } from "./server/features/check-in/index.ts";
import type { listNotes } from "./server/features/knowledge/notes.ts";
import type { readContext } from "./server/features/knowledge/read.ts";
import type { listMessages, readMessages } from "./server/features/messages/read.ts";
import type { sendMessage } from "./server/features/messages/send.ts";
import type { readRoom } from "./server/features/rooms/index.ts";
import type { search } from "./server/features/search/index.ts";
import type { getContext } from "./server/features/sessions/operations.ts";
import type { signOn } from "./server/features/sessions/sign-on.ts";
import type { listTasks, readTaskGraph } from "./server/features/tasks/index.ts";
import type { Fields, ResultOf } from "./server/kernel/operation.ts";

export type { Message } from "./server/features/messages/store.ts";

export interface Results {
  check_in: ResultOf<typeof checkIn>;
  check_paths: ResultOf<typeof checkPaths>;
  claim_paths: ResultOf<typeof claimPaths>;
  get_changes: ResultOf<typeof getChanges>;
  get_context: ResultOf<typeof getContext>;
  list_messages: ResultOf<typeof listMessages>;
  list_notes: ResultOf<typeof listNotes>;
  read_context: ResultOf<typeof readContext>;
  search: ResultOf<typeof search>;
  list_scopes: ResultOf<typeof listScopes>;
  list_tasks: ResultOf<typeof listTasks>;
  read_messages: ResultOf<typeof readMessages>;
  read_room: ResultOf<typeof readRoom>;
  read_scope: ResultOf<typeof readScope>;
  read_task_graph: ResultOf<typeof readTaskGraph>;
  send_message: ResultOf<typeof sendMessage>;
  sign_on: ResultOf<typeof signOn>;
}

export type Result<Name extends string> = Name extends keyof Results ? Results[Name] : Fields;
