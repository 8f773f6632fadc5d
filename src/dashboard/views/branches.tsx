import type { VNode } from "preact";
import { listed, plural } from "../../protocol/text.ts";
import { Empty, Loaded, Page, Panel, Some, Time, Who } from "../parts/layout.tsx";
import { here } from "../route.ts";
import { type Collision, collisionsOf, useWorks, type Work } from "./branch-data.ts";

const KINDS = {
  lines: "same lines",
  add: "added on both",
  delete: "deleted on one",
  rename: "renamed differently",
  binary: "binary",
  base: "with the base branch",
};

function Owner({ session_id, machine, task }: Pick<Work, "session_id" | "machine" | "task">): VNode {
  return (
    <>
      {session_id && <Who name={session_id} />}
      {machine && <span class="muted">on {machine}</span>}
      {task && (
        <a class="chip" href={here({ task })}>
          task {task}
        </a>
      )}
    </>
  );
}

function Side({ of, lines = [] }: { of: Work | Collision; lines: Collision["lines"] }): VNode {
  const ranges = lines.map(([first, last]) => (last > first ? `${first}–${last}` : String(first)));
  return (
    <div class="row">
      <strong>{of.branch}</strong>
      {ranges.length > 0 && <span>{`${/^\d+$/.test(ranges.join()) ? "line" : "lines"} ${listed(ranges, 4)}`}</span>}
      <Owner {...of} />
    </div>
  );
}

function Conflicts({ collisions }: { collisions: Collision[] }): VNode {
  return (
    <Panel title="Conflicts" count={collisions.length} tone="attention">
      <Some items={[...collisions.entries()]} step={10}>
        {([index, collision]) => (
          <li key={index} class="collision">
            <div class="row">
              <code>{collision.path}</code>
              <span class="badge failed">{KINDS[collision.kind]}</span>
            </div>
            <Side of={collision.work} lines={collision.lines} />
            <Side of={collision} lines={collision.theirLines} />
          </li>
        )}
      </Some>
    </Panel>
  );
}

/** `touching` has the works that change each path. Files that conflict come first, then those that are shared. */
function Branch({ work, touching }: { work: Work; touching: Map<string, { work: Work }[]> }): VNode {
  const files = (work.files ?? [])
    .map((file) => {
      const against = work.conflicts.filter(({ path }) => path === file.path).map(({ branch }) => branch);
      const beside = (touching.get(file.path) ?? []).flatMap((other) =>
        other.work === work ? [] : [other.work.branch],
      );
      return { ...file, against, beside };
    })
    .sort((a, b) => b.against.length - a.against.length || b.beside.length - a.beside.length);
  const unlisted = work.file_count - files.length;
  return (
    <Panel title={work.branch} count={work.file_count} tone="branch" actions={<Time at={work.seen_at} as="ago" />}>
      <div class="row owner">
        <Owner {...work} />
      </div>
      <Some items={[...files.entries()]} step={8}>
        {([index, { path, change, against, beside }]) => (
          <li key={index} class="row">
            <code>{path}</code>
            {change !== "changed" && <span class="muted">{change}</span>}
            {against.length > 0 && <span class="chip failed push">conflicts with {listed(against, 2)}</span>}
            {against.length === 0 && beside.length > 0 && <span class="chip push">also on {listed(beside, 2)}</span>}
          </li>
        )}
      </Some>
      {unlisted > 0 && <Empty>{plural(unlisted, "more file")} not listed.</Empty>}
      {work.conflict_count > work.conflicts.length && (
        <Empty>{plural(work.conflict_count - work.conflicts.length, "more conflict")} not listed.</Empty>
      )}
    </Panel>
  );
}

function AllBranches({ works }: { works: Work[] }): VNode {
  if (works.length === 0)
    return (
      <Empty>No unmerged work. A checkout reports its own while a session is open in it, and on coord conflicts.</Empty>
    );
  const collisions = collisionsOf(works);
  const touching = Map.groupBy(
    works.flatMap((work) => (work.files ?? []).map(({ path }) => ({ path, work }))),
    ({ path }) => path,
  );
  const ordered = works.toSorted((a, b) => b.conflict_count - a.conflict_count || a.branch.localeCompare(b.branch));
  return (
    <div class="stack">
      {collisions.length > 0 && <Conflicts collisions={collisions} />}
      <div class="branches">
        <Some items={ordered} step={20}>
          {(work) => (
            <li key={work.work_id}>
              <Branch work={work} touching={touching} />
            </li>
          )}
        </Some>
      </div>
    </div>
  );
}

export function Branches(): VNode {
  return (
    <Page title="Branches">
      <Loaded query={useWorks(true)}>{(works) => <AllBranches works={works} />}</Loaded>
    </Page>
  );
}
