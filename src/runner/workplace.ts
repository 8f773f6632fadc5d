import { mcpUrl } from "../agents/settings/mcp-entry.ts";
import { environmentFor } from "../landing/lander.ts";
import { MINUTE } from "../protocol/time.ts";
import type { Workplace } from "./agent.ts";
import { askPerson } from "./ask-person.ts";
import type { RunContext } from "./context.ts";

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
  { config, project, policy, repository, options }: RunContext,
  { cwd, handle, port, asker, taskId, log }: Place,
): Workplace {
  return {
    cwd,
    env: {
      ...environmentFor(repository),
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
    idleMs: options.idleMinutes * MINUTE,
    askPerson: (request, signal) => askPerson(project, policy.allowed, `${asker}: ${request}`, signal, undefined, log),
  };
}
