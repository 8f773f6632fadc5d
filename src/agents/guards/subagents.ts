// Subagents share their parent's session, so the server cannot keep them apart. The hooks do that here.
import { Overlap } from "../../protocol/paths/overlap.ts";
import { fileTarget, parseTarget, type Target } from "../../protocol/paths/targets.ts";
import { MAIN_AGENT } from "../session/conversation.ts";
import type { SubagentHold } from "../session/facts.ts";
import { FACTS } from "../session/facts.ts";
import type { Step } from "../session/step.ts";
import type { Verdict } from "./verdict.ts";

const targetOf = ({ path, via }: SubagentHold): Target => (via === "edit" ? fileTarget : parseTarget)(path);

const holdsOf = ({ conversation }: Step, agent: string): SubagentHold[] =>
  conversation.get(FACTS.holds.of(agent)) ?? [];

function save({ conversation, agent }: Step, holds: SubagentHold[]): void {
  conversation.set(FACTS.holds.of(agent), holds.length ? holds : undefined);
}

/** A path that the server would refuse is left for the server to explain. */
function pathsIn(given: unknown): string[] {
  return [given].flat().flatMap((path) => {
    try {
      return typeof path === "string" ? parseTarget(path).path : [];
    } catch {
      return [];
    }
  });
}

/** Gives the refusal if a sibling has one of the paths. */
function take(step: Step, paths: string[], via: SubagentHold["via"], shared = false): Verdict {
  if (step.event.subagent && step.ownsInbox) return {};
  const { agent } = step;
  const before = holdsOf(step, step.agent);
  const overlap = new Overlap();
  const meets = (a: SubagentHold, b: SubagentHold): boolean => overlap.between(targetOf(a), targetOf(b));
  const wanted = paths.map(
    (path): SubagentHold => ({ agent, path, via, shared, at: performance.timeOrigin + performance.now() }),
  );
  const parents = holdsOf(step, MAIN_AGENT);
  const isNew = (hold: SubagentHold): boolean =>
    !before.some(({ path }) => path === hold.path) &&
    !(via === "edit" && parents.some((parent) => meets(parent, hold)));
  // Written before looking, so that of two hooks running at once, at least one sees the other.
  save(step, [...before, ...wanted.filter(isNew)]);
  if (agent === MAIN_AGENT) return {};
  const siblings = step.conversation
    .all(FACTS.holds)
    .flat()
    .filter((other) => ![agent, MAIN_AGENT].includes(other.agent));
  for (const mine of wanted) {
    const rival = siblings.find((other) => other.at <= mine.at && !(shared && other.shared) && meets(mine, other));
    if (!rival) continue;
    save(step, before);
    const deny = `Session Coordinator: ${JSON.stringify(rival.path)} is held by another subagent of this session, which is working beside you. Leave it to that one, or report back that it needs changing.`;
    return { deny, why: "held by another subagent", files: [rival.path] };
  }
  return {};
}

export const judgeSubagentEdit = (step: Step, files: string[]): Verdict =>
  step.event.subagent
    ? take(
        step,
        files.map((file) => fileTarget(file).path),
        "edit",
      )
    : {};

/** Follows claim_paths and release_paths. */
export function judgeSubagentCall(step: Step, operation: string, args: Record<string, unknown>): Verdict {
  const paths = pathsIn(args.paths);
  if (operation === "claim_paths") return take(step, paths, "call", args.mode === "shared");
  if (operation === "release_paths")
    save(step, paths.length ? holdsOf(step, step.agent).filter(({ path }) => !paths.includes(path)) : []);
  return {};
}

export function releaseSubagent(step: Step): void {
  save(step, []);
}

/** Covers subagents that were interrupted, and so never reported their end. */
export function releaseAllSubagents(step: Step): void {
  const parents = holdsOf(step, step.agent);
  step.conversation.clear(FACTS.holds);
  save(step, parents);
}
