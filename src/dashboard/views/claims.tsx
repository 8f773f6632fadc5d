import type { VNode } from "preact";
import type { Result } from "../../client/types.ts";
import { QUEUE_CHANGED } from "../../protocol/stream.ts";
import { Confirm } from "../parts/controls.tsx";
import { Badge, Empty, Loaded, Page, Panel, Some, Time, Who } from "../parts/layout.tsx";
import { useLive, useReloadAt, useWorkspace } from "../workspace.ts";

type Claim = NonNullable<Result<"check_paths">["claims"]>[number];

const folderOf = ({ path }: Claim): string =>
  path.startsWith("lock:") ? "Named locks" : (/^[^*?{]*\/(?=.)/.exec(path)?.[0] ?? "Top folder");

function ClaimRow({ claim: { path, session_id, mode, reason, expires_at } }: { claim: Claim }): VNode {
  const { api, isAdmin } = useWorkspace();
  return (
    <li class="row">
      <code>{path}</code>
      {mode === "shared" && <Badge kind={mode} />}
      <Who name={session_id} />
      <span class="muted">{reason}</span>
      <span class="row push">
        <Time at={expires_at} as="left" />
        {isAdmin && (
          <Confirm
            label="Free"
            target={path}
            consequence="Every claim on this path ends, and its holders are told. They may have unsaved work there."
            run={() => api.call("release_paths", { paths: [path], force: true })}
          />
        )}
      </span>
    </li>
  );
}

export function Claims(): VNode {
  const query = useLive(
    async (api) => {
      const pages = await api.pages("check_paths");
      return { claims: pages.flatMap((page) => page.claims ?? []), waiting: pages[0]?.waiting ?? [] };
    },
    ["claim", QUEUE_CHANGED],
  );
  useReloadAt(query, query.data?.claims);
  return (
    <Page title="Claims">
      <Loaded query={query}>
        {({ claims, waiting }) => (
          <div class="stack">
            {waiting.length > 0 && (
              <Panel title="Waiting, in order" count={waiting.length} tone="attention">
                <Some items={[...waiting.entries()]}>
                  {([place, { session_id, paths }]) => (
                    <li key={place} class="row">
                      <Who name={session_id} /> <span class="muted">is waiting for</span>
                      {paths.map((path) => (
                        <code key={path}>{path}</code>
                      ))}
                    </li>
                  )}
                </Some>
              </Panel>
            )}
            {claims.length === 0 && <Empty>Nothing is claimed. Sessions claim files before they edit them.</Empty>}
            <div class="groups">
              <Some items={[...Map.groupBy(claims, folderOf)].sort(([a], [b]) => a.localeCompare(b))} step={20}>
                {([folder, group]) => (
                  <li key={folder}>
                    <Panel title={folder} count={group.length}>
                      <Some items={[...group.entries()]} step={20}>
                        {([index, claim]) => <ClaimRow key={`${claim.path} ${index}`} claim={claim} />}
                      </Some>
                    </Panel>
                  </li>
                )}
              </Some>
            </div>
          </div>
        )}
      </Loaded>
    </Page>
  );
}
