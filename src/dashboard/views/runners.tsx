import type { VNode } from "preact";
import type { Result } from "../../client/types.ts";
import { Time } from "../parts/layout.tsx";
import { useLive } from "../workspace.ts";

type Session = Result<"get_context">["active_sessions"][number];

/** Each worker of `coord run` is a session with such a name. */
export const isRunner = ({ session_id }: Session): boolean => /^runner_\d+$/.test(session_id);

function Started({ id }: { id: string }): VNode | null {
  const { data: at } = useLive(
    async (api) => {
      const history = (await api.call("list_tasks", { id })).tasks[0]?.history ?? [];
      // Notes are in the history too, so the claim is the first entry of the latest stretch of work.
      return history[history.findLastIndex(({ status }) => status !== "in_progress") + 1]?.at;
    },
    ({ type, data }) => type === "task.claimed" && data.id === id,
    id,
  );
  return at ? (
    <small>
      started <Time at={at} as="ago" />
    </small>
  ) : null;
}

/** What a runner is doing, and since when it has had its task. */
export function RunnerStep({ session: { status, tasks: [task] = [] } }: { session: Session }): VNode {
  return (
    <>
      <b>{status ?? (task ? "working" : "idle")}</b>
      {task && <Started key={task.id} id={task.id} />}
    </>
  );
}
