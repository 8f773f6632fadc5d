import type { VNode } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import { connect } from "../client/connect.ts";
import type { Server } from "../client/server.ts";
import type { Identity } from "../protocol/admin.ts";
import { type Connection, Live } from "./live.ts";
import { FailingLinks } from "./parts/failing-links.tsx";
import { Icon } from "./parts/icon.tsx";
import { Account, OfflineBanner } from "./parts/visit-state.tsx";
import { link, type Route } from "./route.ts";
import { Access, Admin } from "./views/admin.tsx";
import { collisionsOf, useWorks } from "./views/branch-data.ts";
import { Branches } from "./views/branches.tsx";
import { Claims } from "./views/claims.tsx";
import { Data } from "./views/data.tsx";
import { Knowledge } from "./views/knowledge.tsx";
import { Messages } from "./views/messages.tsx";
import { Overview } from "./views/overview.tsx";
import { useQuestions } from "./views/questions.tsx";
import { useTaskGraph } from "./views/task-data.ts";
import { TaskDialog } from "./views/task-dialog.tsx";
import { Tasks } from "./views/tasks.tsx";
import { useWorkspace, type Workspace, WorkspaceContext } from "./workspace.ts";

const VIEWS = {
  overview: "Overview",
  tasks: "Tasks",
  claims: "Claims",
  branches: "Branches",
  messages: "Messages",
  knowledge: "Knowledge",
  data: "Data",
  access: "Access",
  admin: "Admin",
};
type View = keyof typeof VIEWS;

const CONNECTION = { connecting: "Connecting", live: "Live", offline: "Offline" };

function Frame({ params, signOut }: { params: Route["params"]; signOut(): void }): VNode {
  const { name, api, live, identity, isAdmin } = useWorkspace();
  const [connection, setConnection] = useState<Connection>("connecting");
  useEffect(() => live.start(api, setConnection), [live, api]);
  const questions = useQuestions();
  const tasks = useTaskGraph();
  const conflicts = collisionsOf(useWorks(false).data ?? []).length;

  const views = (Object.keys(VIEWS) as View[]).filter((view) => view !== (isAdmin ? "access" : "admin"));
  const view = views.find((known) => known === params.view) ?? "overview";
  const waiting = questions.data?.length ?? 0;
  useEffect(() => {
    document.title = `${waiting ? `(${waiting}) ` : ""}${VIEWS[view]} · ${name}`;
  }, [waiting, view, name]);

  return (
    <div class="shell">
      <header class="side">
        <a class="project" href={link({ view: "projects" }, "")} title="Choose another project">
          <img src="/icon.svg" alt="" width="28" height="28" />
          <span>{name}</span>
        </a>
        <span class={`connection ${connection}`} role="status">
          {CONNECTION[connection]}
        </span>
        <nav aria-label="Views">
          {views.map((target) => (
            <a key={target} href={link({ view: target }, name)} aria-current={target === view ? "page" : undefined}>
              <Icon name={target} />
              {VIEWS[target]}
              {target === "overview" && waiting > 0 && <span class="count alert">{waiting}</span>}
              {target === "branches" && conflicts > 0 && <span class="count alert">{conflicts}</span>}
            </a>
          ))}
        </nav>
        <div class="account">
          <Account identity={identity} signOut={signOut} />
        </div>
      </header>
      <main>
        {connection === "offline" && <OfflineBanner />}
        <FailingLinks />
        {view === "overview" && <Overview questions={questions} tasks={tasks} />}
        {view === "tasks" && <Tasks tasks={tasks} layout={params.layout} />}
        {view === "claims" && <Claims />}
        {view === "branches" && <Branches />}
        {view === "messages" && <Messages key={params.room} room={params.room} />}
        {view === "knowledge" && <Knowledge key={params.context} context={params.context} />}
        {view === "data" && <Data scope={params.scope} />}
        {view === "access" && <Access />}
        {view === "admin" && <Admin />}
        {params.task && <TaskDialog key={params.task} id={params.task} />}
      </main>
    </div>
  );
}

export function Shell({
  server,
  identity,
  route,
  signOut,
}: {
  server: Server;
  identity: Identity;
  route: Route;
  signOut(): void;
}): VNode {
  const name = route.project;
  const workspace = useMemo<Workspace>(() => {
    // Links are made from the URL, which has no project yet when the only one was opened without asking.
    history.replaceState(null, "", link(route.params, name));
    const { role } = identity;
    return {
      name,
      api: connect({ server, project: name, retries: 2 }),
      live: new Live(),
      identity,
      canWrite: role !== "reader",
      isAdmin: role === "admin",
    };
  }, [server, identity, name]);
  return (
    <WorkspaceContext.Provider value={workspace}>
      <Frame params={route.params} signOut={signOut} />
    </WorkspaceContext.Provider>
  );
}
