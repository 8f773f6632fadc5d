import { randomUUID } from "node:crypto";
import { GatewayCloseCodes as Close, GatewayIntentBits as Intent, GatewayOpcodes as Op } from "discord-api-types/v10";
import { jsonSockets } from "./sockets.ts";

const PRIVILEGED = Intent.MessageContent | Intent.GuildMembers | Intent.GuildPresences;

/** The Gateway, with one session whose events are kept for a resume. */
export async function gateway(isToken, violations) {
  const state = { identifies: 0, resumes: 0, beats: [], heartbeatMs: 41_250, remaining: 1000, session: undefined };
  const live = () => sockets.open().findLast((connection) => connection.session === state.session && state.session);

  function dispatch(t, d) {
    const events = state.session?.events ?? [];
    events.push({ op: Op.Dispatch, s: events.length + 1, t, d });
    live()?.tell(events.at(-1));
  }

  function identify(connection, { intents, properties }) {
    if (intents & PRIVILEGED) return connection.close(Close.DisallowedIntents);
    if (!properties?.os || state.remaining-- <= 0) violations.push("a bad identify, or one too many");
    state.identifies++;
    state.session = connection.session = { id: randomUUID(), intents, events: [] };
    dispatch("READY", { session_id: state.session.id, resume_gateway_url: `${sockets.url}/resume` });
  }

  function resume(connection, url, { session_id, seq }) {
    if (!url.startsWith("/resume")) violations.push("a resume at the wrong address");
    if (session_id !== state.session?.id) return connection.tell({ op: Op.InvalidSession, d: false });
    if (seq > state.session.events.length) return connection.close(Close.InvalidSeq);
    state.resumes++;
    connection.session = state.session;
    for (const event of state.session.events.slice(seq)) if (event.t !== "RESUMED") connection.tell(event);
    dispatch("RESUMED", {});
  }

  const sockets = await jsonSockets((connection, url) => {
    if (!url.endsWith("?v=10&encoding=json")) violations.push(`no version in ${url}`);
    connection.on("close", (code) => {
      if ([1000, 1001].includes(code) && connection.session === state.session) state.session = undefined;
    });
    connection.tell({ op: Op.Hello, d: { heartbeat_interval: state.heartbeatMs } });
    return ({ op, d }) => {
      if (op === Op.Heartbeat)
        return state.beats.push(d) && !connection.isDeaf && connection.tell({ op: Op.HeartbeatAck });
      if (connection.session || ![Op.Identify, Op.Resume].includes(op)) return violations.push(`opcode ${op}`);
      if (!isToken(d.token)) return connection.close(Close.AuthenticationFailed);
      return op === Op.Identify ? identify(connection, d) : resume(connection, url, d);
    };
  });
  return Object.assign(state, {
    live,
    dispatch,
    close: sockets.close,
    info: () => ({
      url: sockets.url,
      shards: 1,
      session_start_limit: { total: 1000, remaining: state.remaining, reset_after: 3_600_000, max_concurrency: 1 },
    }),
    /** Without the privileged intent, only a direct message or one that mentions the bot has its text. */
    message(message, bot) {
      if (!(state.session?.intents & (message.guild_id ? Intent.GuildMessages : Intent.DirectMessages))) return;
      const isShown = !message.guild_id || message.mentions.some(({ id }) => id === bot);
      dispatch("MESSAGE_CREATE", isShown ? message : { ...message, content: "" });
    },
  });
}
