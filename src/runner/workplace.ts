import { appendFileSync, mkdirSync, readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { mcpUrl } from "../agents/settings/mcp-entry.ts";
import { statePath } from "../checkout/state/paths.ts";
import { cloneId } from "../checkout/state/tree-id.ts";
import { MiB } from "../protocol/limits.ts";
import { DAY } from "../protocol/time.ts";
import { dataFolder } from "../system/folders.ts";
import { REPOSITORY_VARIABLES } from "../system/git.ts";
import type { Workplace } from "./agent.ts";
import { askPerson } from "./ask-person.ts";
import type { RunContext } from "./context.ts";

const LOG_BYTES = 20 * MiB;
const LOGS_KEPT = 14 * DAY;

/** Outside the checkout, which stays untouched, and outside `.git`, where agents refuse to edit. */
export const worktreePath = ({ repository }: RunContext, name: string): string =>
  join(`${dataFolder()}-worktrees`, cloneId(repository.checkout), name);

const logFolder = ({ repository }: RunContext): string => statePath(repository.checkout.stateDir, "runLogs");

export function pruneLogs(run: RunContext): void {
  mkdirSync(logFolder(run), { recursive: true, mode: 0o700 });
  for (const name of readdirSync(logFolder(run))) {
    const file = join(logFolder(run), name);
    if (Date.now() - (statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0) > LOGS_KEPT)
      rmSync(file, { force: true });
  }
}

export interface Log {
  file: string;
  write(text: string): void;
}

export function openLog(run: RunContext, name: string): Log {
  const file = join(logFolder(run), `${name}-${new Date().toISOString().replace(/\D/g, "").slice(0, 14)}.log`);
  let room = LOG_BYTES;
  function write(text: string): void {
    if (room <= 0) return;
    room -= text.length;
    try {
      appendFileSync(file, room > 0 ? text : "\n[The log is cut here.]\n", { mode: 0o600 });
    } catch {
      // A full disk must not stop the work from being saved.
      room = 0;
    }
  }
  return { file, write };
}

interface Place {
  cwd: string;
  handle: string;
  port: number;
  /** How a question to a person names the asker. */
  asker: string;
  taskId?: string;
  log(text: string): void;
}

/** No token of the runner's environment is passed on. In its worktree, `coord` finds the agents' own. */
export function workplaceFor(
  { config, project, policy }: RunContext,
  { cwd, handle, port, asker, taskId, log }: Place,
): Workplace {
  const isWithheld = (name: string): boolean =>
    /^COORD_(?:ADMIN_TOKEN|TOKEN|URL|PROJECT|TASK_ID)$/.test(name) || REPOSITORY_VARIABLES.test(name);
  const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => !isWithheld(name)));
  return {
    cwd,
    env: {
      ...inherited,
      PWD: cwd,
      COORD_RUNNER: "1",
      COORD_HANDLE: handle,
      COORD_PORT: String(port),
      ...(taskId && { COORD_TASK_ID: taskId }),
    },
    mcp: {
      // Sessions and tasks are the runner's to manage, and mail may be from anyone.
      url: `${mcpUrl(config)}&toolsets=data,claims,knowledge`,
      headers: { Authorization: `Bearer ${config.token}`, "X-Coord-Handle": handle },
    },
    log,
    askPerson: (request, signal) => askPerson(project, policy.allowed, `${asker}: ${request}`, signal, undefined, log),
  };
}
