import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { type ProjectRow, projectsOf } from "../client/rollup.ts";
import { type Rollup, watchProjects } from "../client/rollup-watch.ts";
import { type Item, itemsOf, progressInWords, totalsInWords } from "../client/rollup-words.ts";
import type { Server } from "../client/server.ts";
import { brief, plural } from "../protocol/text.ts";
import { ChooseProject, OpenByName } from "./entrance.tsx";
import { feed } from "./live.ts";
import { Empty, Problem, Time } from "./parts/layout.tsx";
import { Account, OfflineBanner } from "./parts/visit-state.tsx";
import { link } from "./route.ts";
import type { SignedIn } from "./visit.ts";

const SHOWN = 4;

/** The colours of a task's states, lent to the other kinds of line. */
const LOOKS: Record<string, string> = { question: "blocked", stuck: "failed", conflict: "failed", working: "live" };

const unbroken = (words: string): string => words.replaceAll(" ", "\u00a0");

function ItemRow({ project, item }: { project: string; item: Item }): VNode {
  const { section, label, text, detail, task, question } = item;
  const view = section === "conflicts" ? "branches" : section === "reviews" ? "tasks" : undefined;
  return (
    <li>
      <span>{label && <span class={`badge ${LOOKS[label] ?? label}`}>{label}</span>}</span>
      <div>
        <a href={link({ view, task }, project)}>{brief(text, 160)}</a>{" "}
        {question && <Time at={question.sent_at} as="ago" />}
        {detail && <p class="muted">{brief(detail, 160)}</p>}
      </div>
    </li>
  );
}

function ProjectCard({ row: { project, summary, error }, offline }: { row: ProjectRow; offline: boolean }): VNode {
  const items = summary ? itemsOf(summary, SHOWN) : [];
  const needsPerson = summary?.totals.questions || summary?.totals.reviews;
  return (
    <section class={`panel ${needsPerson ? "attention" : ""}`} aria-label={project}>
      <header>
        <h2>
          <a href={link({}, project)}>{project}</a>
        </h2>
        <small class="push">{summary && progressInWords(summary)}</small>
      </header>
      {!offline && <Problem text={error && `This project is failing. ${error.message}`} />}
      {items.length > 0 ? (
        <ul class="list">
          {items.map((item) => (
            <ItemRow key={item.key} project={project} item={item} />
          ))}
        </ul>
      ) : (
        (summary || !error) && <Empty>{summary ? "Nobody is working, and nothing waits." : "Loading…"}</Empty>
      )}
    </section>
  );
}

function useRollup(server: Server, projects: string[]): Rollup {
  const [rollup, onChange] = useState<Rollup>({ rows: projects.map((project) => ({ project })) });
  useEffect(() => {
    const stop = new AbortController();
    void watchProjects(server, { projects, feed, signal: stop.signal, onChange });
    return () => stop.abort();
  }, [server, JSON.stringify(projects)]);
  return rollup;
}

type Props = SignedIn & { signOut(): void };

function AllProjects({ server, identity, signOut }: Props): VNode {
  const { rows, offline } = useRollup(server, projectsOf(identity));
  const waiting = rows.reduce((sum, { summary }) => sum + (summary?.totals.questions ?? 0), 0);
  useEffect(() => {
    document.title = `${waiting ? `(${waiting}) ` : ""}Projects`;
  }, [waiting]);
  const connection = offline ? "Offline" : rows.some(({ summary }) => summary) ? "Live" : "Connecting";
  return (
    <main class="rollup">
      <header class="page-head">
        <div class="row">
          <img src="/icon.svg" alt="" width="28" height="28" />
          <h1>Projects</h1>
          <span class={`connection ${connection.toLowerCase()}`} role="status">
            {connection}
          </span>
        </div>
        <div class="row">
          <Account identity={identity} signOut={signOut} />
        </div>
      </header>
      {offline && <OfflineBanner />}
      <p class="muted">{[plural(rows.length, "project"), ...totalsInWords(rows)].map(unbroken).join(" · ")}</p>
      <div class="cards">
        {rows.map((row) => (
          <ProjectCard key={row.project} row={row} offline={Boolean(offline)} />
        ))}
      </div>
      <OpenByName />
    </main>
  );
}

/** The first page, unless the token's only project was opened without asking. */
export function Projects({ server, identity, signOut }: Props): VNode {
  const [latest, setLatest] = useState(identity);
  useEffect(() => void server.whoami().then(setLatest, () => {}), [server]);
  const Page = projectsOf(latest).length > 1 ? AllProjects : ChooseProject;
  return <Page server={server} identity={latest} signOut={signOut} />;
}
