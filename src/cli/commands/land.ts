import { isRunByAgent } from "../../agents/session/enclosing.ts";
import { branchOf } from "../../checkout/checkout.ts";
import { RULES_FILE, readRules } from "../../checkout/rules.ts";
import { connect } from "../../client/connect.ts";
import { resolveAllowed } from "../../landing/allowed.ts";
import { describeTarget } from "../../landing/announce.ts";
import { landBranch, landTask, taskNamed } from "../../landing/by-name.ts";
import { forgetOldPasses } from "../../landing/check.ts";
import type { Task } from "../../landing/evidence.ts";
import { environmentFor, type Lander, type LandingFlags, type Outcome, rulesFor } from "../../landing/lander.ts";
import { openLog, pruneLogs } from "../../landing/logs.ts";
import { branchFor, safeName, shellWord } from "../../landing/names.ts";
import { requireGh } from "../../landing/pull-request.ts";
import { fetchTip } from "../../landing/remote.ts";
import { Repository } from "../../landing/repository.ts";
import { listed } from "../../protocol/text.ts";
import { SECOND } from "../../protocol/time.ts";
import { Failure, messageOf } from "../../system/failure.ts";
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

/** For one run of the set-up or the check. */
const MAX_MINUTES = 60;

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

function resultOf(outcome: Outcome, { repository }: Lander, logFile: string, task: Task | undefined): Result {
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
      const advice = task
        ? `Have an agent settle that with: coord task retry ${shellWord(task.id)}. Or merge ${other} into ${task.change?.branch ?? branchFor(task.id)}, and land again.`
        : `Merge ${other} into the branch, and land again.`;
      return { state: "conflict", reason: `It conflicts with ${other} in ${listed(outcome.paths, 20)}. ${advice}` };
    }
    case "base_failing":
      return {
        state: "base_failing",
        reason: `${baseName} fails the check by itself, so this work may not be at fault. Mend that first, or land the repair with it. ${outcome.reason.trimEnd()}\n\nIt did not land, since ${baseName} is failing. The whole log: ${logFile}`,
      };
    case "refused":
      return { state: "refused", reason: outcome.reason };
    case "failed":
      return outcome.cause === "rules"
        ? { state: "refused", reason: outcome.reason }
        : {
            state: "failed",
            reason: `${outcome.reason.trimEnd()}\n\nIt failed, and did not land. The whole log: ${logFile}`,
          };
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
  const landing = { message: flags.message, lander, project, allowed, tip, mode };
  const task = await taskNamed(landing, given);
  if (task && isAgent) throw new Failure(`Landing the task ${task.id} approves it, which only a person can do.`);
  const outcome = await (task ? landTask(landing, task) : landBranch(landing, given));
  const result = resultOf(outcome, lander, log.file, task);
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
