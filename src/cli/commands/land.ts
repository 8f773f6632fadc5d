import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { isRunByAgent } from "../../agents/session/enclosing.ts";
import { branchOf } from "../../checkout/checkout.ts";
import { RULES_FILE, readRules } from "../../checkout/rules.ts";
import { connect, type ProjectClient } from "../../client/connect.ts";
import { type Allowed, resolveAllowed } from "../../landing/allowed.ts";
import { describeTarget } from "../../landing/announce.ts";
import { landedAs, notePush, workOfBranch } from "../../landing/branch-work.ts";
import type { Work } from "../../landing/change.ts";
import { forgetOldPasses } from "../../landing/check.ts";
import type { Task } from "../../landing/evidence.ts";
import { landWork } from "../../landing/land.ts";
import { environmentFor, type Lander, type LandingFlags, type Outcome, rulesFor } from "../../landing/lander.ts";
import { openLog, pruneLogs } from "../../landing/logs.ts";
import { branchFor, safeName, shellWord } from "../../landing/names.ts";
import {
  noteMergedPull,
  openPullRequest,
  requestForBranch,
  requestForTask,
  requireGh,
} from "../../landing/pull-request.ts";
import { fetchTip } from "../../landing/remote.ts";
import { isRebasingIn, namesOf, Repository } from "../../landing/repository.ts";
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
} from "../../landing/task-work.ts";
import { brief, listed, plural } from "../../protocol/text.ts";
import { SECOND } from "../../protocol/time.ts";
import { Failure, messageOf } from "../../system/failure.ts";
import { logFailure } from "../../system/log.ts";
import { print, warn } from "../../system/output.ts";
import { interruption } from "../../system/processes.ts";
import { serverAt } from "../server.ts";
import { type Flags, Settings } from "../settings.ts";

type LandFlags = Flags &
  Omit<LandingFlags, "maxMinutes"> & { land?: "push" | "pr"; allow?: string[]; worktrees?: string; message?: string };

interface Result {
  state: "landed" | "opened" | "failed" | "conflict" | "base_failing" | "refused";
  commit?: string | undefined;
  pr?: string | undefined;
  reason?: string | undefined;
}

/** A lander that is killed on another machine holds up the queue for about this long. */
const TTL_SECONDS = 30;
/** For one run of the set-up or the check. */
const MAX_MINUTES = 60;

interface Landing {
  flags: LandFlags;
  lander: Lander;
  /** As no session. */
  project: ProjectClient;
  allowed: Allowed;
  tip: string;
  mode: "push" | "pr";
}

/** An agent may land its own branch by the repository's rules. This stops accidents, and not intent. */
async function refuseAgentOverrides(
  { check, setup, land, verify }: LandFlags,
  { checkout }: Repository,
  tip: string,
): Promise<void> {
  if (!verify)
    throw new Failure(
      "An agent cannot skip the repository's hooks. Leave out --no-verify, or ask a person to land it.",
    );
  const rules = await readRules(checkout.root, tip);
  const differing = Object.entries({ check, setup, land }).find(
    ([name, given]) =>
      rules && given !== undefined && given !== (rules[name as "check"] ?? (name === "land" ? "push" : undefined)),
  );
  if (differing)
    throw new Failure(
      `An agent cannot override ${RULES_FILE}. Leave out --${differing[0]}, or ask a person to land it.`,
    );
}

