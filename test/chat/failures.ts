import { expect, test } from "vitest";
import { ROOT } from "../support/server.ts";

const times = (length, value) => Array(length).fill(value);

/** The part of the shared scenario in which something goes wrong. */
export function failureScenario(server, setUp, paired, transport) {
  /** Breaks the chat, and asks a question that waits for its answer. */
  async function askInVain({ chat, me }, fault, body) {
    chat.faults.push(...times(50, fault));
    const sent = await me.call("send_message", { to: "human", body, wait_seconds: 50 });
    expect(sent).toMatchObject({ reply: null, recipients: [{ state: "undeliverable", reason: expect.any(String) }] });
    return sent.id;
  }

  /** Stands for a failure that has lasted so long that the next try is far off. */
  const lasting = ([status, body, headers]) => [status, body, { ...headers, "retry-after": "600" }];

  test("a broken link tells the asker and the admins, and new credentials send what was kept", async () => {
    const context = await paired();
    const { chat, me, id, link, listed, project, shown, mail } = context;
    const kept = await askInVain(context, lasting(chat.rejection), "kept for later");
    const [failing] = await listed();
    expect(failing).toMatchObject({ failing: true, given_up: 0, remedy: expect.any(String) });
    const { recipients } = await me.call("send_message", { to: "human", body: "known to fail" });
    expect(recipients).toMatchObject([{ state: "undeliverable", reason: expect.stringContaining(failing.remedy) }]);
    const open = await server.http("GET", `/api/links/${project}`);
    expect(open.failing).toMatchObject([{ id, remedy: failing.remedy }]);
    expect(JSON.stringify([failing, recipients, open])).not.toContain("SECRET");

    chat.faults.length = 0;
    expect(await link()).toMatchObject({ id, mended: true });
    await shown("known to fail");
    await expect.poll(listed).toMatchObject([{ id, failing: false, people: [{ name: "lead" }] }]);
    await chat.reply("lead", await shown("kept for later"), "here");
    await expect.poll(mail).toMatchObject([{ body: "here", reply_to: kept }]);
  });

  test("a person who speaks in a mended chat gets what was kept", async () => {
    const context = await paired();
    const { chat, listed, shown } = context;
    await askInVain(context, lasting(chat.rejection), "kept for later");
    chat.faults.length = 0;
    await chat.say("lead", "/status");
    await shown("kept for later");
    await expect.poll(listed).toMatchObject([{ failing: false }]);
  });

  test("a question that is refused for good is reported, stays answerable, and holds up no other", async () => {
    const context = await paired();
    const { chat, ask, listed, mail, project } = context;
    const id = await askInVain(context, chat.refusal ?? [400, {}], "refused");
    expect(await listed()).toMatchObject([{ failing: true, given_up: 1 }]);
    chat.faults.length = 0;
    await ask("the next one");
    await expect.poll(listed).toMatchObject([{ failing: false, given_up: 1 }]);
    await server.project(project, ROOT).call("answer_question", { id, body: "elsewhere" });
    expect(await mail()).toMatchObject([{ body: "elsewhere", reply_to: id }]);
  });

  test("a wrong code gets a short reply, but only a few, and the right one still works", async () => {
    const { chat, link, said, listed } = await setUp();
    const { pairing } = await link();
    await said(await chat.say("lead", "/pair AAAAAAAAAA"), "wrong, used or expired");
    for (let n = 0; n < 8; n++) await chat.say("lead", `/pair WRONG${n}`);
    expect((await listed())[0].people).toEqual([]);
    await said(await chat.say("lead", `/pair ${pairing.code}`), "Paired with");
    expect(chat.messages.filter(({ text }) => text.includes("wrong, used")).length).toBeLessThanOrEqual(3);
  });

  test("a command sent as a reply is a command", async ({ skip }) => {
    const { chat, ask, said, mail } = await paired();
    skip(chat.repliesAreMessages === false);
    const { message } = await ask("Which path?");
    await said(await chat.reply("lead", message, "/status"), "me: Fixing login");
    await chat.reply("lead", message, "status quo");
    await expect.poll(mail).toMatchObject([{ body: "status quo" }]);
  });

  test.runIf(transport === "webhook")("an oversized or unsigned body changes nothing", async () => {
    const { api, listed, settle } = await paired();
    const [{ inbound_url }] = await listed();
    const before = (await api.call("get_changes")).seq;
    const post = async (body) => (await fetch(inbound_url, { method: "POST", body })).status;
    expect(await post("{}")).toBe(401);
    // The server may hang up before all of it has been sent.
    expect(await post("x".repeat(5_000_000)).catch(() => 413)).toBe(413);
    await settle();
    expect((await api.call("get_changes")).seq).toBe(before);
  });
}
