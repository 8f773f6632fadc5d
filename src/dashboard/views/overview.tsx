import type { VNode } from "preact";
import { connectLine } from "../../agents/vendors/claude-code/connect-line.ts";
import type { Message, Result } from "../../client/types.ts";
import { describeEvent } from "../../protocol/describe-event.ts";
import { EVENT_TYPES, type ProjectEvent } from "../../protocol/event-types.ts";
import { Confirm, Copy } from "../parts/controls.tsx";
import { Badge, Empty, Loaded, Page, Panel, Some, Time, Who } from "../parts/layout.tsx";
import { LinkMachine } from "../parts/machine-link.tsx";
import { here, link } from "../route.ts";
import { type Query, useLive, useReloadAt, useWorkspace } from "../workspace.ts";
import { Landings } from "./landings.tsx";
import { Questions } from "./questions.tsx";
import { Reviews } from "./review.tsx";
import { isRunner, RunnerStep } from "./runners.tsx";
import type { Task, TaskGraph } from "./task-data.ts";

type Session = Result<"get_context">["active_sessions"][number];

const SHOWN_EVENTS = 14;
const isNews = ({ type }: ProjectEvent): boolean =>
  !/^(stream\.|claim\.renewed|message\.(acknowledged|revised)|landing\.(updated|left))/.test(type);

/** A busy landing queue would otherwise fill the first page of events with steps that are not shown. */
const FIRST_TYPES = [
  ...new Set(EVENT_TYPES.map((type) => (type.startsWith("landing.") ? "landing.queued" : type.replace(/\..*/, "")))),
];

function SessionRow({ session }: { session: Session }): VNode {
  const { api, isAdmin } = useWorkspace();
  const {
    session_id,
    agent_of,
    machine,
    branch,
    summary,
    status,
    roles,
    tasks = [],
    claims = [],
    claims_total = claims.length,
  } = session;
  const runs = isRunner(session);
  return (
    <li class="session">
      <div class="row">
        <Who name={session_id} />
        <span class="muted">
          {[agent_of && `${agent_of}'s agent`, machine, branch, roles?.join(", "), !runs && status]
            .filter(Boolean)
            .join(" · ")}
        </span>
        {runs && <RunnerStep session={session} />}
        <span class="row push">
          <Time at={session.expires_at} as="left" />
          {isAdmin && (
            <Confirm
              label="End"
              target={session_id}
              consequence="Its claims and tasks are freed at once, and its next call is told."
              run={() => api.call("end_session", { session_id })}
            />
          )}
        </span>
      </div>
      {summary && <p>{summary}</p>}
      {tasks.length + claims.length > 0 && (
        <div class="row">
          {tasks.map(({ id, title, status }) => (
            <a key={id} class={`chip ${status}`} href={here({ task: id })}>
              {title}
            </a>
          ))}
          {claims.slice(0, 4).map((path) => (
            <code key={path}>{path}</code>
          ))}
          {claims_total > 4 && <a href={link({ view: "claims" })}>{claims_total - 4} more</a>}
        </div>
      )}
    </li>
  );
}

const StuckRow = ({ task }: { task: Task }): VNode => (
  <li class="row top">
    <Badge kind={task.status} />
    <div class="grow">
      <a class="title" href={here({ task: task.id })}>
        {task.title}
      </a>
      {task.holder && <small> held by {task.holder}</small>}
      {task.deadEnds.length > 0 && <small> waits on {task.deadEnds.join(", ")}</small>}
      {task.note && <p class="muted">{task.note}</p>}
    </div>
  </li>
);

function Progress({ tasks }: { tasks: Task[] }): VNode {
  const counts = Map.groupBy(tasks, ({ status }) => status);
  const parts = (["done", "review", "in_progress", "blocked", "failed", "ready", "waiting"] as const).flatMap(
    (status) => {
      const count = counts.get(status)?.length;
      return count ? [{ status, count }] : [];
    },
  );
  return (
    <a class="progress" href={link({ view: "tasks" })}>
      <span class="bar">
        {parts.map(({ status, count }) => (
          <span key={status} class={status} style={{ flexGrow: count }} />
        ))}
      </span>
      <span class="row">
        {parts.map(({ status, count }) => (
          <span key={status} class={`key ${status}`}>
            <b>{count.toLocaleString()}</b> {status.replace("_", " ")}
          </span>
        ))}
      </span>
    </a>
  );
}

