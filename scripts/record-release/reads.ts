import { type Credentials, OTHER_PROJECT, PROJECT } from "./populate.ts";
import { type Json, ROOT, type Server } from "./support.ts";

export interface Read {
  method: string;
  path: string;
  body?: Json;
  token: string;
  result: Json;
}

const OPERATIONS: [string, Json?][] = [
  ["get_context"],
  ["get_session", { session_id: "web" }],
  ["get_session", { session_id: "gone" }],
  ["configure_project"],
  ["list_scopes"],
  ["read_scope", { scope: "config" }],
  ["read_scope", { scope: "ci" }],
  ["retrieve_data", { scope: "config", key: "mixed" }],
  ["load_issue_state", { issue: 7 }],
  ["check_paths"],
  ["check_paths", { paths: ["src/cart/total.ts", "src/old.ts"] }],
  ["list_tasks"],
  ["list_tasks", { id: "schema" }],
  ["list_tasks", { id: "routes" }],
  ["read_task_graph"],
  ["list_messages"],
  ["list_messages", { inbox: "human" }],
  ["list_messages", { inbox: "web" }],
  ["get_changes", { since: 0, limit: 200 }],
  ["read_context"],
  ["read_context", { name: "plan", sections: ["*"] }],
  ["list_notes"],
  ["search", { query: "cents" }],
  ["search", { query: "currency" }],
  ["search", { query: "readme" }],
  ["search", { query: "checkout" }],
  ["read_room"],
  ["read_room", { room: "design" }],
  ["list_schedules"],
  ["list_work", { files: true }],
];

/** Reads back everything that `populate` stored, and changes nothing. */
export async function recordReads(server: Server, { tokens }: Credentials): Promise<Read[]> {
  const get = (path: string, token = ROOT) => ({ method: "GET", path, body: undefined, token });
  const post = (path: string, body = {}) => ({ method: "POST", path, body, token: ROOT });
  const requests = [
    ...OPERATIONS.map(([name, body]) => post(`/api/${PROJECT}/${name}`, body)),
    post(`/api/${OTHER_PROJECT}/read_scope`, { scope: "config" }),
    post(`/api/${OTHER_PROJECT}/list_tasks`),
    post("/api/acme/imported/list_schedules"),
    ...[tokens.admin, tokens.member, tokens.reader].map((token) => get("/api/whoami", token)),
    ...["tokens", "projects", "invitations", "grants", `integrations/${PROJECT}`, `integrations/${OTHER_PROJECT}`].map(
      (path) => get(`/admin/${path}`),
    ),
  ];
  const reads: Read[] = [];
  for (const request of requests) {
    const result = await server.http(request.method, request.path, request.body, request.token);
    if (result.error) throw new Error(`${request.path}: ${result.error.message}`);
    reads.push({ ...request, result });
  }
  return reads;
}
