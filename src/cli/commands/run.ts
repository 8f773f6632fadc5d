import { existsSync } from "node:fs";
import { join } from "node:path";
import { isRunByAgent } from "../../agents/session/enclosing.ts";
import { cloneId } from "../../checkout/state/tree-id.ts";
import { connect } from "../../client/connect.ts";
import { resolveAllowed } from "../../landing/allowed.ts";
import { describeTarget, describeUnpushed } from "../../landing/announce.ts";
import { forgetOldPasses } from "../../landing/check.ts";
import { rulesFor } from "../../landing/lander.ts";
import { openLog, pruneLogs } from "../../landing/logs.ts";
import { safeName } from "../../landing/names.ts";
import { requireGh } from "../../landing/pull-request.ts";
import { fetchTip } from "../../landing/remote.ts";
import { Repository } from "../../landing/repository.ts";
import { plural } from "../../protocol/text.ts";
import { SECOND } from "../../protocol/time.ts";
import type { AgentOptions } from "../../runner/agent.ts";
import { findAgent } from "../../runner/agents/find.ts";
import { emptyBin } from "../../runner/bin.ts";
import { Board } from "../../runner/board.ts";
import { runChat } from "../../runner/chat/chat.ts";
import type { RunContext, RunOptions } from "../../runner/context.ts";
import { Dispatcher } from "../../runner/dispatcher.ts";
import { Display } from "../../runner/display.ts";
import { Journal } from "../../runner/journal.ts";
import { pruneIgnoredFiles } from "../../runner/put-away.ts";
import { freePorts, newHandle, Worker } from "../../runner/worker.ts";
import { workplaceFor } from "../../runner/workplace.ts";
import { Worktree } from "../../runner/worktree.ts";
import { Failure, messageOf } from "../../system/failure.ts";
import { interruption } from "../../system/processes.ts";
import { serverAt } from "../server.ts";
import { type Flags, Settings } from "../settings.ts";

type RunFlags = Flags &
  RunOptions &
  AgentOptions & { roles?: string[]; allow?: string[]; chat?: boolean; as?: string; worktrees?: string };

/** For the calls that put things away once the run has been stopped. Until then, every outage is waited out. */
const RETRIES_WHEN_STOPPED = 2;

/** Finds all that could stop the run before any task is claimed. */
async function prepare(
  flags: RunFlags,
  stopped: AbortSignal,
): Promise<Omit<RunContext, "signal" | "say" | "stop"> & { opening: string[] }> {
  const settings = new Settings(flags);
  const { checkout, config } = settings;
  if (!checkout?.gitDir || !config)
    throw new Failure("coord run works in a git checkout that is set up. Run: coord init");
  if (settings.url !== config.url || (await settings.projectName(settings.server())) !== config.project) {
    throw new Failure(
      `This checkout is set up for ${config.project} on ${config.url}. To run another project, coord init it first.`,
    );
  }
  // Workers and their agents are one session, and hooks know only the saved token.
  const server = serverAt(config.url, config.token, "The token came from coord init.");
  if ((await server.whoami()).role !== "member")
    throw new Failure("The saved token is not a member's, and agents would get it. Run coord init again.");

  const repository = await Repository.open(checkout, config.base, flags.worktrees);
  if (flags.land !== "none" && !repository.remote)
    throw new Failure(`--land ${flags.land} needs a remote. Add one, or use --land none and then coord land.`);
  if (flags.land === "pr") await requireGh(repository);
  const tip = await fetchTip({ repository, signal: stopped, say() {} }, 2 * SECOND);
  const rules = await rulesFor({ repository, flags }, tip);
  const project = connect({ server, project: config.project, retries: RETRIES_WHEN_STOPPED, outlastUntil: stopped });
  const starter = settings.server().token === config.token ? undefined : await settings.project();
  const allowed = await resolveAllowed(project, flags.allow ?? [], starter);
  const adopted = isRunByAgent(process.env, [checkout.stateDir]) ? undefined : flags.task;
  const agent = await findAgent(flags, process.env);
  const policy = { allowed, roles: flags.roles ?? [], adopted };
  const workers = plural(flags.task === undefined ? flags.workers : 1, "worker");
  const first = `${workers} on ${project.name}, with ${agent.title}. Landing: ${flags.land}. ${describeTarget(repository, rules)}`;
  return {
    opening: [first, ...rules.warnings, ...(await describeUnpushed(repository, tip))],
    options: flags,
    config,
    project,
    repository,
    agent,
    policy,
    board: new Board(project),
    journal: new Journal(checkout.stateDir),
  };
}

