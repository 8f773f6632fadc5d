// Telegram as others understood it. The emulator sends no secret with a webhook, so only listening can be tried on it.
import { createRequire } from "node:module";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { REPO } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const TelegramServer = createRequire(join(REPO, "node_modules/.cache/emulators/"))("telegram-test-api");
const TOKEN = "123456:emulated";
const server = sharedServer({ env: { COORD_ALLOW_PRIVATE_URLS: "1" } });

test("telegram-test-api pairs, presses a button, replies and adds a task", async () => {
  const emulator = new TelegramServer({ host: "127.0.0.1", storeTimeout: 600 });
  // Its constructor takes port 0 for none.
  emulator.config.port = 0;
  await emulator.start();
  onTestFinished(() => emulator.stop());
  emulator.config.apiURL = `http://127.0.0.1:${emulator.server.address().port}`;
  const person = emulator.getClient(TOKEN, { userName: "lead" });
  async function shown(text) {
    const find = () => emulator.storage.botMessages.find(({ message }) => message.text.includes(text));
    await expect.poll(find, { message: text }).toBeDefined();
    return find();
  }

  const settings = { kind: "telegram", transport: "listen", bot_token: TOKEN, api_url: emulator.config.apiURL };
  const { pairing } = await server.http("POST", "/admin/integrations/p", settings);
  await person.sendCommand(person.makeCommand(/\/pair.*/.exec(pairing.instructions)[0]));
  await shown("Paired with");

  const me = await server.project("p").signOn("me");
  await me.call("send_message", { to: "human", body: "Ship it?", options: ["No", "Yes"] });
  const [, [yes]] = (await shown("Ship it?")).message.reply_markup.inline_keyboard;
  await person.sendCallback(person.makeCallbackQuery(yes.callback_data));
  await shown("✓ lead: Yes");

  await me.call("send_message", { to: "human", body: "Which port?" });
  const reply_to_message = { message_id: (await shown("Which port?")).messageId };
  await person.sendMessage(person.makeMessage("8080", { reply_to_message }));
  await person.sendCommand(person.makeCommand("/task Rotate the keys"));
  await expect.poll(async () => (await me.call("list_tasks")).tasks).toMatchObject([{ title: "Rotate the keys" }]);
  expect((await me.call("read_messages")).messages).toMatchObject([{ body: "Yes" }, { body: "8080" }]);
  expect((await server.http("GET", "/admin/integrations/p")).integrations).toMatchObject([{ failing: false }]);
});
