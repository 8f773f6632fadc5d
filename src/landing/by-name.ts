// Lands the branch or the task that is named to `coord land`.
import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { hostname } from "node:os";
import { branchOf } from "../checkout/checkout.ts";
import type { ProjectClient } from "../client/connect.ts";
import { brief, listed, plural } from "../protocol/text.ts";
import { SECOND } from "../protocol/time.ts";
import { Failure } from "../system/failure.ts";
import { logFailure } from "../system/log.ts";
import type { Allowed } from "./allowed.ts";
import { landedAs, landedHeads, notePush, workOfBranch } from "./branch-work.ts";
import { forkPoints, landingOf, type Work } from "./change.ts";
import type { Task } from "./evidence.ts";
import { landWork } from "./land.ts";
import type { Lander, Outcome } from "./lander.ts";
import { branchFor, shellWord } from "./names.ts";
import { noteMergedPull, openPullRequest, requestForBranch, requestForTask } from "./pull-request.ts";
import { isRebasingIn, namesOf, type Repository } from "./repository.ts";
import { folderOfRef, nameOfSource, type Taken } from "./taken.ts";
import {
  allKeptWork,
  clearLanded,
  finishLanded,
  keepWork,
  landingOfTask,
  lockFor,
  namingTask,
  outputOf,
  readTask,
  trustedOutput,
  unlandedDependencies,
  workOfTask,
} from "./task-work.ts";

/** A lander that is killed on another machine holds up the queue for about this long. */
const TTL_SECONDS = 30;

export interface Landing {
  /** For the commit, in place of the work's own. */
  message: string | undefined;
  lander: Lander;
  /** As no session. */
  project: ProjectClient;
  allowed: Allowed;
  tip: string;
  mode: "push" | "pr";
}

/** A task wins over a branch of the same name, and a task's branch stands for the task. */
export async function taskNamed({ project, lander }: Landing, given: string | undefined): Promise<Task | undefined> {
  const named = given === undefined || given.length > 128 ? undefined : await readTask(project, given);
  const branch = given ?? branchOf(lander.repository.checkout) ?? "";
  if (named || !branch.startsWith("coord/")) return named;
  const kept = allKeptWork(lander.repository).find((work) => work.branch === branch);
  const task = await readTask(project, kept?.id ?? branch.slice("coord/".length));
  return task && (kept || branchFor(task.id) === branch) ? task : undefined;
}

/** The work goes through the queue as a session of its own, whose end frees its place. */
async function deliver(
  landing: Landing,
  work: Work,
  target: { branch: string; task?: Task },
  beforePush = async (): Promise<void> => {},
): Promise<Outcome> {
  const { lander, project, allowed, tip, mode } = landing;
  const { branch, task } = target;
  if (mode === "pr") {
    const request = task ? requestForTask(lander.repository, task) : requestForBranch(lander.repository, branch);
    return openPullRequest(lander, work, tip, request);
  }
  const session = project.as(`lander:${randomUUID()}`);
  const label = task?.id ?? branch;
  await session.call("sign_on", {
    client: "lander",
    machine: hostname(),
    summary: brief(`Landing ${label}`, 200),
    ttl_seconds: TTL_SECONDS,
  });
  const renew = (): void =>
    void session.call("check_in", {}, { retries: 2 }).catch(logFailure("renew a lander's session"));
  const renewal = setInterval(renew, (TTL_SECONDS * SECOND) / 4).unref();
  try {
    const { repository } = lander;
    const outcome = await landWork(lander, work, tip, { session, allowed, label, task: task?.id }, (commit) => {
      notePush(repository, work.head, commit);
      return beforePush();
    });
    if (outcome.kind !== "empty") return outcome;
    // The push of an earlier lander, which was killed, may have arrived only since this one began.
    const commit = await (task
      ? landingOfTask(repository, task, outcome.tip)
      : landedAs(repository, work.head, [outcome.tip]));
    return commit ? { kind: "landed", commit } : outcome;
  } finally {
    clearInterval(renewal);
    await session.call("sign_off", {}, { retries: 2, timeoutMs: 3 * SECOND }).catch(logFailure("sign a lander off"));
  }
}

const withMessage = (work: Work, { message }: Landing): Work =>
  message ? { ...work, message: `${message.trim()}\n` } : work;

async function landLockedTask(landing: Landing, task: Task): Promise<Outcome> {
  const { lander, project, allowed, tip } = landing;
  const { repository } = lander;
  const { id, status } = task;
  const output = outputOf(task);
  if (status !== "review" && !(status === "done" && (task.approval || output.head || output.commit)))
    throw new Failure(`The task ${id} is ${status}. Only work in review can be landed.`);
  const finish = async (commit: string, head?: string): Promise<Outcome> => {
    const note = `Landed on ${repository.base} as ${commit.slice(0, 12)}.`;
    const now = await readTask(project, id);
    if (now?.status === "review" || now?.status === "done") await finishLanded(project, now, allowed, { commit, note });
    if (head) await clearLanded(repository, task, head);
    return { kind: "landed", commit };
  };
  const earlier = await landingOfTask(repository, task, tip);
  if (earlier) lander.say(`The work of ${id} has landed already.`);
  if (earlier) return finish(earlier);
  const work = await workOfTask(repository, task, tip);
  if (!work)
    throw new Failure(
      `This clone has no work of the task ${id}. Land it where its runner ran: see coord tasks ${shellWord(id)}`,
    );
  const [unlanded] = await unlandedDependencies(repository, project, task.depends_on ?? [], async () => tip);
  if (unlanded)
    throw new Failure(
      `${id} depends on ${unlanded.id}, whose work has not landed. First run: coord land ${shellWord(unlanded.id)}`,
    );

  const named = await namingTask(repository, withMessage(work, landing), id);
  const outcome = await deliver(landing, named, { branch: work.branch, task }, async () => {
    const now = await readTask(project, id);
    const isAsApproved = now && ["review", "done"].includes(now.status) && now.change?.head === task.change?.head;
    if (!isAsApproved)
      throw new Failure(
        `The task ${id} has changed meanwhile, and is ${now?.status ?? "deleted"}, so it was not landed.`,
      );
  });
  if (outcome.kind === "landed") return { ...outcome, ...(await finish(outcome.commit, work.head)) };
  if (outcome.kind === "opened") {
    keepWork(repository, task, { waitsFor: "pr" });
    const note = `It waits for its pull request: ${outcome.pr}`;
    await project.call("update_task", {
      id,
      note,
      ...(status === "review" && {
        output: { ...trustedOutput(task, allowed), pr: outcome.pr, branch: outcome.branch, head: outcome.head },
      }),
    });
  }
  return outcome;
}

