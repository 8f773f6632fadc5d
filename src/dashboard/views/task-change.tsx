// What a task's work consists of, and how far it is from the base branch.
import type { VNode } from "preact";
import { isRecord, listed, plural } from "../../protocol/text.ts";
import { roughly, SECOND } from "../../protocol/time.ts";
import { Copy } from "../parts/controls.tsx";
import { Some } from "../parts/layout.tsx";
import { useLive } from "../workspace.ts";
import type { WholeTask } from "./task-form.tsx";

type Change = NonNullable<WholeTask["change"]>;

const FLAG_WORDS: Record<Change["flags"][number]["kind"], string> = {
  outside_paths: "Edits files outside the task's paths",
  tests_removed: "Removes tests",
  check_changed: "Changes the check, the set-up or CI",
  undoes_landed: "Undoes work that has landed",
  large_file: "Adds or edits a large file",
};

/** An output can be any JSON, so each field is taken only if it has the type that a runner gives it. */
function outputOf({ output }: WholeTask): Record<"summary" | "commit" | "pr", string> & { flaky: boolean } {
  const { summary, commit, pr, flaky } = isRecord(output) ? output : ({} as Record<string, unknown>);
  const text = (value: unknown): string => (typeof value === "string" ? value : "");
  return { summary: text(summary), commit: text(commit), pr: text(pr), flaky: flaky === true };
}

/** The id is quoted, since the command is meant to be pasted into a shell. */
const commandFor = (verb: string, id: string): string =>
  `coord ${verb} ${/^\w[\w./:+-]*$/.test(id) ? id : `'${id.replaceAll("'", "'\\''")}'`}`;

/** A change names no machine. The note with which a runner, or the server for a lost one, put it in review does. */
function machineOf({ history = [] }: WholeTask, { branch }: Change): string | undefined {
  for (const { note = "" } of history.toReversed()) {
    const byRunner = note.split(`is on the branch ${branch} on `)[1]?.match(/^(\S+)\.(\s|$)/);
    const byServer = note.split(`is on branch ${JSON.stringify(branch)} on machine `)[1]?.match(/^"(.+?)", and /);
    const found = byRunner ?? byServer;
    if (found) return found[1];
  }
  return undefined;
}

function whereItIs(task: WholeTask, change: Change): string {
  const machine = machineOf(task, change);
  return `${machine ? `on ${machine}, ` : ""}in the clone that has ${change.branch}`;
}

const Lines = ({ added, removed }: { added: number; removed: number }): VNode => (
  <span class="lines">
    +{added.toLocaleString()} −{removed.toLocaleString()}
  </span>
);

function checkText({ check }: Change, flaky: boolean): string {
  if (!check) return "No check result was recorded.";
  const result = `The check ${check.passed ? "passed" : "failed"} in ${roughly(check.seconds * SECOND)}.`;
  return flaky ? `${result} It is flaky: it failed once, and then passed on the same commit.` : result;
}

export function Evidence({ task, change }: { task: WholeTask; change: Change }): VNode {
  const { summary, flaky, commit } = outputOf(task);
  const { files, flags, branch, head } = change;
  const total = (key: "added" | "removed"): number => files.reduce((sum, file) => sum + file[key], 0);
  return (
    <section class="stack evidence" aria-label="The change">
      <h3>The change</h3>
      <p>
        {plural(files.length, "file")}, <Lines added={total("added")} removed={total("removed")} />, on{" "}
        <code>{branch}</code> at <code title={head}>{head.slice(0, 12)}</code>
      </p>
      {summary && <blockquote class="text">{summary}</blockquote>}
      <p class={change.check?.passed === false || flaky ? "bad" : ""}>{checkText(change, flaky)}</p>
      {Array.from(
        Map.groupBy(flags, ({ kind }) => kind),
        ([kind, found]) => (
          <p key={kind} class="banner hint flush">
            <b>{FLAG_WORDS[kind]}:</b> {listed(found.map(({ path }) => path))}
          </p>
        ),
      )}
      <Some items={files} step={12}>
        {({ path, status, added, removed }) => (
          <li key={path} class="row top">
            <span class="grow path">{path}</span>
            <small>{status}</small>
            <Lines added={added} removed={removed} />
          </li>
        )}
      </Some>
      {!commit && files.length > 0 && (
        <Copy label={`To see the diff, run this ${whereItIs(task, change)}`} text={commandFor("diff", task.id)} />
      )}
    </section>
  );
}

/** A runner's session does not tell its clone or its --land, so only the queue shows that one is landing this. */
function WhatLandsIt({ task, change }: { task: WholeTask; change: Change }): VNode {
  const { data: landings } = useLive(async (api) => (await api.call("list_landings")).landings, ["landing", "project"]);
  const entry = landings?.find((landing) => landing.task === task.id);
  const { pr } = outputOf(task);
  if (entry)
    return (
      <p>
        {entry.session_id} has it in the landing queue: {entry.step}.
      </p>
    );
  if (pr) return <p>It lands when its pull request is merged: {pr}</p>;
  return (
    <>
      <Copy label={`To land it, run this ${whereItIs(task, change)}`} text={commandFor("land", task.id)} />
      <p class="muted">
        A <code>coord run</code> there with <code>--land push</code> or <code>pr</code> takes it up by itself, if it
        allows whoever approved.
      </p>
    </>
  );
}

/** For a task that is done: the commit as which it landed, or what its approved work still needs. */
export function LandingState({ task }: { task: WholeTask }): VNode | null {
  const { approval, change, history } = task;
  const { commit } = outputOf(task);
  if (!change || !(commit || approval)) return null;
  const approved = approval ? `Approved by ${approval.author.name}. ` : "";
  const latest = history?.at(-1)?.note;
  return (
    <section class="stack" aria-label="Landing">
      {commit ? (
        <p role="status">
          {approved}Landed as <code title={commit}>{commit.slice(0, 12)}</code>.
        </p>
      ) : (
        <>
          <p role="status" class="banner hint flush">
            {approved}The work has not landed yet.
          </p>
          {latest && <pre>{latest}</pre>}
          <WhatLandsIt task={task} change={change} />
        </>
      )}
    </section>
  );
}
