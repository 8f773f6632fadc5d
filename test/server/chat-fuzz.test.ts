// Damaged updates go straight to the handler, as if their signatures had been good. Nothing leaves the process.

import { afterEach, expect, test, vi } from "vitest";
import { handleRequest } from "../../src/server/integrations/inbound.ts";
import { startPairing } from "../../src/server/integrations/pairing.ts";
import { CHATS } from "../../src/server/integrations/services.ts";
import { findIntegration } from "../../src/server/integrations/store.ts";
import { mutator } from "../support/mutate.ts";
import { newProject } from "./support.ts";

afterEach(() => vi.restoreAllMocks());

const from = { id: 7, is_bot: false, first_name: "lead" };
const chat = { id: -100, type: "supergroup" };
const slackEvent = (event) => ({ type: "event_callback", event });
const interaction = (id, type, data) => ({
  ...{ id, type, data, guild_id: "1", app_permissions: "3072", authorizing_integration_owners: { 0: "1" } },
  ...{ channel: { id: "C", type: 0 }, member: { user: { id: "7", username: "lead" } } },
});
const feishuEvent = (event_id, event_type, event) => ({ header: { event_id, event_type }, event });
const feishuMessage = (message_id, message_type, content) =>
  feishuEvent(message_id, "im.message.receive_v1", {
    sender: { sender_type: "user", sender_id: { open_id: "ou_7", user_id: "lead" } },
    message: {
      ...{ message_id, message_type, parent_id: "", chat_id: "C", chat_type: "p2p", content: JSON.stringify(content) },
      mentions: [{ key: "@_user_1", id: { open_id: "9" }, name: "bot" }],
    },
  });
const whatsappChange = (value) => ({
  object: "whatsapp_business_account",
  entry: [{ changes: [{ field: "messages", value: { metadata: { phone_number_id: "5" }, ...value } }] }],
});
const whatsappMessage = (id, more) => ({ id, from: "7", timestamp: String(Math.floor(Date.now() / 1000)), ...more });
const roomEvent = (event_id, type, content, more = {}) => ({
  ...{ event_id, type, content, room_id: "!r:x", sender: "@lead:x" },
  ...more,
});

/** Each service's updates. The first says `text`, and any that moves the chat comes last. */
const UPDATES = {
  telegram: (id, text, press) => [
    { update_id: id, message: { message_id: 5, from, chat, text: `/${text}`, reply_to_message: { message_id: 1 } } },
    { update_id: id, callback_query: { id, from, data: press, message: { chat, is_topic_message: false } } },
    { update_id: id, my_chat_member: { chat, new_chat_member: { status: "restricted", is_member: true } } },
    { update_id: id, message: { chat, migrate_to_chat_id: -200 } },
  ],
  slack: (id, text, value) => [
    slackEvent({ type: "app_mention", channel: "C", user: "U", ts: id, thread_ts: "1", text: `<@9> ${text}` }),
    { type: "block_actions", trigger_id: id, user: { id: "U" }, channel: { id: "C" }, actions: [{ value }] },
    { type: "url_verification", challenge: "c" },
    slackEvent({ type: "tokens_revoked", tokens: { bot: ["9"] } }),
  ],
  discord: (id, text, custom_id) => [
    {
      t: "MESSAGE_CREATE",
      d: { id, type: 0, channel_id: "C", author: { id: "7", username: "lead" }, content: `<@9> ${text}` },
    },
    interaction(id, 2, { name: "task", options: [{ name: "title", value: text }] }),
    interaction(id, 3, { custom_id }),
    interaction(id, 5, { custom_id: `reply:${custom_id.split(":")[0]}`, components: [{ component: { value: text } }] }),
  ],
  feishu: (id, text, press) => [
    feishuMessage(id, "text", { text: `@_user_1 ${text}` }),
    feishuMessage(id, "post", { content: [[{ tag: "a", text, href: "https://example.com" }]] }),
    feishuEvent(id, "card.action.trigger", {
      operator: { open_id: "ou_7" },
      action: { value: { press } },
      context: { open_chat_id: "C" },
    }),
  ],
  whatsapp: (id, body, press) => [
    whatsappChange({
      contacts: [{ wa_id: "7", profile: { name: "lead" } }],
      messages: [whatsappMessage(id, { type: "text", text: { body }, context: { id: "1" } })],
    }),
    whatsappChange({
      messages: [
        whatsappMessage(`${id}a`, { type: "text", text: { body: "task first of two" } }),
        whatsappMessage(id, { type: "interactive", interactive: { type: "list_reply", list_reply: { id: press } } }),
      ],
    }),
    whatsappChange({
      statuses: [{ id, status: "failed", recipient_id: "7", errors: [{ code: 131026, title: "No" }] }],
    }),
  ],
  matrix: (id, text) =>
    [
      roomEvent(id, "m.room.message", {
        ...{ msgtype: "m.text", body: `!${text}`, formatted_body: '<a href="https://matrix.to/#/@bot:x">bot</a>' },
        "m.relates_to": { "m.in_reply_to": { event_id: "$1" } },
      }),
      roomEvent(id, "m.room.member", { membership: "ban" }, { state_key: "@bot:x" }),
      roomEvent(id, "m.room.tombstone", { replacement_room: "!new:x" }, { state_key: "" }),
    ].map((event) => ({ events: [event] })),
};

