import { expect, test } from "vitest";
import { awaitAnswer, permissionQuestion, saysAllow } from "../../src/agents/events/permission-question.ts";
import { connect } from "../../src/client/connect.ts";
import { ROOT } from "../support/server.ts";

/** The part of the shared scenario that the permission relay and the runner rest on. */
export function agentScenario(server, paired, { edits, maxButtons }) {
  test("a request for permission is allowed from the chat", async () => {
    const { project, shown, choose } = await paired();
    const client = connect({ url: server.url, token: ROOT, project });
    const sent = await client.call(
      "send_message",
      permissionQuestion('me asks to use Bash.\n```\ncommand: "ls *_*"\n```'),
    );
    const patience = { deadline: Date.now() + 60_000, signal: AbortSignal.timeout(60_000), timeoutMs: 30_000 };
    const answer = awaitAnswer(client, sent, { ...patience, onUndeliverable: expect.fail });
    await choose("lead", await shown('command: "ls *_*"'), 0);
    expect(saysAllow(await answer)).toBe(true);
  });

  test("a written reply can be stopped, ends whole and once, and can be replied to", async () => {
    const { chat, me, mail, shown } = await paired();
    await chat.say("lead", "/send me hello");
    await expect.poll(mail).toHaveLength(1);
    const reply_to = (await mail())[0].id;
    const { id } = await me.call("write_reply", { reply_to, body: "The first half" });
    const writing = await shown(edits ? "The first half" : "is working on it");
    if (maxButtons > 0) await chat.press("lead", writing, writing.buttons[0].value);
    else await chat.reply("lead", writing, /Reply "(\w+)"/.exec(writing.text)[1]);
    await expect.poll(mail).toMatchObject([{ body: "stop", reply_to: id }]);

    await me.call("write_reply", { reply_to, body: "The first half, and the rest", final: true });
    const whole = await shown("and the rest");
    expect(chat.messages.filter(({ text }) => text.includes("The first half"))).toMatchObject([
      { text: "The first half, and the rest", buttons: [] },
    ]);
    await chat.reply("lead", whole, "go on");
    await expect.poll(mail).toMatchObject([{ body: "stop" }, { body: "go on", reply_to: id }]);
  });
}
