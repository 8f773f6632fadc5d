// Judges a shell command before it runs.
import { homedir } from "node:os";
import { logError, logFailure } from "../../../system/log.ts";
import { rememberClaimsForCommit } from "../../session/known-claims.ts";
import type { Step } from "../../session/step.ts";
import { type Effect, fileEffects } from "../../shell/file-effects.ts";
import { type GitCommand, gitCommands } from "../../shell/git-command.ts";
import { gitEffects } from "../../shell/git-effects.ts";
import { readLine } from "../../shell/read-line.ts";
import { effectsOfUnreadLine, worstGitEffects } from "../../shell/worst-effects.ts";
import { judgeCommitCommand } from "../commit/before-commit.ts";
import { firstRefusal, type Verdict } from "../verdict.ts";
import { judgeEffectsByClaims } from "./claims.ts";
import { judgeEffectsOnOthersWork } from "./uncommitted.ts";

const TOO_LONG: Verdict = {
  unchecked: true,
  warning: "Session Coordinator: this command is too long to check whole. What it changes is noticed after it has run.",
  why: "the command is too long to follow",
};

const GUESSED: Verdict = {
  unchecked: true,
  warning:
    "Session Coordinator: git gave no answer, so this command was checked only by the files that it names and the work on record.",
  why: "git gave no answer about what it would change",
};

/** With no answer from git, the commands are taken to do all that they could. */
async function effectsOfGit(commands: GitCommand[]): Promise<{ effects: Effect[]; isGuess: boolean }> {
  try {
    return { effects: await gitEffects(commands), isGuess: false };
  } catch (error) {
    logError("ask git what a command would change", error);
    return { effects: commands.flatMap(worstGitEffects), isGuess: true };
  }
}

export async function judgeCommand(step: Step, command: string): Promise<Verdict> {
  const line = readLine(command, step.event.cwd, step.input.env.HOME ?? homedir());
  const commands = gitCommands(line);
  // Asked while git is at work, since the hook has no time to wait for one after the other.
  const fetched = rememberClaimsForCommit(step, command).catch(logFailure("fetch the claims"));
  const commitGuard = async (): Promise<Verdict> => {
    await fetched;
    return judgeCommitCommand(step, commands);
  };
  if (step.editMode === "off")
    return firstRefusal({ "claims on what it commits": commitGuard, claims: () => ({ why: "edits are set to off" }) });

  const [ofFiles, ofGit] = await Promise.all([fileEffects(line), effectsOfGit(commands)]);
  const effects = [...ofFiles, ...ofGit.effects];
  const unread = line.isPartial ? effectsOfUnreadLine(command, step.checkout) : [];
  // A guess that covers a whole folder would meet every claim in it, whether or not the file has changes to lose.
  const certain = ofGit.isGuess ? [...ofFiles, ...ofGit.effects.filter(({ filesOf }) => !filesOf)] : effects;
  return firstRefusal({
    "claims on what it commits": commitGuard,
    "others' uncommitted work": () => judgeEffectsOnOthersWork(step, [...effects, ...unread]),
    claims: () => judgeEffectsByClaims(step, certain),
    "all that it may change": () => (line.isPartial ? TOO_LONG : ofGit.isGuess ? GUESSED : {}),
  });
}
