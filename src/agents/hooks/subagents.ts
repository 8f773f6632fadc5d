// Subagents share their parent's session, so the server cannot keep them apart. The hooks do that here.
import { Overlap } from "../../protocol/paths/overlap.ts";
import { fileTarget, parseTarget, type Target } from "../../protocol/paths/targets.ts";
import type { Hook } from "./hook.ts";

interface Holding {
  agent: string;
  path: string;
  via: "call" | "edit";
  shared?: boolean;
  at: number;
}

const targetOf = ({ path, via }: Holding): Target => (via === "edit" ? fileTarget : parseTarget)(path);

const agentOf = ({ event }: Hook): string => event.subagent ?? "main";

const holdingsIn = (texts: (string | undefined)[]): Holding[] =>
  texts.flatMap((text) => JSON.parse(text ?? "[]") as Holding[]);

const ownHoldings = (hook: Hook): Holding[] => holdingsIn([hook.conversation.get(`holds-${agentOf(hook)}`)]);

function save(hook: Hook, holdings: Holding[]): void {
  hook.conversation.set(`holds-${agentOf(hook)}`, holdings.length ? JSON.stringify(holdings) : undefined);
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
function take(hook: Hook, paths: string[], via: Holding["via"], shared = false): string | undefined {
  if (hook.event.subagent && hook.ownsInbox) return undefined;
  const agent = agentOf(hook);
  const before = ownHoldings(hook);
  const overlap = new Overlap();
  const meets = (a: Holding, b: Holding): boolean => overlap.between(targetOf(a), targetOf(b));
  const wanted = paths.map(
    (path): Holding => ({ agent, path, via, shared, at: performance.timeOrigin + performance.now() }),
  );
  const parents = holdingsIn([hook.conversation.get("holds-main")]);
  const isNew = (holding: Holding): boolean =>
    !before.some(({ path }) => path === holding.path) &&
    !(via === "edit" && parents.some((parent) => meets(parent, holding)));
  // Written before looking, so that of two hooks running at once, at least one sees the other.
  save(hook, [...before, ...wanted.filter(isNew)]);
  if (agent === "main") return undefined;
  const siblings = holdingsIn(hook.conversation.all("holds-")).filter(
    (other) => ![agent, "main"].includes(other.agent),
  );
  for (const mine of wanted) {
    const rival = siblings.find((other) => other.at <= mine.at && !(shared && other.shared) && meets(mine, other));
    if (!rival) continue;
    save(hook, before);
    return `Session Coordinator: ${JSON.stringify(rival.path)} is held by another subagent of this session, which is working beside you. Leave it to that one, or report back that it needs changing.`;
  }
  return undefined;
}

export const siblingRefusalForEdit = (hook: Hook, files: string[]): string | undefined =>
  hook.event.subagent
    ? take(
        hook,
        files.map((file) => fileTarget(file).path),
        "edit",
      )
    : undefined;

/** Follows claim_paths and release_paths. */
export function siblingRefusalForCall(
  hook: Hook,
  operation: string,
  args: Record<string, unknown>,
): string | undefined {
  const paths = pathsIn(args.paths);
  if (operation === "claim_paths") return take(hook, paths, "call", args.mode === "shared");
  if (operation === "release_paths")
    save(hook, paths.length ? ownHoldings(hook).filter(({ path }) => !paths.includes(path)) : []);
  return undefined;
}

export function releaseSubagent(hook: Hook): void {
  save(hook, []);
}

/** Covers subagents that were interrupted, and so never reported their end. */
export function releaseAllSubagents(hook: Hook): void {
  const parents = ownHoldings(hook);
  hook.conversation.clear("holds-");
  save(hook, parents);
}
