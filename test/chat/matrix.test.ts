import { describe, expect, test } from "vitest";
import { BOT, matrix, ROOM } from "../support/chats/matrix.ts";
import { chatScenario } from "./scenario.ts";
import { chatProject, pairedChat } from "./setting.ts";

const server = chatScenario("matrix", matrix, { transport: "listen", maxButtons: 0 });
const setUp = () => chatProject(server, "matrix", matrix, "listen");
const paired = () => pairedChat(server, "matrix", matrix, "listen");

const OTHER = "!other:example.org";
const STATE = { state_key: "" };
const encrypt = (chat, room) =>
  chat.emit(room, "lead", "m.room.encryption", { algorithm: "m.megolm.v1.aes-sha2" }, STATE);
const titles = async (api) => (await api.call("list_tasks")).tasks.map(({ title }) => title).sort();
const inRoom = (chat, room) => chat.messages.filter((message) => message.room === room).map(({ text }) => text);
const failing = (listed, remedy) =>
  expect.poll(listed).toMatchObject([{ failing: true, remedy: expect.stringContaining(remedy) }]);

describe("connecting to Matrix", () => {
  test("a wrong address, a webhook and a person's own account are refused with the reason", async () => {
    const { chat, connect, listed } = await setUp();
    const refusal = async (more) => {
      const sets = Object.entries({ ...chat.settings, ...more }).flatMap((pair) => ["--set", pair.join("=")]);
      return (await connect(["matrix", ...sets])).stderr;
    };
    expect(await refusal({ homeserver: `${chat.url}/element` })).toContain("client address");
    expect(await refusal({ homeserver: "example" })).toContain("must be an https URL");
    expect(await refusal({ transport: "webhook" })).toContain("no webhooks");
    encrypt(chat, ROOM);
    expect(await refusal({})).toContain("is in encrypted rooms");
    expect([await listed(), chat.membership(ROOM)]).toEqual([[], "join"]);
  });

  test("history is not replayed, and an earlier invitation is accepted", async () => {
    const { chat, link, shown } = await setUp();
    chat.write("lead", "!pair OLDCODE");
    chat.write("lead", "!pair OLDCODE", {}, OTHER);
    chat.setMembership(OTHER, "lead", "invite");
    const { pairing } = await link();
    expect(pairing.instructions).toMatch(/not encrypted.*!pair \w{10}$/);
    chat.write("lead", `!pair ${pairing.code}`, {}, OTHER);
    const greeting = await shown("Paired with");
    expect([chat.messages, greeting.room]).toEqual([[greeting], OTHER]);
    expect(greeting.text).toContain("\n!status\n");
    expect(greeting.text).not.toContain("button");
  });
});

