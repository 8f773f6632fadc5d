import { homedir } from "node:os";
import { messageOf } from "../../system/failure.ts";
import { refusalOfCommit } from "../commit-guard/before-commit.ts";
import { rememberClaimsForCommit } from "../commit-guard/known-claims.ts";
import type { Reply } from "../hooks/agent-event.ts";
import type { Hook } from "../hooks/hook.ts";
import { joinTexts } from "../hooks/wording.ts";
import { repairSetUp } from "../setup/repair.ts";
import { judgeEffects } from "./claims.ts";
import { fileEffects } from "./file-effects.ts";
import { gitCommands } from "./git-command.ts";
import { gitEffects } from "./git-effects.ts";
import { readLine } from "./read-line.ts";
import { harmToOthers } from "./uncommitted.ts";

async function judgeCommand(hook: Hook, command: string): Promise<Reply> {
  const line = readLine(command, hook.event.cwd, hook.input.env.HOME ?? homedir());
  const commands = gitCommands(line);
  const deny = await refusalOfCommit(hook, commands);
  const mode = hook.editMode;
  if (deny || mode === "off") return { deny };
  const effects = [...fileEffects(line), ...(await gitEffects(commands))];
  const found = await harmToOthers(hook, effects);
  if (found && mode !== "warn") return { deny: `Session Coordinator: ${found.harm} ${found.advice}` };
  const reply = await judgeEffects(hook, effects);
  return { ...reply, context: joinTexts(found && `Session Coordinator: ${found.harm} Tell them.`, reply.context) };
}

/** Judges a shell command before it runs. */
export async function beforeShell(hook: Hook, command: string): Promise<Reply> {
  // A manager of git hooks may have replaced ours since the session started.
  if (/\bgit\b/.test(command) && /\b(?:commit|worktree)\b/.test(command)) {
    const trouble = await repairSetUp(hook.link.home, hook.event.cwd, hook.input.env).catch(messageOf);
    hook.warning ??= trouble;
  }
  await rememberClaimsForCommit(hook, command);
  return judgeCommand(hook, command).catch((error: unknown) => {
    hook.warning ??= `Session Coordinator: this command was not checked against others' work. ${messageOf(error)}`;
    return {};
  });
}
