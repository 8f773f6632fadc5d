import type { Checkout } from "../../../checkout/checkout.ts";
import { hookProgram } from "../../settings/hook-command.ts";
import { HANDLE_PREFIX, WAKE_EXIT_CODE } from "./dialect.ts";

export const PLUGIN_HEADER = "// Written by coord init.";

function commandLine(checkout: Checkout, ...words: string[]): string {
  const { command, args } = hookProgram(checkout, ...words);
  return JSON.stringify([command, ...args]);
}

/** It runs inside OpenCode's own runtime, which is not Node, and leaves every decision to the hook. */
export const pluginText = (checkout: Checkout): string => `${PLUGIN_HEADER} It connects OpenCode to Session Coordinator.
import { execFile } from "node:child_process";

const HOOK = ${commandLine(checkout, "opencode")};
const SERVER = ${commandLine(checkout, "mcp")};
const READS = new Set(["read", "glob", "grep", "list", "lsp", "webfetch", "websearch", "todoread", "todowrite", "skill"]);
const NOT_RUN = "The coord hook could not run, so edits are not checked against claims. Run coord doctor.";

export const Coord = async ({ client, directory }) => {
  const parents = new Map();
  const sessions = new Map();
  const running = new Set();
  let hasFailed = false;
  let isDisposed = false;

  function start(words, payload, timeout, done) {
    const options = { cwd: directory, timeout, windowsHide: true, maxBuffer: 2 ** 26 };
    const child = execFile(HOOK[0], [...HOOK.slice(1), ...words], options, done);
    child.stdin?.on("error", () => {}).end(JSON.stringify({ directory, ...payload }));
    return child;
  }

  async function hook(event, { session, child }, more) {
    const reply = await new Promise((resolve, reject) =>
      start([], { event, session: session.id, child, ...more }, 10_000, (error, stdout, stderr) =>
        error || (stderr && !stdout) ? reject(error) : resolve(stdout),
      ),
    )
      .then((stdout) => JSON.parse(stdout || "{}"))
      .then((answer) => ((hasFailed = false), answer))
      .catch(() => {
        if (hasFailed) return {};
        hasFailed = true;
        session.unsaid = NOT_RUN;
        return { warning: NOT_RUN };
      });
    if (reply.warning) client.tui.showToast({ body: { message: reply.warning, variant: "warning" } }).catch(() => {});
    return reply;
  }

  function contextOf(session, ...replies) {
    const texts = [session.unsaid, ...replies.map((reply) => reply.context)];
    session.unsaid = undefined;
    return texts.filter(Boolean).join("\\n\\n");
  }

  // A child session is a subagent of the session at the top of its line.
  async function find(id) {
    let top = id;
    for (;;) {
      if (!parents.has(top)) {
        const found = await client.session.get({ path: { id: top } }).catch(() => undefined);
        if (found?.data) parents.set(top, found.data.parentID);
      }
      if (!parents.get(top)) break;
      top = parents.get(top);
    }
    if (!sessions.has(top)) sessions.set(top, { id: top, handle: "${HANDLE_PREFIX}:" + top, children: new Set() });
    return { session: sessions.get(top), child: top === id ? undefined : id };
  }

  // OpenCode does not wait for an event's handler, so a session's turns are kept in order here.
  function inOrder(session, work) {
    session.last = Promise.resolve(session.last).then(work).catch(() => {});
    return session.last;
  }

  function waitForMail(session) {
    session.waker?.kill();
    if (isDisposed || session.isBusy) return;
    session.waker = start(["wake"], { event: "turn_end", session: session.id }, 0, (error, _, text) => {
      if (error?.code !== ${WAKE_EXIT_CODE} || isDisposed) return;
      // The same agent and model, so that mail never takes a session out of plan mode.
      const body = { ...session.mode, parts: [{ type: "text", text }] };
      client.session.promptAsync({ path: { id: session.id }, body }).catch(() => {});
    });
  }

  async function onIdle(id) {
    const { session, child } = await find(id);
    if (child) session.children.delete(child);
    else session.isBusy = false;
    await inOrder(session, async () => {
      if (isDisposed || !session.isStarted) return;
      if (child) return hook("subagent_end", { session, child });
      await hook("turn_end", { session }, { background: session.children.size > 0 });
      waitForMail(session);
    });
  }

  async function end(session) {
    session.waker?.kill();
    sessions.delete(session.id);
    await inOrder(session, () => hook("session_end", { session }));
    session.waker?.kill();
  }

  return {
    async config(config) {
      config.mcp = { coord: { type: "local", command: SERVER }, ...config.mcp };
      // Tools run unasked by default. A rule of the user's that names ours, or denies everything, stands.
      const rules = config.permission;
      if (rules?.["*"] === "ask" && !Object.keys(rules).some((name) => name.startsWith("coord"))) rules["coord_*"] = "allow";
    },

    async "chat.message"({ sessionID }, { message, parts }) {
      const { session, child } = await find(sessionID);
      if (child) return void session.children.add(child);
      session.isBusy = true;
      session.mode = { agent: message.agent, model: message.model };
      session.waker?.kill();
      await inOrder(session, async () => {
        // A resumed session is announced by nothing but its first message.
        const started = session.isStarted ? {} : await hook("session_start", { session });
        session.isStarted = true;
        const text = contextOf(session, started, await hook("prompt", { session }));
        const id = (parts.at(-1)?.id ?? "prt_" + message.id.slice(4)) + "c";
        if (text) parts.push({ id, sessionID, messageID: message.id, type: "text", text, synthetic: true });
      });
    },

    async "tool.execute.before"({ tool, sessionID, callID }, { args }) {
      if (READS.has(tool)) return;
      const reply = await hook("before_tool", await find(sessionID), { tool, call: callID, args });
      if (reply.deny) throw new Error(reply.deny);
      running.add(callID);
      // OpenCode goes on with the object that it passed.
      if (reply.args && args) Object.assign(args, reply.args);
    },

    async "tool.execute.after"({ tool, sessionID, callID }, output) {
      running.delete(callID);
      const place = await find(sessionID);
      const result = tool.startsWith("coord_") ? (output?.content ?? output?.output) : undefined;
      const text = contextOf(place.session, await hook("after_tool", place, { tool, call: callID, result }));
      if (tool === "coord_sign_on" && !place.child) place.session.handle = output?.structuredContent?.handle ?? place.session.handle;
      if (!text || !output) return;
      if (Array.isArray(output.content)) output.content.push({ type: "text", text });
      else output.output = (output.output ?? "") + "\\n\\n" + text;
    },

    async "shell.env"({ sessionID }, { env }) {
      if (sessionID && process.env.COORD_RUNNER !== "1") env.COORD_HANDLE = (await find(sessionID)).session.handle;
    },

    async event({ event: { type, properties } }) {
      const { info, part, sessionID } = properties ?? {};
      if (type === "session.created") parents.set(info.id, info.parentID);
      if (type === "session.idle") await onIdle(sessionID);
      if (type === "session.deleted" && sessions.has(info.id)) await end(sessions.get(info.id));
      if (type === "session.compacted" && sessions.has(sessionID))
        await hook("session_start", await find(sessionID), { compacted: true });
      // A tool that fails gets no tool.execute.after.
      if (type === "message.part.updated" && part.state?.status === "error" && running.delete(part.callID))
        await hook("after_tool", await find(part.sessionID), { tool: part.tool, call: part.callID, failed: true });
    },

    async dispose() {
      isDisposed = true;
      await Promise.all([...sessions.values()].map(end));
    },
  };
};
`;
