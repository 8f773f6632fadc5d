// A person's verdict on a task in review, and the list of tasks that wait for one or for their landing.
import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { Field, Form } from "../parts/controls.tsx";
import { Badge, Panel, Some } from "../parts/layout.tsx";
import { here } from "../route.ts";
import { useWorkspace } from "../workspace.ts";
import type { Task } from "./task-data.ts";
import type { WholeTask } from "./task-form.tsx";

const NO_CHANGE = "0".repeat(40);

export function Verdict({ task }: { task: WholeTask }): VNode {
  const { api } = useWorkspace();
  const { id } = task;
  const latest = task.change?.head ?? NO_CHANGE;
  // The page redraws by itself, so other work could appear between a person's reading and their click.
  const [head, setHead] = useState(latest);
  const [isSendingBack, setSendingBack] = useState(false);
  const section = useRef<HTMLElement>(null);
  useLayoutEffect(() => section.current?.querySelector("textarea")?.focus(), [isSendingBack]);
  async function sendBack(reason = ""): Promise<void> {
    if (!reason.trim()) throw new Error("Say what should change.");
    await api.call("update_task", { id, status: "ready", head, note: reason.trim() });
    setSendingBack(false);
  }
  return (
    <section ref={section} class="stack" aria-label="Your review">
      {head !== latest && (
        <p class="banner hint flush row" role="status">
          <span class="grow">The work changed while you had it open. The new change is shown above.</span>
          <button type="button" class="small" onClick={() => setHead(latest)}>
            I have read it
          </button>
        </p>
      )}
      {isSendingBack ? (
        <Form key="send back" submit={({ reason }) => sendBack(reason)}>
          <Field label="Reason" name="reason" kind={3} hint="Whoever takes the task next is given this." required />
          <div class="row end">
            <button type="button" onClick={() => setSendingBack(false)}>
              Keep in review
            </button>
            <button type="submit" class="primary">
              Send back
            </button>
          </div>
        </Form>
      ) : (
        <Form key={head} class="row end" submit={() => api.call("update_task", { id, status: "done", head })}>
          <button type="button" onClick={() => setSendingBack(true)}>
            Send back…
          </button>
          <button type="submit" class="primary">
            Approve
          </button>
        </Form>
      )}
    </section>
  );
}

export const StatusBadge = ({ task }: { task: Task }): VNode =>
  task.unlanded ? <span class="badge review">approved, not landed</span> : <Badge kind={task.status} />;

/** It takes no room while it is empty. */
export function Reviews({ tasks }: { tasks: Task[] }): VNode | null {
  const waiting = tasks.filter(({ status, unlanded }) => status === "review" || unlanded);
  if (waiting.length === 0) return null;
  return (
    <Panel title="To review or land" count={waiting.length}>
      <Some items={waiting} step={6}>
        {(task) => (
          <li key={task.id} class="row top">
            <StatusBadge task={task} />
            <a class="title grow" href={here({ task: task.id })}>
              {task.title}
            </a>
          </li>
        )}
      </Some>
    </Panel>
  );
}