describe("Matrix messages", () => {
  test("threads, replies with no fallback, quotations and mentions are understood", async () => {
    const { chat, ask, mail, api, settle } = await paired();
    const thread = (root) => ({
      "m.relates_to": {
        rel_type: "m.thread",
        event_id: root,
        is_falling_back: true,
        "m.in_reply_to": { event_id: "$x" },
      },
    });
    const [first, second, third] = [await ask("One?", ["a", "b"]), await ask("Two?"), await ask("Three?")];
    chat.write("lead", "!task In a thread", thread(first.message.ref));
    chat.write("lead", "2", thread(first.message.ref));
    chat.write("lead", "> my own quote\n\nyes", {
      "m.relates_to": { "m.in_reply_to": { event_id: second.message.ref } },
    });
    await chat.reply("lead", third.message, "!important");
    chat.write("lead", "/task By slash");
    chat.write("lead", `${BOT}: task By id`);
    const pill = (user) => ({ formatted_body: `<a href="https://matrix.to/#/${user}">Coord</a>: task` });
    chat.write("lead", "Coord: task By name", pill(BOT));
    chat.write("lead", "Coord: task For a namesake", pill("@coord:elsewhere.example"));
    await settle();
    expect((await mail()).map(({ body }) => body)).toEqual(["b", "> my own quote\n\nyes", "!important"]);
    expect(await titles(api)).toEqual(["By id", "By name", "By slash", "In a thread"]);
  });

  test("notices, edits, other bots' commands, malformed events and namesakes change nothing", async () => {
    const { chat, api, settle, listed, project, id } = await paired();
    const before = chat.messages.length;
    chat.write("lead", "!task Notice", { msgtype: "m.notice" });
    chat.write("lead", "!task Edit", { "m.relates_to": { rel_type: "m.replace", event_id: "$x" } });
    chat.write("lead", "!weather");
    chat.write("lead", { not: "text" }, { "m.relates_to": 7 });
    chat.emit(ROOM, "lead", "m.room.message", {});
    const namesake = "@lead:elsewhere.example";
    chat.emit(ROOM, namesake, "m.room.member", { membership: "join", displayname: "lead" }, { state_key: namesake });
    chat.write(namesake, "!task Namesake");
    // With no state key these need no rights, and mean nothing.
    chat.emit(ROOM, namesake, "m.room.tombstone", { replacement_room: OTHER });
    chat.emit(ROOM, namesake, "m.room.encryption", {});
    await settle();
    expect([await titles(api), chat.messages.length, chat.messages.at(-1).room]).toEqual([[], before + 1, ROOM]);

    const { code } = await server.http("POST", `/admin/pairings/${project}`, { integration: id });
    chat.write(namesake, `!pair ${code}`);
    await expect
      .poll(async () => (await listed())[0].people.map(({ name }) => name).sort())
      .toEqual([namesake, "lead"]);
  });

  test("a post whose answer is lost is shown once, and can be replied to", async () => {
    const { chat, ask, mail } = await paired();
    const tries = chat.attempts.length;
    chat.losesAnswer = true;
    const { message } = await ask("Only once?");
    await ask("And then?");
    expect(chat.attempts.length).toBe(tries + 3);
    expect(chat.messages.filter(({ text }) => text.includes("Only once?"))).toHaveLength(1);
    await chat.reply("lead", message, "yes");
    await expect.poll(mail).toMatchObject([{ body: "yes" }]);
  });

  test("a reply that overtakes the homeserver's answer to the post is heard", async () => {
    const { chat, ask, mail } = await paired();
    chat.answerDelayMs = 300;
    await chat.reply("lead", (await ask("Quick?")).message, "very");
    await expect.poll(mail).toMatchObject([{ body: "very" }]);
  });

  test("an edit of the longest text fits in an event", async () => {
    const { chat, ask } = await paired();
    const { message } = await ask(`@room ${"\u0001".repeat(3800)} Does that fit in one event?`);
    await chat.reply("lead", message, "yes");
    await expect.poll(() => message.text).toMatch(/@room .{3800} Does.*✓ lead: yes/s);
  });
});

describe("the Matrix listener", () => {
  test("a gap is filled in order, and a restart goes on from the stored cursor", async () => {
    const { chat, mail, settle } = await paired();
    chat.write("lead", "!send me first");
    for (let n = 0; n < 45; n++) chat.emit(ROOM, "second", "m.reaction", {});
    chat.write("lead", "!send me second");
    for (let n = 0; n < 70; n++) chat.write("second", "chatter ".repeat(200));
    chat.setMembership(ROOM, BOT, "join", { displayname: "Renamed" });
    const third = chat.write("lead", "!send me third");
    await settle();
    await settle();
    const polls = chat.polls.length;
    await server.bounce();
    await settle();
    expect((await mail()).map(({ body }) => body)).toEqual(["first", "second", "third"]);
    expect(Math.min(...chat.polls.slice(polls).map(({ since }) => since))).toBeGreaterThanOrEqual(third.at);
  });

  test("a rate limit is waited out, a lost cursor is replaced, and a new token goes on from the old", async () => {
    const { chat, api, link, listed, settle, ready } = await paired();
    await ready();
    const [polls, start] = [chat.polls.length, Date.now()];
    chat.listenerFaults.sync.push([429, { errcode: "M_LIMIT_EXCEEDED" }, { "retry-after": "2" }], undefined, [
      400,
      { errcode: "M_UNKNOWN", error: "Invalid stream token" },
    ]);
    chat.wake();
    await expect.poll(() => chat.listenerFaults.sync).toEqual([]);
    await ready();
    expect(chat.polls.at(-1).at - start).toBeGreaterThanOrEqual(1990);
    expect(chat.polls.length).toBeGreaterThan(polls);
    await settle();

    await ready();
    chat.token = "syt_another";
    chat.wake();
    await failing(listed, "new access_token");
    chat.write("lead", "!task Said meanwhile");
    chat.settings.access_token = chat.token;
    await link();
    await expect.poll(() => titles(api)).toEqual(["Said meanwhile"]);
    await expect.poll(listed).toMatchObject([{ failing: false }]);
  });

  test("an invitation that meets a rate limit is accepted after it", async () => {
    const { chat, link } = await setUp();
    await link();
    chat.listenerFaults.join.push([429, { errcode: "M_LIMIT_EXCEEDED", retry_after_ms: 300 }]);
    const start = Date.now();
    chat.setMembership(OTHER, "lead", "invite");
    await expect.poll(() => chat.membership(OTHER)).toBe("join");
    expect(Date.now() - start).toBeGreaterThanOrEqual(290);
  });

  test("invitations are accepted up to a limit, and one that fails holds up nothing", async () => {
    const { chat, settle } = await paired();
    chat.listenerFaults.join.push([502, { errcode: "M_UNKNOWN" }], chat.rejection);
    const rooms = Array.from({ length: 53 }, (_, n) => `!r${n}:elsewhere.example`);
    for (const room of rooms) chat.setMembership(room, "@anyone:elsewhere.example", "invite");
    await expect
      .poll(() => rooms.map((room) => chat.membership(room)))
      .toEqual(["invite", "invite", ...Array(49).fill("join"), "leave", "leave"]);
    await settle();
  });
});

