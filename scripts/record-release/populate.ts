// Fills every table through the public API. A release that adds a table adds its calls here.
import { setTimeout as sleep } from "node:timers/promises";
import { type Json, ROOT, type Server, standIn, telegram } from "./support.ts";

export const PROJECT = "acme/shop";
export const OTHER_PROJECT = "acme/tools";

export interface Credentials {
  tokens: Record<"admin" | "member" | "reader" | "revoked", string>;
  handles: Record<"web" | "api", string>;
}

async function until(what: string, done: () => Json): Promise<void> {
  for (let tries = 0; !(await done()); tries++) {
    if (tries === 600) throw new Error(`Gave up waiting for ${what}.`);
    await sleep(50);
  }
}

async function admin(server: Server, method: string, path: string, body?: Json): Promise<Json> {
  const result = await server.http(method, `/admin/${path}`, body);
  if (result.error) throw new Error(`${method} /admin/${path}: ${result.error.message}`);
  return result;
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

export async function populate(server: Server): Promise<Credentials> {
  const tokens = await issueTokens(server);
  const handles = await work(server, tokens.member);
  await integrate(server, tokens.member);
  // The Directory remembers each token that has had a stream.
  const headers = { authorization: `Bearer ${tokens.reader}`, accept: "text/event-stream" };
  await (await fetch(`${server.url}/events/${PROJECT}`, { headers })).body?.cancel();
  return { tokens, handles };
}
