// Fills every table through the public API. A release that adds a table adds its calls here.
import { hash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { atRecordedTime } from "./clock.ts";
import { admin, connect, type Json, REPO, ROOT, type Server, slack, standIn, telegram, until } from "./support.ts";

export const PROJECT = "acme/shop";
export const OTHER_PROJECT = "acme/tools";

export interface Credentials {
  tokens: Record<"admin" | "member" | "reader" | "revoked", string>;
  handles: Record<"web" | "api", string>;
}

async function issueTokens(server: Server): Promise<Credentials["tokens"]> {
  const issue = (name: string, role: string, more = {}): Promise<Json> =>
    admin(server, "POST", "tokens", { name, role, projects: ["acme/*"], ...more });
  const revoked = await issue("revoked", "member");
  await admin(server, "DELETE", `tokens/${revoked.id}`);
  return {
    admin: (await issue("operator", "admin", { projects: ["*"] })).token,
    member: (await issue("agents", "member")).token,
    reader: (await issue("wallboard", "reader", { expires_in_seconds: 90 * 86_400 })).token,
    revoked: revoked.token,
  };
}

async function work(server: Server, token: string): Promise<Credentials["handles"]> {
  const project = server.project(PROJECT, token);
  await server.project(PROJECT, ROOT).call("configure_project", { max_sessions: 12 });
  const web = await project.signOn("web", { machine: "laptop", branch: "cart", summary: "The cart", roles: ["ui"] });
  const api = await project.signOn("api", { machine: "desktop", ttl_seconds: 3600 });
  const gone = await project.signOn("gone");
  await gone.call("claim_paths", { paths: ["src/old.ts"] });
  await gone.call("release_paths", { note: "Renamed the exports" });
  await gone.call("sign_off", { note: "The cart is next" });

  const value = { text: "naïve 日本語 🛒 'quoted' \"twice\"\nline", list: [1, 2.5, null, true], nested: {} };
  await web.call("store_data", { scope: "config", key: "mixed", value });
  await web.call("store_data", { scope: "config", key: "brief", value: "soon gone", ttl_seconds: 600 });
  await web.call("store_data", { scope: "config", key: "deleted", value: 1 });
  await web.call("delete_data", { scope: "config", key: "deleted" });
  await web.call("increment", { scope: "ci", key: "runs", request_id: "first-run" });
  await web.call("save_issue_state", { issue: 7, state: { todos: [{ task: "Totals", batch: 1, complete: false }] } });

  await web.call("share_context", {
    name: "plan",
    summary: "Checkout plan",
    sections: { api: "POST /cart", ui: "A page" },
  });
  await api.call("add_note", {
    text: "Prices are whole cents",
    kind: "decision",
    tags: ["money"],
    paths: ["src/cart/"],
  });
  await web.call("claim_paths", { paths: ["src/held.ts", "src/cart/**"], reason: "Cart totals", ttl_seconds: 900 });
  await api.call("claim_paths", { paths: ["docs/", "lock:staging"], mode: "shared" });
  const tasks = [
    { id: "schema", title: "Design the schema", priority: "high" },
    { id: "routes", title: "Write the routes", depends_on: ["schema"], paths: ["src/routes/"], contexts: ["plan"] },
    { id: "page", title: "Build the page", description: "With totals", depends_on: ["routes"], requires: ["ui"] },
    { id: "readme", title: "Update the readme", priority: "low" },
  ];
  await web.call("add_tasks", { tasks });
  await api.call("claim_task", { id: "schema" });
  await api.call("update_task", { id: "schema", status: "done", output: { tables: 2 }, note: "Two tables" });
  await api.call("claim_task", { id: "routes" });

  const { id } = await web.call("send_message", { to: "api", body: "Which currency?", data: { about: "cart" } });
  await api.call("send_message", { to: "web", body: "Euros", reply_to: id });
  for (const member of [web, api]) await member.call("join_room", { room: "design", mode: "moderated" });
  await web.call("send_message", { to: "room:design", body: "One page or two?" });
  await web.call("give_floor", { room: "design", session_id: "api" });
  await web.call("send_message", { to: "human", body: "Ship it?", options: ["Yes", "No"] });

  await web.call("set_schedule", { name: "digest", every: "1d", message: { to: "*", body: "Post your status" } });
  await web.call("set_schedule", {
    name: "audit",
    cron: "0 9 1 * *",
    timezone: "Europe/Berlin",
    task: { title: "Audit" },
  });
  await server.project(OTHER_PROJECT, token).call("store_data", { scope: "config", key: "mixed", value: "another" });
  return { web: web.handle, api: api.handle };
}

/** Leaves a paired chat that shows an open question, and a webhook with a delivery waiting to be retried. */
async function integrate(server: Server, token: string): Promise<void> {
  const chat = await telegram();
  const busy = await standIn(() => [429, {}, { "retry-after": "3600" }]);
  const path = `integrations/${PROJECT}`;
  try {
    const { pairing } = await admin(server, "POST", path, { kind: "telegram", ...chat.settings });
    await chat.say("lead", `/pair ${pairing.code}`);
    await until("the question in the chat", () => chat.messages.some(({ text }) => text.includes("Ship it?")));
    await admin(server, "POST", path, { kind: "webhook", url: busy.url });
    await server.project(PROJECT, token).call("append_to_array", { scope: "ci", key: "log", value: "deployed" });
    await until("the failed delivery", async () =>
      JSON.stringify(await admin(server, "GET", path)).includes("HTTP 429"),
    );
  } finally {
    await Promise.all([chat.close(), busy.close()]);
  }
}

/** Leaves a wait that is over, one for an open task, and one for a project that does not exist. */
async function waitAcrossProjects(server: Server, token: string): Promise<void> {
  const shop = server.project(PROJECT, token);
  const tools = server.project(OTHER_PROJECT, token);
  const waiting = (id: string, project: string, other: string): Json => ({
    id,
    title: `Do ${id}`,
    waits_for: [{ project, id: other }],
  });
  await tools.call("add_tasks", {
    tasks: [
      { id: "linter", title: "Write the linter" },
      waiting("sdk", PROJECT, "page"),
      waiting("port", "acme/unborn", "start"),
    ],
  });
  await shop.call("add_tasks", { tasks: [waiting("lint", OTHER_PROJECT, "linter")] });
  const smith = await tools.signOn("smith");
  await smith.call("claim_task", { id: "linter" });
  await smith.call("update_task", { id: "linter", status: "done" });
  await until(
    "the wait to end",
    async () => (await shop.call("list_tasks", { id: "lint" })).tasks[0].status === "ready",
  );
}

/** Leaves two branches that change the same line. */
async function reportConflict(server: Server, token: string, handles: Credentials["handles"]): Promise<void> {
  const path = "src/prices.ts";
  const report = (name: "web" | "api", conflicts: Json[]): Promise<Json> =>
    server.project(PROJECT, token).call("report_work", {
      handle: handles[name],
      work_id: `work-${name}`,
      key: `key-${name}`,
      work: { branch: `${name}-prices`, base: "base", commits: [`commit-${name}`], tree: `tree-${name}` },
      all: true,
      digest: `digest-${name}`,
      files: [{ path, base: "before", blob: `after-${name}`, hunks: [[3, 1, 1, `hunk-${name}`]] }],
      conflicts,
    });
  await report("api", []);
  await report("web", [{ path, kind: "lines", lines: [[3, 3]], branch: "api-prices", work_id: "work-api" }]);
}

/** Leaves a question that one chat refused for good, and another chat whose app was uninstalled. */
async function failInChats(server: Server, token: string): Promise<void> {
  const refusing = await telegram();
  const uninstalled = await slack();
  const path = `integrations/${OTHER_PROJECT}`;
  try {
    const { pairing } = await admin(server, "POST", path, { kind: "telegram", ...refusing.settings });
    await refusing.say("lead", `/pair ${pairing.code}`);
    await until("the greeting", () => refusing.messages.length);
    refusing.faults.push(...Array(50).fill(refusing.refusal));
    const asker = await server.project(OTHER_PROJECT, token).signOn("asker");
    await asker.call("send_message", { to: "human", body: "Which licence?" });
    await until("the refusal", async () =>
      JSON.stringify(await asker.call("get_changes", { since: 0, limit: 200 })).includes("undeliverable"),
    );
    await atRecordedTime(async () => {
      await admin(server, "POST", path, { kind: "slack", ...uninstalled.settings });
      await uninstalled.event({ type: "app_uninstalled" });
    });
  } finally {
    await Promise.all([refusing.close(), uninstalled.close()]);
  }
}

/** A result that is too long for a model is kept, to be read in parts. */
async function readLongResult(server: Server, token: string): Promise<void> {
  const at = { scope: "logs", key: "long" };
  await server.project(OTHER_PROJECT, token).call("store_data", { ...at, value: "a line\n".repeat(8000) });
  const { client } = await connect("v1", `${server.url}/mcp/${OTHER_PROJECT}?toolsets=all&results=brief`, token);
  await client.callTool({ name: "retrieve_data", arguments: at });
  await client.close();
}

/** The importer becomes the heir of the other server's tokens. */
async function importForeignExport(server: Server, token: string): Promise<void> {
  const response = await fetch(`${server.url}/admin/import/acme/imported`, {
    method: "POST",
    headers: { authorization: `Bearer ${token}` },
    body: readFileSync(join(REPO, "test/fixtures/releases/6deff18/export.jsonl")),
  });
  if (!response.ok) throw new Error(`The import failed: ${await response.text()}`);
}

/** Has a person allow an OAuth client. */
async function grantAccess(server: Server, credential: string): Promise<void> {
  const post = (path: string, fields: Record<string, string>): Promise<Response> =>
    fetch(server.url + path, { method: "POST", body: new URLSearchParams(fields), redirect: "manual" });
  const redirect_uri = "https://app.example/callback";
  const code_verifier = "v".repeat(50);
  const client = { client_name: "Notes", redirect_uris: [redirect_uri], token_endpoint_auth_method: "none" };
  const { client_id } = await server.http("POST", "/register", client);
  const query = new URLSearchParams({
    response_type: "code",
    client_id,
    redirect_uri,
    code_challenge: hash("sha256", code_verifier, "base64url"),
    code_challenge_method: "S256",
    resource: `${server.url}/mcp/${PROJECT}`,
  });
  const allowed = await post(`/authorize?${query}`, { credential });
  const code = URL.parse(allowed.headers.get("location") ?? "")?.searchParams.get("code");
  if (!code) throw new Error(`The client was not allowed: ${await allowed.text()}`);
  const traded = await post("/token", { grant_type: "authorization_code", client_id, code, code_verifier });
  if (!traded.ok) throw new Error(`The client got no token: ${await traded.text()}`);
}

export async function populate(server: Server): Promise<Credentials> {
  const tokens = await issueTokens(server);
  const handles = await work(server, tokens.member);
  await integrate(server, tokens.member);
  await waitAcrossProjects(server, tokens.member);
  await reportConflict(server, tokens.member, handles);
  await failInChats(server, tokens.member);
  await readLongResult(server, tokens.member);
  await importForeignExport(server, tokens.admin);
  await grantAccess(server, tokens.member);
  // The Directory remembers each token that has had a stream.
  const headers = { authorization: `Bearer ${tokens.reader}`, accept: "text/event-stream" };
  await (await fetch(`${server.url}/events/${PROJECT}`, { headers })).body?.cancel();
  return { tokens, handles };
}