describe("Matrix rooms", () => {
  test("an encrypted room is told the fix once, and the code stays good", async () => {
    const { chat, link, shown } = await setUp();
    const { pairing } = await link();
    encrypt(chat, OTHER);
    chat.setMembership(OTHER, "lead", "invite");
    chat.write("lead", `!pair ${pairing.code}`, {}, OTHER);
    for (const ciphertext of ["a", "b"]) chat.emit(OTHER, "lead", "m.room.encrypted", { ciphertext });
    await expect.poll(() => chat.membership(OTHER)).toBe("leave");
    chat.write("lead", `!pair ${pairing.code}`);
    await shown("Paired with");
    expect(inRoom(chat, OTHER)).toEqual([expect.stringMatching(/cannot read.*encryption turned off/)]);
  });

  test("a paired room that turns encryption on shows as failing", async () => {
    const { chat, listed } = await paired();
    encrypt(chat, ROOM);
    await failing(listed, "encryption turned off");
    expect(chat.membership(ROOM)).toBe("leave");
  });

  test("a bot that was removed keeps its questions, and does not act on what it missed", async () => {
    const { chat, me, api, listed, shown, settle } = await paired();
    chat.setMembership(ROOM, "lead", "leave");
    await failing(listed, "Invite the bot");
    await me.call("send_message", { to: "human", body: "Kept?" });
    chat.write("lead", "!task While it was out");
    chat.setMembership(ROOM, "lead", "invite");
    await expect.poll(() => chat.membership(ROOM)).toBe("join");
    await settle();
    await shown("Kept?");
    expect([await titles(api), await listed()]).toMatchObject([[], [{ failing: false }]]);
  });

  test.for(["public", "private"])("the upgrade of a %s room is followed", async (access) => {
    const { chat, ask, mail, found, listed } = await paired();
    await ask("Still open?");
    if (access === "public") chat.publicRooms.add(OTHER);
    chat.emit(ROOM, "lead", "m.room.tombstone", { body: "Replaced", replacement_room: OTHER }, STATE);
    if (access === "private") {
      await failing(listed, "Invite the bot");
      chat.setMembership(OTHER, "lead", "invite");
      await expect.poll(() => chat.membership(OTHER)).toBe("join");
      chat.write("lead", "!status", {}, OTHER);
    }
    await expect.poll(() => found("Still open?").room).toBe(OTHER);
    await chat.reply("lead", found("Still open?"), "yes");
    await expect.poll(mail).toMatchObject([{ from: "human:lead", body: "yes" }]);
    expect(chat.membership(ROOM)).toBe("leave");
  });
});
