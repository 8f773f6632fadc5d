import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { ProjectClient } from "../../client/connect.ts";
import type { Result } from "../../client/types.ts";
import { Confirm } from "../parts/controls.tsx";
import { Empty, Loaded, Page, Panel, Some, Time, Who } from "../parts/layout.tsx";
import { here, link } from "../route.ts";
import { useLive, useWorkspace } from "../workspace.ts";

function Delete({ target, run }: { target: string; run(api: ProjectClient): Promise<unknown> }): VNode | null {
  const { api, canWrite } = useWorkspace();
  return canWrite ? (
    <Confirm label="Delete" target={target} consequence="Sessions will no longer find it." run={() => run(api)} />
  ) : null;
}

function Notes(): VNode {
  const query = useLive(async (api) => (await api.pages("list_notes")).flatMap((page) => page.notes), ["note"]);
  return (
    <Panel title="Notes" count={query.data?.length}>
      {query.data?.length === 0 && <Empty>No notes yet. Sessions record findings with add_note.</Empty>}
      <Loaded query={query}>
        {(notes) => (
          <Some items={notes}>
            {({ id, kind, author, at, text, tags, paths }) => (
              <li key={id} class="entry">
                <div class="row">
                  <Who name={author} />
                  <span class="chip">{kind}</span>
                  <span class="row push">
                    <Time at={at} as="ago" />
                    <Delete target={`note ${id}`} run={(api) => api.call("delete_note", { id })} />
                  </span>
                </div>
                <p class="text">{text}</p>
                <div class="row">
                  {paths.slice(0, 10).map((path) => (
                    <code key={path}>{path}</code>
                  ))}
                  <small>{tags.map((tag) => `#${tag}`).join(" ")}</small>
                </div>
              </li>
            )}
          </Some>
        )}
      </Loaded>
    </Panel>
  );
}

function SectionText({ context, section }: { context: string; section: string }): VNode {
  const query = useLive(
    async (api) => {
      const parts = (await api.pages("read_context", { name: context, sections: [section] })).map(
        (page) => page.sections?.[section],
      );
      return parts.map((part) => (typeof part === "string" ? part : JSON.stringify(part, null, 2))).join("");
    },
    ({ type, data }) => type === "context.shared" && data.name === context,
  );
  return <Loaded query={query}>{(text) => <pre>{text}</pre>}</Loaded>;
}

function Section({
  context,
  name,
  size,
  first,
}: {
  context: string;
  name: string;
  size: number;
  first: boolean;
}): VNode {
  const [open, setOpen] = useState(first);
  return (
    <li>
      <details open={open} onToggle={(event) => setOpen(event.currentTarget.open)}>
        <summary>
          <b>{name}</b> <small>{size.toLocaleString()} characters</small>
        </summary>
        {open && <SectionText context={context} section={name} />}
      </details>
    </li>
  );
}

function Context({ name }: { name: string }): VNode {
  const query = useLive((api) => api.call("read_context", { name }), ["context"]);
  const actions = (
    <>
      <small>version {query.data?.version}</small>
      <Delete target={name} run={(api) => api.call("delete_context", { name })} />
    </>
  );
  return (
    <Panel title={name} actions={actions}>
      <Loaded query={query}>
        {({ summary, outline = [] }) => (
          <ul class="list">
            <li class="text">{summary}</li>
            {outline.map((section, index) => (
              <Section key={section.name} context={name} {...section} first={index === 0} />
            ))}
          </ul>
        )}
      </Loaded>
    </Panel>
  );
}

function Hit({ hit: { kind, id, section, snippet, at } }: { hit: Result<"search">["hits"][number] }): VNode {
  const href =
    kind === "task"
      ? here({ task: String(id) })
      : kind === "context"
        ? link({ view: "knowledge", context: String(id) })
        : undefined;
  const name = section ? `${id} / ${section}` : typeof id === "number" ? `#${id}` : id;
  return (
    <li class="entry">
      <div class="row">
        <span class="chip">{kind}</span>
        {href ? <a href={href}>{name}</a> : <span class="muted">{name}</span>}
        <span class="push">
          <Time at={at} as="ago" />
        </span>
      </div>
      <p>{snippet}</p>
    </li>
  );
}

function Found({ words }: { words: string }): VNode {
  const query = useLive(
    async (api) => (await api.call("search", { query: words, limit: 50 })).hits,
    ["note", "context"],
    words,
  );
  return (
    <Panel title="Best matches">
      {query.data?.length === 0 && <Empty>Nothing matches.</Empty>}
      <Loaded query={query}>
        {(hits) => <Some items={hits}>{(hit) => <Hit key={`${hit.kind} ${hit.id} ${hit.section}`} hit={hit} />}</Some>}
      </Loaded>
    </Panel>
  );
}

export function Knowledge({ context }: { context: string | undefined }): VNode {
  const [words, setWords] = useState("");
  const names = useLive(
    async (api) => (await api.pages("read_context")).flatMap((page) => page.contexts ?? []).map(({ name }) => name),
    ["context"],
  ).data;
  const open = names?.includes(context ?? "") === false ? undefined : context;
  const actions = (
    <input
      type="search"
      aria-label="Search everything"
      placeholder="Search everything"
      onInput={(event) => setWords(event.currentTarget.value.trim())}
    />
  );
  return (
    <Page title="Knowledge" actions={actions}>
      <div class="split">
        <nav class="menu" aria-label="Notes and contexts">
          <a href={link({ view: "knowledge" })} aria-current={open ? undefined : "page"}>
            Notes
          </a>
          {names?.map((name) => (
            <a
              key={name}
              href={link({ view: "knowledge", context: name })}
              aria-current={name === open ? "page" : undefined}
            >
              {name} <small>context</small>
            </a>
          ))}
        </nav>
        {words ? <Found words={words} /> : open ? <Context key={open} name={open} /> : <Notes />}
      </div>
    </Page>
  );
}
