import { expect, test } from "vitest";
import { discord } from "../../src/server/integrations/discord/index.ts";
import { slack } from "../../src/server/integrations/slack/index.ts";

async function sortOf(adapter, status, body) {
  const outbound = { request: async () => ({ ok: status === 200, status, body }) };
  const error = await adapter.post({ settings: {}, outbound }, { chat: "1", text: "a", nonce: "n" }).catch((e) => e);
  expect(error.message).toContain("answered");
  return error.permanent ? "never" : (error.remedy ?? "again");
}

test.for([
  ["token_revoked", "new bot token"],
  ["account_inactive", "new bot token"],
  ["invalid_auth", "new bot token"],
  ["not_in_channel", "Invite the bot"],
  ["channel_not_found", "Invite the bot"],
  ["is_archived", "Unarchive"],
  ["missing_scope", "chat:write"],
  ["restricted_action_read_only_channel", "Ask an admin"],
  ["team_added_to_org", "^again$"],
  ["an_error_of_the_future", "^again$"],
  ["invalid_blocks", "^never$"],
  ["msg_blocks_too_long", "^never$"],
  ["message_not_found", "^never$"],
])("Slack's %s: %s", async ([error, sort]) => {
  expect(await sortOf(slack, 200, { ok: false, error })).toMatch(new RegExp(sort));
});

test.for([
  [401, 0, "Reset the token"],
  [403, 50001, "add it again"],
  [403, 50013, "its threads"],
  [404, 10003, "Pair in another"],
  [403, 50007, "direct messages"],
  [403, 160005, "Reopen"],
  [403, 40333, "^again$"],
  [429, 20028, "^again$"],
  [503, 130000, "^again$"],
  [400, 50035, "^never$"],
  [403, 200000, "^never$"],
  [404, 10008, "^never$"],
])("Discord's HTTP %i with the code %i: %s", async ([status, code, sort]) => {
  expect(await sortOf(discord, status, { code })).toMatch(new RegExp(sort));
});

test("a refusal by a proxy in front of the service loses nothing", async () => {
  expect([await sortOf(slack, 403, {}), await sortOf(discord, 403, {})]).toEqual(["again", "again"]);
});
