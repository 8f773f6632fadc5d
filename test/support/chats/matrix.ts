// A homeserver with one account, after the client-server specification. A token is a position in one log of events.
import { EventEmitter, once } from "node:events";
import { createServer } from "node:http";
import { setTimeout } from "node:timers/promises";
import { close, listen } from "../loopback.ts";

export const BOT = "@coord:example.org";
export const ROOM = "!team:example.org";
const PAGE = 20;
const failure = (status, errcode, error, more = {}) => [status, { errcode, error, ...more }];
const FORBIDDEN = failure(403, "M_FORBIDDEN", `User ${BOT} not in room`);
const idOf = (name) => (name.startsWith("@") ? name : `@${name}:example.org`);
const passes = ({ type }, { types }: { types?: string[] } = {}) => !types || types.includes(type);

function violation(content) {
  if (Buffer.byteLength(JSON.stringify(content)) > 64_000) return "the event is too large";
  for (const part of [content, content["m.new_content"] ?? content]) {
    if (!part.msgtype || typeof part.body !== "string") return "a message needs a msgtype and a body";
    if (JSON.stringify(part["m.mentions"]) !== "{}") return "without empty mentions, the body can ping";
    if (part.format || part.formatted_body) return "text was sent as markup";
  }
  return content["m.relates_to"]?.rel_type === "m.replace" && !content["m.new_content"] && "an edit needs new content";
}

