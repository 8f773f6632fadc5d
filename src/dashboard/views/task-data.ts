import type { Result } from "../../client/types.ts";
import { type Query, useLive } from "../workspace.ts";

type Row = Result<"read_task_graph">["tasks"][number];

export interface Task extends Row {
  /** Worked out here, since a dependency's change makes no event for the tasks that wait on it. */
  unmet: string[];
  deadEnds: string[];
}

export interface TaskGraph {
  list: Task[];
  byId: Map<string, Task>;
}

/** All tasks, read once and then patched with those that events name. */
export function useTaskGraph(): Query<TaskGraph> {
  return useLive<TaskGraph>(
    async (api, previous, events = []) => {
      const ids = [...new Set(events.map(({ data }) => String(data.id)))];
      // A deletion also changes the tasks that depended on it, which no event names. Nor does an import name its tasks.
      const patching =
        previous &&
        ids.length <= 1000 &&
        !events.some(({ type }) => type === "task.deleted" || type === "task.imported");
      const rows = new Map<string, Row>(patching ? previous.byId : []);
      for (const page of await api.pages("read_task_graph", patching ? { ids } : {}))
        for (const row of page.tasks) rows.set(row.id, row);

      const list = Array.from(rows.values(), (row) => {
        const unmet = row.status === "waiting" ? row.depends_on.filter((id) => rows.get(id)?.status !== "done") : [];
        return {
          ...row,
          unmet,
          deadEnds: unmet.filter((id) => ["failed", "cancelled"].includes(rows.get(id)?.status ?? "")),
        };
      });
      return { list, byId: new Map(list.map((task) => [task.id, task])) };
    },
    ["task"],
  );
}

export const PRIORITIES = ["urgent", "high", "normal", "low"] as const;
