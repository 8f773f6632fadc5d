import type { VNode } from "preact";
import type { GrantInfo } from "../../protocol/admin.ts";
import { Confirm } from "../parts/controls.tsx";
import { Empty, Loaded, Panel, Some, Time } from "../parts/layout.tsx";
import { useAccessList, useWorkspace } from "../workspace.ts";

/** The clients that were let in through OAuth. */
export function Grants(): VNode {
  const { server } = useWorkspace().api;
  const query = useAccessList<GrantInfo>("grants");
  return (
    <Panel title="Connected apps" count={query.data?.length}>
      {query.data?.length === 0 && <Empty>No app has been allowed in through OAuth.</Empty>}
      <Loaded query={query}>
        {(grants) => (
          <Some items={grants}>
            {({ id, client, redirect_host, project, person, created_at }) => (
              <li key={id} class="row">
                <b>{client}</b>
                <code>{project}</code>
                <small>
                  at {redirect_host} · for {person.name}
                </small>
                <span class="row push">
                  <Time at={created_at} as="ago" />
                  <Confirm
                    label="Revoke"
                    target={`${client} for ${person.name}`}
                    consequence="It stops working within ten seconds, and has to be allowed again."
                    run={() => server.json("DELETE", `/admin/grants/${encodeURIComponent(id)}`).then(query.reload)}
                  />
                </span>
              </li>
            )}
          </Some>
        )}
      </Loaded>
    </Panel>
  );
}
