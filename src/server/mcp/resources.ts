import {
  type ReadResourceResult,
  type Resource,
  ResourceNotFoundError,
  type ResourceTemplateType,
} from "@modelcontextprotocol/server";
import { CoordError } from "../../protocol/errors.ts";
import { brief } from "../../protocol/text.ts";
import { type Caller, callProject } from "../call-project.ts";
import type { readScope } from "../features/data/reads.ts";
import type { getContext, getSession } from "../features/sessions/operations.ts";
import type { Fields, ResultOf } from "../kernel/operation.ts";

const mimeType = "application/json";
/** Longer than the URI of any session. An answer repeats the URI, so it needs a bound. */
const MAX_URI = 800;

export const RESOURCES: Resource[] = [
  { uri: "session://context", name: "context", description: "Who is signed on, with their claims and tasks", mimeType },
];

export const RESOURCE_TEMPLATES: ResourceTemplateType[] = [
  {
    uriTemplate: "session://state/{instance_id}",
    name: "state",
    description: "One session's presence, claims, tasks and its session:<name> scope",
    mimeType,
  },
];

async function read<Result>(caller: Caller, operation: string, args: Fields): Promise<Result> {
  return JSON.parse(await callProject(caller, operation, args, { keepNotices: true }));
}

/** Resources and prompts have no way to report a tool error, so an expired handle reads as no session. */
export async function readPresence(caller: Caller): Promise<ResultOf<typeof getContext>> {
  try {
    return await read(caller, "get_context", {});
  } catch (error) {
    if (!(error instanceof CoordError) || error.code !== "session_expired") throw error;
    return read({ ...caller, handle: undefined }, "get_context", {});
  }
}

export const readSession = (caller: Caller, name: string): Promise<ResultOf<typeof getSession>> =>
  read({ ...caller, handle: undefined }, "get_session", { session_id: name });

export async function readReadyTasks(caller: Caller): Promise<unknown[]> {
  const args = { status: "ready", limit: 10 };
  return (await read<{ tasks: unknown[] }>({ ...caller, handle: undefined }, "list_tasks", args)).tasks;
}

async function readState(caller: Caller, name: string): Promise<Fields> {
  const session = await readSession(caller, name).catch((error: unknown) => {
    if (error instanceof CoordError && error.code === "not_found") return undefined;
    throw error;
  });
  const instance = session?.session_id ?? name;
  const { entries, next_cursor } = await read<ResultOf<typeof readScope>>(
    { ...caller, handle: undefined },
    "read_scope",
    {
      scope: `session:${instance}`,
      limit: 1000,
    },
  );
  const stored = Object.fromEntries(entries.map(({ key, value }) => [key, value]));
  const { claims = [], tasks = [], unfinished: _, ...presence } = session ?? {};
  return {
    current_issue: null,
    status: session?.status ?? null,
    todos: [],
    last_updated:
      entries
        .map((entry) => entry.updated_at)
        .sort()
        .at(-1) ?? null,
    ...stored,
    instance,
    presence: session ? presence : null,
    claims,
    tasks,
    ...(next_cursor && { more: "The scope has more keys. Read them with list_keys and retrieve_data." }),
  };
}

/** The name in a state URI, unless the URI is another or its escapes are not UTF-8. */
function sessionIn(uri: string): string | undefined {
  const encoded = /^session:\/\/state\/([^/]+)$/i.exec(uri)?.[1];
  try {
    return encoded && decodeURIComponent(encoded);
  } catch {
    return undefined;
  }
}

export async function readResource(
  caller: Caller,
  uri: string,
  fit: (json: string) => string | Promise<string>,
): Promise<ReadResourceResult> {
  if (uri.length > MAX_URI) throw new ResourceNotFoundError(brief(uri, MAX_URI));
  const name = sessionIn(uri);
  if (!name && uri !== "session://context") throw new ResourceNotFoundError(uri);
  const value = name ? await readState(caller, name) : await readPresence(caller);
  return { contents: [{ uri, mimeType, text: await fit(JSON.stringify(value)) }] };
}
