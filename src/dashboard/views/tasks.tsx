import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import { listed } from "../../protocol/text.ts";
import { Dialog } from "../parts/controls.tsx";
import { Badge, Empty, Loaded, Page, Panel, Some, Who } from "../parts/layout.tsx";
import { here } from "../route.ts";
import { type Query, useWorkspace } from "../workspace.ts";
import { Graph } from "./graph.tsx";
import { StatusBadge } from "./review.tsx";
import { PRIORITIES, type Task, type TaskGraph } from "./task-data.ts";
import { TaskForm } from "./task-form.tsx";

const COLUMNS: Record<string, Task["status"][]> = {
  Waiting: ["waiting"],
  Ready: ["ready"],
  "In progress": ["in_progress", "review"],
  Stuck: ["blocked", "failed"],
  Finished: ["done", "cancelled"],
};

const Card = ({ task, showStatus }: { task: Task; showStatus: boolean }): VNode => (
  <li>
    <a class="task" href={here({ task: task.id })}>
      <span class="row">
        <code>{task.id}</code>
        {task.priority !== "normal" && <Badge kind={task.priority} />}
        {showStatus && <StatusBadge task={task} />}
      </span>
      <b>{task.title}</b>
      {task.holder && <Who name={task.holder} />}
      {task.unmet.length > 0 && (
        <small class={task.deadEnds.length ? "bad" : ""}>
          {task.deadEnds.length ? `stuck behind ${listed(task.deadEnds, 3)}` : `after ${listed(task.unmet, 3)}`}
        </small>
      )}
      {task.elsewhere && (
        <small class={task.elsewhere.stuck ? "bad" : ""}>
          {task.elsewhere.stuck ?? `after ${listed(task.elsewhere.waiting_on, 3)}`}
        </small>
      )}
    </a>
  </li>
);

function Board({ tasks }: { tasks: Task[] }): VNode {
  const ordered = tasks.toSorted((a, b) => PRIORITIES.indexOf(a.priority) - PRIORITIES.indexOf(b.priority));
  return (
    <div class="board">
      {Object.entries(COLUMNS).map(([title, statuses]) => {
        const column = (title === "Finished" ? tasks.toReversed() : ordered).filter(({ status, unlanded }) =>
          // Approved work is not finished until it has landed.
          statuses.includes(unlanded ? "review" : status),
        );
        return (
          <Panel key={title} title={title} count={column.length} tone={`lane ${statuses[0]}`}>
            <Some items={column} step={25}>
              {(task) => (
                <Card key={task.id} task={task} showStatus={title === "Stuck" || task.status !== statuses[0]} />
              )}
            </Some>
          </Panel>
        );
      })}
    </div>
  );
}

export function Tasks({ tasks, layout }: { tasks: Query<TaskGraph>; layout: string | undefined }): VNode {
  const { api, canWrite } = useWorkspace();
  const [adding, setAdding] = useState(false);
  const [repeat, setRepeat] = useState<{ id: string; to: string }>();
  const [filter, setFilter] = useState("");
  const shown = useMemo(() => {
    const wanted = filter.trim().toLowerCase();
    return (tasks.data?.list ?? []).filter(({ id, title, holder = "" }) =>
      `${id} ${title} ${holder}`.toLowerCase().includes(wanted),
    );
  }, [tasks.data, filter]);
  const drawn = layout === "graph";

  const actions = (
    <>
      <input
        type="search"
        aria-label="Filter tasks"
        placeholder="Filter"
        onInput={(event) => setFilter(event.currentTarget.value)}
      />
      <nav class="segments" aria-label="Layout">
        <a href={here({ layout: undefined })} aria-current={drawn ? undefined : "page"}>
          Board
        </a>
        <a href={here({ layout: "graph" })} aria-current={drawn ? "page" : undefined}>
          Graph
        </a>
      </nav>
      {canWrite && (
        <button type="button" class="primary" onClick={() => setAdding(true)}>
          Add task
        </button>
      )}
    </>
  );
  return (
    <Page title="Tasks" actions={actions}>
      {repeat && (
        <p class="banner hint row" role="status">
          <span class="text">
            Added <a href={here({ task: repeat.id })}>{repeat.id}</a>, which nearly repeats{" "}
            <a href={here({ task: repeat.to })}>
              {repeat.to}: {tasks.data?.list.find(({ id }) => id === repeat.to)?.title}
            </a>
          </span>
          <button type="button" class="small push" onClick={() => setRepeat(undefined)}>
            Dismiss
          </button>
        </p>
      )}
      <Loaded query={tasks}>
        {({ list }) => {
          if (shown.length === 0)
            return (
              <Empty>{list.length ? "No task matches." : "No tasks yet. Sessions add them with add_tasks."}</Empty>
            );
          return drawn ? <Graph tasks={shown} /> : <Board tasks={shown} />;
        }}
      </Loaded>
      {adding && (
        <Dialog title="Add a task" close={() => setAdding(false)}>
          <TaskForm
            save={(task) =>
              api.call("add_tasks", { tasks: [{ title: "", ...task }] }).then(({ similar }) => {
                setRepeat(similar?.[0]);
                setAdding(false);
              })
            }
          />
        </Dialog>
      )}
    </Page>
  );
}
