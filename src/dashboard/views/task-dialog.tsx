import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { brief } from "../../protocol/text.ts";
import { Confirm, Dialog, Form } from "../parts/controls.tsx";
import { Badge, Json, Loaded, Time, Who } from "../parts/layout.tsx";
import { go, here } from "../route.ts";
import { useLive, useWorkspace } from "../workspace.ts";
import { Verdict } from "./review.tsx";
import { Evidence, LandingState } from "./task-change.tsx";
import { TaskForm, type WholeTask } from "./task-form.tsx";

/** The moves that the server would allow a person from this status, as label and new status. Verdict has those of a review. */
function movesFor({ status }: WholeTask, isAdmin: boolean): [string, string][] {
  const cancel: [string, string] = ["Cancel task", "cancelled"];
  const moves: Record<WholeTask["status"], [string, string][]> = {
    waiting: [cancel],
    ready: [cancel],
    in_progress: isAdmin ? [["Take back", "ready"], cancel] : [],
    blocked: [["Retry", "ready"], cancel],
    review: [cancel],
    failed: [["Retry", "ready"], cancel],
    cancelled: [["Retry", "ready"]],
    done: [["Reopen", "ready"]],
  };
  return moves[status];
}

const close = (): void => go(here({ task: undefined }));

function Details({ task, edit }: { task: WholeTask; edit(): void }): VNode {
  const { api, canWrite, isAdmin } = useWorkspace();
  const cause = task.status === "failed" || task.status === "blocked" ? task.notes?.at(-1)?.note : undefined;
  const inReview = task.status === "review";
  // Only waiting_on tells of a wait in a project that this token cannot read.
  const awaited = [
    ...new Set([
      ...(task.waits_for ?? []).map(({ project, id }) => `${project}#${id}`),
      ...(task.waiting_on ?? []).filter((id) => !task.depends_on?.includes(id)),
    ]),
  ];
  return (
    <div class="stack">
      <div class="row">
        <code>{task.id}</code>
        <Badge kind={task.status} />
        <Badge kind={task.priority} />
        {task.holder && <Who name={task.holder} />}
        {task.requires && <small>needs {task.requires.join(", ")}</small>}
      </div>
      {task.stuck && <p class="problem">{task.stuck}</p>}
      {cause && (
        <section class="stack" aria-label="Why it stopped">
          <h3>{task.status === "failed" ? "Why it failed" : "Why it is blocked"}</h3>
          <pre>{cause}</pre>
        </section>
      )}
      {task.status === "done" && <LandingState task={task} />}
      {task.description && <p class="text">{task.description}</p>}
      {task.change && (inReview || task.status === "done") && <Evidence task={task} change={task.change} />}
      {inReview && canWrite && <Verdict key={task.id} task={task} />}
      {task.depends_on && (
        <p class="row">
          <small>Depends on</small>
          {task.depends_on.map((id) => (
            <a key={id} class="chip" href={here({ task: id })}>
              {id}
            </a>
          ))}
        </p>
      )}
      {awaited.length > 0 && (
        <p class="row">
          <small>Waits for</small>
          {awaited.map((name) => (
            <code key={name}>{name}</code>
          ))}
        </p>
      )}
      {task.paths && (
        <p class="row">
          <small>Paths</small>
          {task.paths.map((path) => (
            <code key={path}>{path}</code>
          ))}
        </p>
      )}
      {task.authors && (
        <p class="row">
          <small>Written by</small>
          {task.authors.map(({ id, name }) => (
            <span key={id} title={id}>
              {name}
            </span>
          ))}
        </p>
      )}
      {task.output !== undefined && (
        <>
          <h3>Output</h3>
          <Json value={task.output} />
        </>
      )}
      <h3>History</h3>
      <ol class="feed flush">
        {task.history?.map(({ at, actor, status, note }, index) => (
          <li key={index} class={status}>
            <span class="text">
              <b>{status.replace("_", " ")}</b> by {actor}
              {note && `: ${note === cause ? brief(note, 80) : note}`}
            </span>
            <Time at={at} as="ago" />
          </li>
        ))}
      </ol>
      {canWrite && (
        <div class="row end">
          {task.status !== "in_progress" && (
            <Confirm
              label="Delete"
              target={`task ${task.id}`}
              consequence="The task, its output and its history are removed for good."
              run={() => api.call("delete_task", { id: task.id }).then(close)}
            />
          )}
          <Form
            class="row end"
            submit={({ status }) => api.call("update_task", { id: task.id, status: status as WholeTask["status"] })}
          >
            {movesFor(task, isAdmin).map(([label, status]) => (
              <button key={label} type="submit" name="status" value={status}>
                {label}
              </button>
            ))}
            <button type="button" class={inReview ? "" : "primary"} onClick={edit}>
              Edit
            </button>
          </Form>
        </div>
      )}
    </div>
  );
}

export function TaskDialog({ id }: { id: string }): VNode {
  const { api } = useWorkspace();
  const query = useLive(async (api) => (await api.call("list_tasks", { id })).tasks[0] as WholeTask, ["task"], id);
  const [editing, setEditing] = useState(false);
  const save = (fields: object): Promise<void> =>
    api.call("update_task", { id, ...fields }).then(() => setEditing(false));
  return (
    <Dialog key={String(editing)} title={query.data?.title ?? id} close={close}>
      <Loaded query={query}>
        {(task) =>
          editing ? <TaskForm task={task} save={save} /> : <Details task={task} edit={() => setEditing(true)} />
        }
      </Loaded>
    </Dialog>
  );
}