function HowToConnect(): VNode {
  const { name, api, isAdmin, canWrite } = useWorkspace();
  return (
    <div class="stack padded">
      <p>Nobody is signed on. Connect a session, and it appears here at once.</p>
      {canWrite && (
        <div class="row">
          <span>One command sets up a checkout, with hooks.</span>
          <LinkMachine server={api.server} />
        </div>
      )}
      <Copy label="Or the tools alone" text={connectLine(location.origin, "<agent token>", name)} />
      <p class="muted">
        {isAdmin ? <a href={link({ view: "admin" })}>Issue an agent token</a> : "Ask an admin for an agent token"} for
        that. With your own, an agent could answer in your name.
      </p>
    </div>
  );
}

export function Overview({ questions, tasks }: { questions: Query<Message[]>; tasks: Query<TaskGraph> }): VNode {
  const sessions = useLive(
    async (api) => (await api.pages("get_context")).flatMap((page) => page.active_sessions),
    ["session", "claim", "task"],
  );
  useReloadAt(sessions, sessions.data);
  const activity = useLive<ProjectEvent[]>(async (api, shown, events = []) => {
    const all = shown
      ? [...shown, ...events.filter(({ seq }) => seq > (shown.at(-1)?.seq ?? 0))]
      : (await api.call("get_changes", { types: FIRST_TYPES })).events;
    return all.filter(isNews).slice(-SHOWN_EVENTS);
  }, isNews);
  const runners = sessions.data?.filter(isRunner) ?? [];
  const others = sessions.data?.filter((session) => !isRunner(session)) ?? [];
  const all = tasks.data?.list ?? [];
  const stuck = all.filter(({ status, deadEnds }) => status === "blocked" || status === "failed" || deadEnds.length);

  return (
    <Page title="Overview">
      {all.length > 0 && <Progress tasks={all} />}
      <div class="columns">
        <div class="stack">
          {questions.data?.length ? <Questions questions={questions.data} /> : null}
          {runners.length > 0 && (
            <Panel title="Runners" count={runners.length}>
              <Some items={runners}>{(session) => <SessionRow key={session.session_id} session={session} />}</Some>
            </Panel>
          )}
          <Panel title="Sessions" count={sessions.data && others.length}>
            <Loaded query={sessions}>
              {() =>
                others.length ? (
                  <Some items={others}>{(session) => <SessionRow key={session.session_id} session={session} />}</Some>
                ) : runners.length ? (
                  <Empty>Only runners are signed on.</Empty>
                ) : (
                  <HowToConnect />
                )
              }
            </Loaded>
          </Panel>
        </div>
        <div class="stack">
          <Reviews tasks={all} />
          <Landings />
          <Panel title="Blocked and failed" count={stuck.length} tone={stuck.length ? "trouble" : ""}>
            <Loaded query={tasks}>
              {() =>
                stuck.length ? (
                  <Some items={stuck} step={6}>
                    {(task) => <StuckRow key={task.id} task={task} />}
                  </Some>
                ) : (
                  <Empty>Nothing is stuck.</Empty>
                )
              }
            </Loaded>
          </Panel>
          <Panel title="Recent activity">
            <Loaded query={activity}>
              {(events) =>
                events.length ? (
                  <ol class="feed">
                    {events.toReversed().map((event) => (
                      <li key={event.seq} class={event.type.split(".").at(-1)}>
                        <span>{describeEvent(event)}</span> <Time at={event.at} as="ago" />
                      </li>
                    ))}
                  </ol>
                ) : (
                  <Empty>Nothing has happened yet.</Empty>
                )
              }
            </Loaded>
          </Panel>
        </div>
      </div>
    </Page>
  );
}
