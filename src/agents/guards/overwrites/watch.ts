// Follows what tools do to a working tree: who owns each change, and what a command is about to put at risk.
import { join, relative, resolve, sep } from "node:path";
import { type FileInCheckout, locateEverywhere, realPath } from "../../../checkout/checkout.ts";
import { keepCopies } from "../../../checkout/rescue/copies.ts";
import { headOf, stampOf } from "../../../checkout/rescue/working-tree.ts";
import { changedFiles } from "../../events/changed-files.ts";
import { FACTS } from "../../session/facts.ts";
import { neighbours, own, uncommittedWork, unresolvedSpans } from "../../session/ownership.ts";
import type { Step } from "../../session/step.ts";
import { onlyReads } from "../../shell/only-reads.ts";
import type { Verdict } from "../verdict.ts";
import { afterCommand } from "./after-command.ts";
import { noteTouched } from "./concurrent-changes.ts";

/** File times come from a coarser clock, which can be this far behind. */
const CLOCK_TICK_MS = 10;

const NO_COPIES: Verdict = {
  unchecked: true,
  warning:
    "Session Coordinator: git gave no answer, so no copies were kept of what another session's commands changed here. Take care not to overwrite it.",
  why: "git gave no answer, so some of others' work has no rescue copy",
};

/** With paths as git names them. */
function editedBy({ event, connection }: Step): FileInCheckout[] {
  return (event.tool ? changedFiles(event.tool) : []).flatMap((name) => {
    const file = realPath(resolve(event.cwd, name));
    const found = locateEverywhere(file).find(({ stateDir, gitDir }) => gitDir && stateDir === connection.stateDir);
    return found ? { ...found, path: relative(found.root, file).split(sep).join("/") } : [];
  });
}

async function beforeEdit({ conversation, toolKey }: Step, files: FileInCheckout[]): Promise<Verdict> {
  // Once this edit is made, nothing would show that another session's work in the file had been reverted.
  for (const file of files) await uncommittedWork(neighbours(conversation, file), file, [file.path]);
  const stamps = files.map(({ root, path }): [string, string] => [join(root, path), stampOf(join(root, path))]);
  conversation.set(FACTS.runningTool.of(...toolKey), { from: Date.now(), stamps });
  return {};
}

async function beforeCommand({ conversation, checkout, toolKey }: Step, line: string): Promise<Verdict> {
  if (!checkout?.gitDir) return {};
  const others = neighbours(conversation, checkout);
  const { work, isConfirmed } = await uncommittedWork(others, checkout);
  const paths = work.map(({ path }) => path);
  const stamps = [...keepCopies(checkout, paths)];
  const owners = work.map(({ path, owner }) => ({ path, id: owner.id, vendor: owner.dialect.name }));
  const command = { line: line.slice(0, 4000), checkout, head: headOf(checkout), owners };
  conversation.set(FACTS.runningTool.of(...toolKey), { from: Date.now() - CLOCK_TICK_MS, stamps, command });
  return !isConfirmed && others.some((other) => unresolvedSpans(other, checkout).length) ? NO_COPIES : {};
}

/** Before a tool that has been allowed. It never refuses. */
export async function watchTool(step: Step): Promise<Verdict> {
  if (step.editMode === "off") return {};
  const files = editedBy(step);
  const line = step.event.tool?.command;
  if (files.length) return beforeEdit(step, files);
  return line === undefined || onlyReads(line) ? {} : beforeCommand(step, line);
}

/** After a tool. What it finds goes into the sessions' queues. */
export async function noticeChanges(step: Step): Promise<Verdict> {
  const { conversation } = step;
  if (step.editMode === "off") return {};
  const tool = conversation.take(FACTS.runningTool.of(...step.toolKey));
  if (tool?.command) return afterCommand(step, tool, tool.command).then(() => ({}));
  const before = new Map(tool?.stamps);
  for (const file of editedBy(step)) {
    const path = join(file.root, file.path);
    if (before.get(path) === stampOf(path)) continue;
    own(conversation, file, [file.path]);
    noteTouched(conversation, file, [file.path]);
  }
  return {};
}