async function runTasks(run: RunContext, display: Display): Promise<void> {
  const { options, project, policy, journal, board, say } = run;
  await journal.recover(run.repository, project, say);
  await emptyBin(run.repository);
  const ports = await freePorts(options.task === undefined ? options.workers : 1);
  const workers = ports.map((port) => new Worker(project.as(newHandle()), port, [...policy.roles]));
  for (const { session } of workers) journal.handles.add(session.handle as string);
  journal.save();
  const dispatcher = new Dispatcher(run, workers);
  const following = new AbortController();
  board
    .follow(following.signal, (error) => say(`The server is away; trying again. ${messageOf(error)}`))
    .catch(run.stop);
  try {
    for (const worker of workers) await worker.signOn("idle");
    display.workers = workers;
    await dispatcher.run();
  } catch (error) {
    run.stop(error);
  } finally {
    await dispatcher.settled();
    following.abort();
    await Promise.all(workers.map((worker) => worker.signOff()));
    journal.remove();
    display.close();
  }
  const { done, review, failed, stuck } = dispatcher.tally;
  say(`${done} done, ${review} in review, ${failed} failed.`);
  if ((failed || stuck) && !run.signal.aborted) process.exitCode = 1;
}

function chat(run: RunContext, name: string | undefined): Promise<void> {
  const { project, policy, agent, repository, signal, say, options } = run;
  return runChat({
    project,
    allowed: policy.allowed,
    agent,
    name,
    checkout: repository.checkout,
    maxMinutes: options.maxMinutes,
    signal,
    say,
    async workplace(key, handle) {
      const label = safeName(`chat-${key}`);
      const branch = `coord/${label}`;
      // Release 4d8227d kept a thread's worktree beside the data folder, and it may still be there.
      const kept = await repository.treeOn(branch);
      const path =
        kept?.endsWith(label) && existsSync(kept)
          ? kept
          : join(repository.worktrees, `${cloneId(repository.checkout).slice(0, 6)}-${label}`);
      const worktree = new Worktree(repository, { path, branch, byproducts: {} });
      if (!existsSync(path)) {
        const base = await fetchTip(run, 2 * SECOND);
        await worktree.create({ base, head: (await repository.commitAt(`refs/heads/${branch}`)) ?? base });
      }
      const [port = 0] = await freePorts(1);
      return workplaceFor(run, {
        cwd: worktree.path,
        handle,
        port,
        asker: "The agent in your chat",
        log: openLog(repository.checkout.stateDir, label).write,
      });
    },
  });
}

export async function run(flags: RunFlags): Promise<void> {
  if (flags.as && !flags.chat) throw new Failure("--as names the runner in a chat. Add --chat.", "invalid_argument");
  const stopped = new AbortController();
  const interrupted = interruption();
  interrupted.addEventListener("abort", () => stopped.abort(new Failure("It was stopped.")));
  const { opening, ...prepared } = await prepare(flags, stopped.signal);
  const display = new Display(flags.json === true);
  const failed = new AbortController();
  const signal = AbortSignal.any([interrupted, failed.signal]);
  const context: RunContext = {
    ...prepared,
    signal,
    say: (line) => display.say(line),
    stop: (failure) => failed.abort(failure),
  };
  signal.addEventListener("abort", () => {
    stopped.abort();
    display.say("Stopping, and saving the work.");
  });
  for (const line of flags.chat ? [] : opening) display.say(line);
  pruneLogs(prepared.repository.checkout.stateDir);
  pruneIgnoredFiles(prepared.repository);
  forgetOldPasses(prepared.repository);
  await (flags.chat ? chat(context, flags.as) : runTasks(context, display));
  if (failed.signal.aborted) throw failed.signal.reason;
}
