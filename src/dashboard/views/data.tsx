import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { isRecord } from "../../protocol/text.ts";
import { isDone, todoTitle } from "../../protocol/todos.ts";
import { Badge, Empty, Json, Loaded, Page, Panel, Some, Time } from "../parts/layout.tsx";
import { link } from "../route.ts";
import { useLive } from "../workspace.ts";

const STATUSES = ["in_progress", "paused", "blocked", "complete"];

function IssueProgress({ state }: { state: Record<string, unknown> }): VNode {
  const todos: unknown[] = Array.isArray(state.todos) ? state.todos : [];
  const batchOf = (todo: unknown): string =>
    isRecord(todo) && /^(string|number)$/.test(typeof todo.batch) ? `Batch ${todo.batch}` : "Todos";
  const batches = [...Map.groupBy(todos, batchOf)].sort(([a], [b]) => a.localeCompare(b, undefined, { numeric: true }));
  const status = STATUSES.find((known) => known === state.status);
  return (
    <Panel title="Progress" actions={status && <Badge kind={status} />}>
      <div class="stack padded">
        {typeof state.status_notes === "string" && <p class="text">{state.status_notes}</p>}
        {batches.length === 0 && <p class="muted">This issue has no todos.</p>}
        <div class="batches">
          {batches.map(([name, items]) => (
            <div key={name}>
              <div class="row">
                <h3>{name}</h3>
                {name === `Batch ${JSON.stringify(state.current_batch)}` && <Badge kind="current" />}
                <small class="push">
                  {items.filter(isDone).length} of {items.length}
                </small>
              </div>
              <progress value={items.filter(isDone).length} max={items.length} aria-label={name} />
              <Some items={[...items.entries()]} step={10}>
                {([index, todo]) => (
                  <li key={index} class={isDone(todo) ? "todo ticked" : "todo"}>
                    {todoTitle(todo)}
                  </li>
                )}
              </Some>
            </div>
          ))}
        </div>
      </div>
    </Panel>
  );
}

function ScopeView({ scope }: { scope: string }): VNode {
  const query = useLive(
    async (api) => (await api.pages("read_scope", { scope })).flatMap((page) => page.entries),
    ({ data }) => data.scope === scope,
  );
  return (
    <Loaded query={query}>
      {(entries) => (
        <div class="stack">
          {scope.startsWith("issue:") && (
            <IssueProgress state={Object.fromEntries(entries.map(({ key, value }) => [key, value]))} />
          )}
          <Panel title={scope} count={entries.length}>
            {entries.length === 0 && <Empty>This scope has no keys.</Empty>}
            <Some items={entries}>
              {({ key, value, version, updated_at }) => (
                <li key={key} class="entry">
                  <div class="row">
                    <b>{key}</b>
                    <small class="push">
                      version {version} · <Time at={updated_at} as="ago" />
                    </small>
                  </div>
                  <Json value={value} />
                </li>
              )}
            </Some>
          </Panel>
        </div>
      )}
    </Loaded>
  );
}

export function Data({ scope }: { scope: string | undefined }): VNode {
  const [filter, setFilter] = useState("");
  const query = useLive((api) => api.call("list_scopes", { pattern: `*${filter}*` }), ["data"], filter);
  const actions = (
    <input
      type="search"
      aria-label="Filter scopes"
      placeholder="Filter"
      onInput={(event) => setFilter(event.currentTarget.value.trim())}
    />
  );
  return (
    <Page title="Data" actions={actions}>
      <Loaded query={query}>
        {({ scopes, next_cursor }) => {
          const open = scope ?? scopes.find((name) => name.startsWith("issue:")) ?? scopes[0];
          if (open === undefined)
            return (
              <Empty>
                {filter ? "No scope matches." : "Nothing is stored yet. Sessions save state with store_data."}
              </Empty>
            );
          return (
            <div class="split">
              <nav class="menu" aria-label="Scopes">
                {scopes.map((name) => (
                  <a
                    key={name}
                    href={link({ view: "data", scope: name })}
                    aria-current={name === open ? "page" : undefined}
                  >
                    {name}
                  </a>
                ))}
                {next_cursor && <small>Filter to find the rest.</small>}
              </nav>
              <ScopeView key={open} scope={open} />
            </div>
          );
        }}
      </Loaded>
    </Page>
  );
}