async function withPairedLink(kind, work) {
  vi.spyOn(globalThis, "fetch").mockImplementation(async () => Response.json({}, { status: 503 }));
  const p = await newProject();
  const question = await p.call("send_message", { to: "human", body: "Which?", options: ["a", "b"] });
  const secrets = { bot_user: "9", user_id: "@bot:x", phone_number_id: "5", api_url: "http://127.0.0.1:9" };
  await p.inside(async ({ store }) => {
    const row = { id: "link", kind, secrets: JSON.stringify(secrets), shown: '{"pair_with":""}', created_at: 0 };
    store.db.put("integrations", row);
    const send = (update) => handleRequest(store, {}, "link", { headers: {}, body: JSON.stringify(update) });
    const code = () =>
      store.transact("server", (tx) => startPairing(tx, findIntegration(tx.db, "link"), CHATS.get(kind))).code;
    await send(UPDATES[kind]("0", `pair ${code()}`, "")[0]);
    await work({ db: store.db, send, code, question: question.id });
    for (const table of ["integrations_outbox", "integrations_destinations"]) store.db.run(`DELETE FROM ${table}`);
  });
}

test.each(Object.keys(UPDATES))("%s: a damaged update is handled, or refused with no row written", (kind) =>
  withPairedLink(kind, async ({ db, send, code, question }) => {
    const mutate = mutator(kind);
    const texts = ["task fuzzed", "status", `answer ${question} a`, "send * hello", "help"];
    let [id, refused] = [0, 0];
    for (const sample of UPDATES[kind]("", "", "").keys()) {
      for (let run = 0; run < (sample ? 100 : 300); run++) {
        const text = run % 4 ? mutate.pick(texts) : `pair ${code()}`;
        const update = mutate.json(UPDATES[kind](String(++id), text, `${question}:1`)[sample]);
        const { written } = db.usage;
        await send(update).catch((error) => {
          refused++;
          const outcome = [error.code ?? error.stack, db.usage.written - written];
          expect(outcome, JSON.stringify(update)).toEqual(["invalid_argument", 0]);
        });
      }
    }
    expect(refused).toBeGreaterThan(0);
    expect(db.value("SELECT count(*) FROM tasks")).toBeGreaterThan(0);
  }),
);

test("a Matrix event that cannot be read does not cost the others in its batch", () =>
  withPairedLink("matrix", async ({ db, send }) => {
    const [good] = UPDATES.matrix("1", "task kept")[0].events;
    await send({ events: [null, { ...good, content: null }, { ...good, sender: 5 }, good] });
    expect(db.column("SELECT title FROM tasks")).toEqual(["kept"]);
  }));