export async function matrix() {
  const log = [];
  const changes = new EventEmitter().setMaxListeners(0);
  const transactions = new Map();
  const chat = {
    messages: [],
    violations: [],
    faults: [],
    attempts: [],
    hung: 0,
    /** Answers for the next requests of the listener, by the first word of the path. */
    listenerFaults: { sync: [], join: [] },
    /** Every /sync that had a cursor. */
    polls: [],
    token: "syt_matrix_SECRET",
    publicRooms: new Set(),
    /** Makes the next post succeed with its answer lost. */
    losesAnswer: false,
    /** How long after a post is shown its answer is sent. */
    answerDelayMs: 0,
  };
  let waiting = 0;

  function append(event) {
    log.push({ ...event, at: log.length + 1 });
    changes.emit("change");
    return log.at(-1);
  }
  const emit = (room_id, sender, type, content, more = {}) =>
    append({ room_id, sender: idOf(sender), type, content, event_id: `$e/${log.length + 1}+`, ...more });
  const membership = (room, upTo = log.length) =>
    log.findLast((event) => event.room_id === room && event.state_key === BOT && event.at <= upTo)?.content.membership;
  const setMembership = (room, sender, value, more = {}) =>
    emit(
      room,
      sender,
      "m.room.member",
      { membership: value, ...more },
      { state_key: BOT, unsigned: { prev_content: { membership: membership(room) } } },
    );

  function syncedRooms(since, { room: filter }) {
    const rooms = { join: {}, invite: {}, leave: {} };
    for (const id of new Set(log.slice(since).map(({ room_id }) => room_id))) {
      const now = membership(id);
      const last = log.findLast((event) => event.room_id === id && event.state_key === BOT);
      if (!now || (now !== "join" && (last.at <= since || (!since && now !== "invite")))) continue;
      if (now === "invite") {
        rooms.invite[id] = { invite_state: { events: [last] } };
        continue;
      }
      // A room that is new to the client comes with its history.
      const from = now === "join" && membership(id, since) !== "join" ? 0 : since;
      const all = log.slice(from, now === "join" ? undefined : last.at).filter(({ room_id }) => room_id === id);
      const wanted = all.filter((event) => passes(event, filter.timeline));
      const events = wanted.slice(-filter.timeline.limit);
      const start = events[0]?.at ?? log.length + 1;
      const state = all.filter((event) => event.at < start && "state_key" in event && passes(event, filter.state));
      const bare = (list) => list.map(({ room_id: _, ...event }) => event);
      rooms[now === "join" ? "join" : "leave"][id] = {
        state: { events: bare(state) },
        timeline: { events: bare(events), limited: wanted.length > events.length, prev_batch: `s${start - 1}` },
      };
    }
    return rooms;
  }

  async function sync(query, gone) {
    if (query.since && !/^s\d+$/.test(query.since)) return failure(400, "M_UNKNOWN", "Invalid stream token");
    const since = Number(query.since?.slice(1) ?? 0);
    if (query.since) chat.polls.push({ since, at: Date.now() });
    if (since === log.length && Number(query.timeout) > 0) {
      waiting++;
      const signal = AbortSignal.any([gone, AbortSignal.timeout(Number(query.timeout))]);
      await once(changes, "change", { signal }).catch(() => {});
      waiting--;
    }
    return [200, { next_batch: `s${log.length}`, rooms: syncedRooms(since, JSON.parse(query.filter)) }];
  }

  function page(room, { from, to, dir, filter }) {
    if (dir !== "f") return chat.violations.push("a gap is read forwards") && failure(400, "M_INVALID_PARAM", "dir");
    const events = log.slice(Number(from.slice(1)), Number(to.slice(1))).filter(({ room_id }) => room_id === room);
    const chunk = events.slice(0, PAGE).filter((event) => passes(event, JSON.parse(filter)));
    return [200, { start: from, chunk, end: events.length > PAGE ? `s${events[PAGE - 1].at}` : undefined }];
  }

  function send(room, transaction, content) {
    if (transactions.has(transaction)) return [200, { event_id: transactions.get(transaction) }];
    if (membership(room) !== "join") return FORBIDDEN;
    const broken = violation(content);
    if (broken) return chat.violations.push(broken) && failure(400, "M_BAD_JSON", broken);
    const replaced = content["m.new_content"] && content["m.relates_to"].event_id;
    const original = chat.messages.find((message) => message.ref === replaced && message.room === room);
    if (replaced && !original) return failure(400, "M_UNKNOWN", "Can't send relation to unknown event");
    const { event_id } = emit(room, BOT, "m.room.message", content);
    if (original) original.text = content["m.new_content"].body;
    else chat.messages.push({ ref: event_id, room, text: content.body, buttons: [] });
    transactions.set(transaction, event_id);
    const isLost = chat.losesAnswer;
    chat.losesAnswer = false;
    return isLost ? [502, {}] : [200, { event_id }];
  }

  async function answer(request, body, gone) {
    const url = new URL(request.url, "http://localhost");
    const query = Object.fromEntries(url.searchParams);
    if (query.access_token) chat.violations.push("the token is in a URL");
    if (!url.pathname.startsWith("/_matrix/client/v3/")) return [404, "<h1>Not found</h1>"];
    if (request.headers.authorization !== `Bearer ${chat.token}`)
      return failure(401, "M_UNKNOWN_TOKEN", "Invalid access token passed.", { soft_logout: false });
    const [first, room, action, ...rest] = url.pathname.split("/").slice(4).map(decodeURIComponent);
    const fault = chat.listenerFaults[first]?.shift();
    if (fault) return fault;
    const route = `${request.method} ${first === "rooms" ? action : first}`;
    if (route === "GET account") return [200, { user_id: BOT }];
    if (route === "GET sync") return sync(query, gone);
    if (route === "GET messages") return page(room, query);
    if (route === "POST leave") return setMembership(room, BOT, "leave", body) && [200, {}];
    if (route === "POST join") {
      if (!["invite", "join"].includes(membership(room)) && !chat.publicRooms.has(room)) return FORBIDDEN;
      if (membership(room) !== "join") setMembership(room, BOT, "join");
      return [200, { room_id: room }];
    }
    if (route !== "PUT send" || rest.length !== 2) return failure(404, "M_UNRECOGNIZED", "Unrecognized request");
    chat.attempts.push(Date.now());
    const answered = chat.faults.shift() ?? send(room, url.pathname, body);
    return chat.answerDelayMs ? setTimeout(chat.answerDelayMs, answered) : answered;
  }

  const server = createServer(async (request, response) => {
    const gone = new AbortController();
    response.on("close", () => gone.abort());
    const text = Buffer.concat(await request.toArray().catch(() => [])).toString();
    const answered = await answer(request, JSON.parse(text || "{}"), gone.signal);
    if (answered === "hang") return chat.hung++;
    const [status, body, headers] = answered;
    response.writeHead(status, { "content-type": "application/json", ...headers }).end(JSON.stringify(body));
  });
  const url = await listen(server);
  setMembership(ROOM, BOT, "join");

  let last: object;
  /** A person's message. `more` goes into its content. */
  function write(name, body, more = {}, room = ROOM) {
    last = emit(room, name, "m.room.message", { msgtype: "m.text", body, ...more });
    return last;
  }
  const typed = (text) => text.replace(/^\//, "!");
  return Object.assign(chat, {
    url,
    settings: { homeserver: url, access_token: chat.token },
    tooMany: failure(429, "M_LIMIT_EXCEEDED", "Too Many Requests", { retry_after_ms: 2000 }),
    rejection: FORBIDDEN,
    refusal: failure(413, "M_TOO_LARGE", "event too large"),
    isRegistered: () => false,
    isListening: () => waiting > 0,
    log,
    emit,
    write,
    membership,
    setMembership,
    /** Ends the polls that are waiting. */
    wake: () => changes.emit("change"),
    say: async (name, text) => void write(name, typed(text)),
    async reply(name, { ref, text: quoted, room }, text) {
      const fallback = `> <${BOT}> ${quoted.replaceAll("\n", "\n> ")}\n\n`;
      write(name, fallback + typed(text), { "m.relates_to": { "m.in_reply_to": { event_id: ref } } }, room);
    },
    repeat: async () => void append(last),
    close: () => close(server),
  });
}