/** A runner may be landing the same task, so it is read again once that has had its turn. */
export function landTask(landing: Landing, task: Task): Promise<Outcome> {
  const { lander, project } = landing;
  const work = async (): Promise<Outcome> => landLockedTask(landing, (await readTask(project, task.id)) ?? task);
  return lander.repository.store.withLock(lockFor(task.id), work, lander.signal);
}

async function uncommittedIn(repository: Repository, cwd: string | undefined): Promise<string[]> {
  if (!cwd || !existsSync(cwd)) return [];
  const status = ["--no-optional-locks", "status", "--porcelain", "-z", "--no-renames", "--untracked-files=normal"];
  return namesOf(await repository.ask(status, { cwd })).map((line) => line.slice(3));
}

/** False also for work that never will: a task that was given up, or a branch that is gone. */
async function isStillToLand({ lander: { repository }, project, tip }: Landing, taken: Taken): Promise<boolean> {
  const { source } = taken;
  if (await landingOf(repository, taken, tip)) return false;
  if ("task" in source) {
    const task = await readTask(project, source.task);
    if (task?.status !== "done") return task !== undefined && task.status !== "cancelled";
    return (await unlandedDependencies(repository, project, [task.id], async () => tip)).length > 0;
  }
  // It may have been changed before it landed, and have gone on since.
  const now = await repository.commitAt(source.ref);
  if (!now) return false;
  if (now === source.head) {
    if (!(await repository.isAncestor(now, tip)) && !(await landedAs(repository, now, [tip]))) return true;
    // Its commits have landed, so only what is uncommitted can be still to come.
    return (await uncommittedIn(repository, await folderOfRef(repository, source.ref))).length > 0;
  }
  for (const landed of await landedHeads(repository, now, [tip]))
    if (!(await repository.isAncestor(landed, source.head))) return false;
  const [fork = now] = await forkPoints(repository, now, [tip]);
  return fork !== now && !(await landingOf(repository, { base: fork, head: now }, tip));
}

export async function landBranch(landing: Landing, given: string | undefined): Promise<Outcome> {
  const { lander, tip } = landing;
  const { repository, say } = lander;
  const current = (await repository.ask(["symbolic-ref", "-q", "--short", "HEAD"])) ?? "HEAD";
  const branch = given ?? current;
  if (branch === "HEAD" && isRebasingIn(repository.checkout.gitDir ?? ""))
    throw new Failure("A rebase is under way here, so only part of the branch is there. Finish or abort it first.");
  const head = (await repository.commitAt(`refs/heads/${branch}`)) ?? (await repository.commitAt(branch));
  if (!head) throw new Failure(`There is no task or branch ${JSON.stringify(branch)} here.`);
  const cwd = branch === current ? repository.checkout.root : await repository.treeOn(branch);
  const uncommitted = await uncommittedIn(repository, cwd);
  if (uncommitted.length) say(`Left out, since they are uncommitted: ${listed(uncommitted, 10)}.`);

  if (landing.mode === "pr") await noteMergedPull(lander, branch);
  const earlier = await landedAs(repository, head, [tip]);
  if (earlier) say(`${branch} has nothing new since it last landed.`);
  if (earlier) return { kind: "landed", commit: earlier };
  const { work, commits, leftOut, taken } = await workOfBranch(repository, branch, head, tip);
  for (const under of taken) {
    const name = nameOfSource(under.source);
    if (await isStillToLand(landing, under))
      throw new Failure(`${branch} is built on ${name}, which has to land first. Land it again once that has.`);
    say(`Left out what was taken from ${name}.`);
  }
  if (leftOut) {
    say(
      `Left out ${plural(leftOut, "commit")} under this branch that ${repository.baseName} does not have: unpushed on your local ${repository.base}, or force-pushed away.`,
    );
  }
  if (commits) say(`Landing ${plural(commits, "commit")} of ${branch}${commits > 1 ? ", as one" : ""}.`);
  const outcome = await deliver(landing, withMessage(work, landing), {
    branch: branch !== "HEAD" || landing.mode === "push" ? branch : head.slice(0, 12),
  });
  // A plain rebase would replay the commits that have just landed as one, and conflict with that.
  if (outcome.kind === "landed" && commits > 1 && branch !== "HEAD")
    say(`To catch up later: git rebase --onto ${repository.baseName} ${head.slice(0, 12)} ${shellWord(branch)}`);
  if (outcome.kind !== "empty") return outcome;
  const meanwhile = await landedAs(repository, head, [outcome.tip]);
  if (meanwhile) return { kind: "landed", commit: meanwhile };
  if (!leftOut) return outcome;
  const advice = `Unpushed commits of your local ${repository.base} land with: coord land ${shellWord(repository.base)}`;
  return { kind: "refused", reason: `There is nothing to land: ${branch} has nothing new of its own. ${advice}` };
}
