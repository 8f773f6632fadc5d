// Finds the unmerged work that a task, a branch or a session has in this clone, or else says who has it.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { FACTS } from "../agents/session/facts.ts";
import { openConversations } from "../agents/session/open-conversations.ts";
import { rootOfTree, treeName } from "../checkout/state/tree-id.ts";
import { withIndexCopy } from "../checkout/unmerged/git.ts";
import type { ProjectClient } from "../client/connect.ts";
import { workOfBranch } from "../landing/branch-work.ts";
import type { Task } from "../landing/evidence.ts";
import { namesOf, Repository } from "../landing/repository.ts";
import { headOfTree, nameOfSource, type Source } from "../landing/taken.ts";
import { defaultMessage, keptWork, outputOf, readTask, workOfTask } from "../landing/task-work.ts";
import { foldCase } from "../protocol/text.ts";
import { worktreesInUse } from "../runner/journal.ts";
import { Worktree } from "../runner/worktree.ts";
import { codeOf, Failure, messageOf } from "../system/failure.ts";
import { warn } from "../system/output.ts";
import type { Settings } from "./settings.ts";

/** The work is what differs from `base`: in the files of `folder` if there is one, and otherwise in `head`. */
export interface Reached {
  base: string;
  head: string;
  folder?: string | undefined;
  source: Source;
  /** What it has taken from others, which is no part of it. */
  builtOn?: Source[];
  task?: Task;
}

export interface Search {
  repository: Repository;
  project: ProjectClient;
  /** The base branch as last fetched. */
  tip: string;
  /** A session whose task stands for the work that was done before it took that task. */
  taker?: string | undefined;
}

export async function startSearch(settings: Settings, command: string): Promise<Search> {
  const { checkout, config } = settings;
  if (!checkout?.gitDir) throw new Failure(`coord ${command} works in a git checkout.`);
  const repository = await Repository.open(checkout, config?.base);
  const tip = await repository.knownTip();
  if (!tip) throw new Failure(`This clone has no ${repository.baseName} to compare with. Run: git fetch`);
  return { repository, project: (await settings.project()).as(undefined), tip };
}

/** Gives `use` a copy of a working tree's index that also names its new files, so that the real one is left alone. */
export async function withNewFiles<Value>(
  repository: Repository,
  cwd: string,
  use: (env: Record<string, string>) => Promise<Value>,
): Promise<Value> {
  const index = resolve(cwd, await repository.git(["rev-parse", "--git-path", "index"], { cwd }));
  return withIndexCopy(index, async (env) => {
    const untracked = await repository.git(["ls-files", "-z", "--others", "--exclude-standard"], { cwd, env });
    // A name that ends in a slash is another repository inside this one.
    const input = namesOf(untracked)
      .filter((name) => !name.endsWith("/"))
      .join("\0");
    const add = ["add", "--intent-to-add", "--sparse", "--pathspec-from-file=-", "--pathspec-file-nul"];
    if (input) await repository.git(["--literal-pathspecs", ...add], { cwd, env, input });
    return use(env);
  });
}

function outOfReach(what: string, { machine, session_id, branch }: Record<string, string | undefined>): Failure {
  const where = [branch && `on the branch ${branch}`, session_id && `with ${session_id}`, machine && `on ${machine}`];
  const said = where.filter(Boolean).join(", ");
  return new Failure(
    `The work of ${what} is not in this clone${said && `. It is ${said}`}. Look at it there, or have it pushed and then fetch it.`,
    "not_found",
  );
}

