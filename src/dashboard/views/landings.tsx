import type { VNode } from "preact";
import { Badge, Panel, Some, Time, Who } from "../parts/layout.tsx";
import { here } from "../route.ts";
import { useLive } from "../workspace.ts";

/** The landing queue, in order. It takes no room while it is empty. */
export function Landings(): VNode | null {
  const { data: landings } = useLive(async (api) => (await api.call("list_landings")).landings, ["landing", "project"]);
  if (!landings?.length) return null;
  return (
    <Panel title="Landing queue" count={landings.length}>
      <Some items={landings} step={6}>
        {({ session_id, machine, branch, label, task, step, queued_at }) => (
          <li key={session_id} class="row">
            <Badge kind={step} />
            {task ? <a href={here({ task })}>{label}</a> : <code>{label}</code>}
            <Who name={session_id} />
            <small>{[machine, `onto ${branch}`].filter(Boolean).join(" · ")}</small>
            <span class="push">
              <Time at={queued_at} as="ago" />
            </span>
          </li>
        )}
      </Some>
    </Panel>
  );
}