/** A task wins over a branch of the same name, and a task's branch stands for the task. */
async function taskNamed({ project, lander }: Landing, given: string | undefined): Promise<Task | undefined> {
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

const withMessage = (work: Work, { message }: LandFlags): Work =>
  message ? { ...work, message: `${message.trim()}\n` } : work;

async function landTask(landing: Landing, task: Task): Promise<Outcome> {
  const { flags, lander, project, allowed, tip } = landing;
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

  const named = await namingTask(repository, withMessage(work, flags), id);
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

async function landBranch(landing: Landing, given: string | undefined): Promise<Outcome> {
  const { flags, lander, tip } = landing;
  const { repository, say } = lander;
  const current = (await repository.ask(["symbolic-ref", "-q", "--short", "HEAD"])) ?? "HEAD";
  const branch = given ?? current;
  if (branch === "HEAD" && isRebasingIn(repository.checkout.gitDir ?? ""))
    throw new Failure("A rebase is under way here, so only part of the branch is there. Finish or abort it first.");
  const head = (await repository.commitAt(`refs/heads/${branch}`)) ?? (await repository.commitAt(branch));
  if (!head) throw new Failure(`There is no task or branch ${JSON.stringify(branch)} here.`);
  const cwd = branch === current ? repository.checkout.root : await repository.treeOn(branch);
  const status = ["--no-optional-locks", "status", "--porcelain", "-z", "--no-renames"];
  const uncommitted = cwd ? namesOf(await repository.ask(status, { cwd })).map((line) => line.slice(3)) : [];
  if (uncommitted.length) say(`Left out, since they are uncommitted: ${listed(uncommitted, 10)}.`);

  if (landing.mode === "pr") await noteMergedPull(lander, branch);
  const earlier = await landedAs(repository, head, [tip]);
  if (earlier) say(`${branch} has nothing new since it last landed.`);
  if (earlier) return { kind: "landed", commit: earlier };
  const { work, commits, leftOut } = await workOfBranch(repository, branch, head, tip);
  if (leftOut) {
    say(
      `Left out ${plural(leftOut, "commit")} under this branch that ${repository.baseName} does not have: unpushed on your local ${repository.base}, or force-pushed away.`,
    );
  }
  if (commits) say(`Landing ${plural(commits, "commit")} of ${branch}, as one.`);
  const outcome = await deliver(landing, withMessage(work, flags), {
    branch: branch !== "HEAD" || landing.mode === "push" ? branch : head.slice(0, 12),
  });
  if (outcome.kind !== "empty") return outcome;
  const meanwhile = await landedAs(repository, head, [outcome.tip]);
  if (meanwhile) return { kind: "landed", commit: meanwhile };
  if (!leftOut) return outcome;
  const advice = `Unpushed commits of your local ${repository.base} land with: coord land ${shellWord(repository.base)}`;
  return { kind: "refused", reason: `There is nothing to land: ${branch} has nothing new of its own. ${advice}` };
}

function resultOf(outcome: Outcome, { repository }: Lander, logFile: string): Result {
  const { baseName } = repository;
  switch (outcome.kind) {
    case "landed":
      return {
        state: "landed",
        commit: outcome.commit,
        reason: outcome.check?.flaky
          ? "The check is flaky: it failed once, and then passed on the same commit."
          : undefined,
      };
    case "opened":
      return { state: "opened", commit: outcome.head, pr: outcome.pr };
    case "empty":
      return { state: "refused", reason: `There is nothing to land: ${baseName} has all of it.` };
    case "conflict": {
      const other = outcome.branch ? `${repository.remote}/${outcome.branch}` : baseName;
      return {
        state: "conflict",
        reason: `It conflicts with ${other} in ${listed(outcome.paths, 20)}. Merge ${other} or rebase onto it, and land again.`,
      };
    }
    case "base_failing":
      return {
        state: "base_failing",
        reason: `${baseName} fails the check by itself, so this work may not be at fault. Mend that first, or land the repair with it. ${outcome.reason}\nThe whole log: ${logFile}`,
      };
    case "refused":
      return { state: "refused", reason: outcome.reason };
    case "failed":
      return outcome.cause === "rules"
        ? { state: "refused", reason: outcome.reason }
        : { state: "failed", reason: `${outcome.reason}\nThe whole log: ${logFile}` };
  }
}

async function attempt(given: string | undefined, flags: LandFlags, signal: AbortSignal): Promise<Result> {
  if (process.env.COORD_RUNNER === "1")
    throw new Failure("coord run lands this work for you. Finish it, and then end your turn.");
  const settings = new Settings(flags);
  const { checkout, config } = settings;
  if (!checkout?.gitDir) throw new Failure("coord land works in a git checkout.");
  const repository = await Repository.open(checkout, config?.base, flags.worktrees);
  const isAgent = Boolean(flags.handle) || isRunByAgent(process.env, [checkout.stateDir]);
  const server = settings.server("person");
  await server.whoami();
  const project = connect({ server, project: await settings.projectName(server), retries: 2, outlastUntil: signal });
  const log = openLog(checkout.stateDir, `land-${safeName(given ?? branchOf(checkout) ?? "HEAD")}`);
  // With --json, standard output has only the result.
  const say = flags.json ? warn : print;
  let lastStep = "";
  const lander: Lander = {
    repository,
    flags: { ...flags, maxMinutes: MAX_MINUTES },
    env: environmentFor(repository),
    signal,
    say,
    log: log.write,
    step(step) {
      if (step !== lastStep) say(`${new Date().toTimeString().slice(0, 8)} ${step}`);
      lastStep = step;
    },
  };
  const tip = await fetchTip(lander, 30 * SECOND);
  if (isAgent) await refuseAgentOverrides(flags, repository, tip);
  const rules = await rulesFor(lander, tip);
  const mode = flags.land ?? rules.land ?? "push";
  if (mode === "pr") await requireGh(repository, signal);
  say(describeTarget(repository, rules));
  for (const warning of rules.warnings) warn(warning);
  pruneLogs(checkout.stateDir);
  forgetOldPasses(repository);

  // A person trusts the work of this clone's own runners, which have the saved token.
  const runners = config?.url === server.url && config.token !== server.token ? config.token : undefined;
  const asRunner = runners ? connect({ server: serverAt(server.url, runners, ""), project: project.name }) : undefined;
  const allowed = await resolveAllowed(project, flags.allow ?? [], asRunner);
  const landing = { flags, lander, project, allowed, tip, mode };
  const task = await taskNamed(landing, given);
  if (task && isAgent) throw new Failure(`Landing the task ${task.id} approves it, which only a person can do.`);
  const again = async (known: Task): Promise<Outcome> =>
    landTask(landing, (await readTask(project, known.id)) ?? known);
  const outcome = await (task
    ? repository.store.withLock(lockFor(task.id), () => again(task), signal)
    : landBranch(landing, given));
  const result = resultOf(outcome, lander, log.file);
  if (!flags.json && result.state === "landed")
    print(`Landed on ${repository.baseName} as ${result.commit?.slice(0, 12)}.`);
  if (!flags.json && result.state === "opened") print(`Its pull request is open: ${result.pr}`);
  return result;
}

export async function land(given: string | undefined, flags: LandFlags): Promise<void> {
  const signal = interruption();
  const result = await attempt(given, flags, signal).catch(
    (error: unknown): Result => ({
      state: "refused",
      reason: signal.aborted ? "It was stopped. Run it again to go on: nothing lands twice." : messageOf(error),
    }),
  );
  const isDone = result.state === "landed" || result.state === "opened";
  if (flags.json) print(JSON.stringify(result));
  if (result.reason) warn(isDone ? result.reason : `coord: ${result.reason}`);
  if (!isDone) process.exitCode = 1;
}