async function ofCommit({ repository, tip }: Search, ref: string, head: string, folder?: string): Promise<Reached> {
  const { work, taken } = await workOfBranch(repository, ref.replace(/^refs\/heads\//, ""), head, tip);
  for (const { source } of taken) warn(`It is built on ${nameOfSource(source)}, whose work is left out.`);
  return { base: work.base, head, folder, source: { ref, head }, builtOn: taken.map(({ source }) => source) };
}

async function ofBranch(search: Search, name: string): Promise<Reached | undefined> {
  const { repository } = search;
  const local = await repository.commitAt(`refs/heads/${name}`);
  const folder = local && (await repository.treeOn(name));
  if (local) return ofCommit(search, `refs/heads/${name}`, local, folder && existsSync(folder) ? folder : undefined);
  for (const ref of [`refs/remotes/${name}`, `refs/remotes/${repository.remote}/${name}`]) {
    const fetched = await repository.commitAt(ref);
    if (fetched) return ofCommit(search, ref, fetched);
  }
  return undefined;
}

/** Sessions that share a working tree share its work too. */
async function ofLocalSession(search: Search, name: string): Promise<Reached | undefined> {
  const { repository } = search;
  const { stateDir } = repository.checkout;
  const open = openConversations(stateDir)
    .filter(
      ({ conversation }) =>
        foldCase(conversation.get(FACTS.sessionName.of(conversation.handle())) ?? "") === foldCase(name),
    )
    .sort((a, b) => b.since - a.since)[0];
  const cwd = open && ((open.tree && rootOfTree(stateDir, open.tree)) || open.cwd);
  const [folder, gitDir, head, branch] =
    (cwd && existsSync(cwd)
      ? await repository.ask(
          ["rev-parse", "--show-toplevel", "--absolute-git-dir", "HEAD", "--symbolic-full-name", "HEAD"],
          { cwd },
        )
      : undefined
    )?.split("\n") ?? [];
  if (!gitDir || !head || !branch) return undefined;
  return ofCommit(search, branch === "HEAD" ? headOfTree(treeName({ stateDir, gitDir })) : branch, head, folder);
}

async function changeOfTask(search: Search, task: Task): Promise<Omit<Reached, "source">> {
  const { repository, project, tip, taker } = search;
  const { id, change } = task;
  const holder = task.holder === taker ? undefined : task.holder;
  const running = worktreesInUse(repository.checkout.stateDir).find(
    (record) =>
      record.task?.id === id && record.task.added_at === task.added_at && record.given && existsSync(record.path),
  );
  if (running) return new Worktree(repository, running).findWork(defaultMessage(task));
  const held = holder ? await ofLocalSession(search, holder) : undefined;
  if (held) return held;
  const { commit } = outputOf(task);
  if (task.status === "done" && typeof commit === "string") {
    warn(`The work of ${id} has landed, as ${commit.slice(0, 12)}.`);
    return { base: tip, head: tip };
  }
  // What this clone has is out of date if the task has since been worked on elsewhere.
  const hasChange = change && (await repository.commitAt(change.head)) && (await repository.commitAt(change.base));
  const isElsewhere = holder !== undefined || (change && !hasChange);
  const work = isElsewhere ? undefined : await workOfTask(repository, task, tip);
  if (work && change && work.head !== change.head && work.head !== keptWork(repository, task)?.head)
    warn(`${work.branch} has changed since its work was handed in. Only coord land ${id} lands it as it is now.`);
  if (work) return { ...work, folder: await repository.treeOn(work.branch) };
  if (change && hasChange && !holder) return change;
  if (!change && !holder)
    throw new Failure(`The task ${id} is ${task.status}, and has no work on record.`, "not_found");
  const session = holder ? await project.call("get_session", { session_id: holder }) : undefined;
  const reported = change && (await project.call("list_work", { branch: change.branch })).works[0];
  throw outOfReach(id, {
    branch: change?.branch,
    session_id: holder ?? task.change_author?.name,
    machine: session?.machine ?? reported?.machine,
  });
}

const ofTask = async (search: Search, task: Task): Promise<Reached> => ({
  ...(await changeOfTask(search, task)),
  source: { task: task.id },
  task,
});

/** A name that the server could not even store is one that it does not know. */
function unknown(error: unknown): undefined {
  if (!["not_found", "invalid_argument", "too_large"].includes(codeOf(error) ?? "")) throw error;
}

/** A task wins over a branch of the same name, and a branch over a session. */
export async function reachWork(search: Search, name: string): Promise<Reached> {
  const { project } = search;
  let outage: unknown;
  const task = await readTask(project, name).catch((error: unknown) => {
    if (codeOf(error) === "unreachable" || codeOf(error) === "unavailable") outage = error;
    else unknown(error);
  });
  if (task) return ofTask(search, task);
  const local = (await ofBranch(search, name)) ?? (await ofLocalSession(search, name));
  if (local && outage) warn(`No task of that name could be looked for. ${messageOf(outage)}`);
  if (local) return local;
  if (outage) throw outage;

  const [reported] = (await project.call("list_work", { branch: name }).catch(unknown))?.works ?? [];
  if (reported) throw outOfReach(name, { machine: reported.machine, session_id: reported.session_id });
  const session = await project.call("get_session", { session_id: name }).catch(unknown);
  if (!session) throw new Failure(`There is no task, branch or session ${JSON.stringify(name)}.`, "not_found");
  const whole = session.tasks[0] && (await readTask(project, session.tasks[0].id));
  if (whole) return ofTask(search, whole);
  throw outOfReach(name, { machine: session.machine, branch: session.branch });
}
