import { createHmac, randomUUID } from "node:crypto";
import { standIn } from "./stand-in.ts";

const [TOKEN, CONFIG_TOKEN, SIGNING_SECRET] = ["xoxb-slack-SECRET", "xoxe.xoxp-config-SECRET", "signingSECRET"];
const ok = (result = {}) => [200, { ok: true, ...result }];
const failure = (error) => [200, { ok: false, error }];
const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const shown = (text) => text.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");

function violation({ text, link_names, blocks: [section, actions] }) {
  const buttons = actions?.elements ?? [];
  if (text.length > 4000) return "msg_too_long";
  if (!section.text.text || section.text.text.length > 3000 || !section.text.text.isWellFormed())
    return "invalid_blocks";
  if (buttons.length > 25 || buttons.some((button) => button.text.text.length > 75)) return "invalid_blocks";
  if (new Set(buttons.map((button) => button.action_id)).size < buttons.length) return "invalid_blocks";
  return (/<[!@]/.test(text + section.text.text) || link_names || !section.text.verbatim) && "would_ping";
}

export async function slack() {
  let manifest = { display_information: { name: "coord" }, settings: { org_deploy_enabled: false } };
  function post(url, body, type, { secret = SIGNING_SECRET, age = 0 } = {}) {
    const timestamp = String(Math.floor(Date.now() / 1000) - age);
    const signature = `v0=${createHmac("sha256", secret).update(`v0:${timestamp}:${body}`).digest("hex")}`;
    return chat.send(url, {
      method: "POST",
      body,
      headers: { "content-type": type, "x-slack-request-timestamp": timestamp, "x-slack-signature": signature },
    });
  }

  const chat = await standIn(async ({ path, headers, body }) => {
    if (headers.authorization !== `Bearer ${path.startsWith("/apps.") ? CONFIG_TOKEN : TOKEN}`)
      return failure("invalid_auth");
    if (path === "/auth.test") return ok({ user: "coord", user_id: "UBOT" });
    if (path === "/apps.manifest.export") return ok({ manifest });
    if (path === "/apps.manifest.update") {
      manifest = JSON.parse(body.manifest);
      const verification = JSON.stringify({ type: "url_verification", challenge: "prove it" });
      const answer = await post(manifest.settings.event_subscriptions.request_url, verification, "application/json");
      return answer.body.challenge === "prove it" && manifest.display_information ? ok() : failure("invalid_manifest");
    }
    const broken = violation(body);
    if (broken) return chat.violations.push(broken) && failure(broken);
    const content = {
      text: shown(body.blocks[0].text.text),
      buttons: body.blocks[1]?.elements.map(({ text, value }) => ({ label: text.text, value })) ?? [],
    };
    const ref = body.ts ?? `1700000000.${String(chat.messages.length).padStart(5, "0")}0`;
    if (path === "/chat.postMessage") return chat.messages.push({ ...content, ref }) && ok({ ts: ref });
    const message = chat.messages.find((candidate) => candidate.ref === ref);
    return message ? Object.assign(message, content) && ok() : failure("message_not_found");
  });

  function event(user, text, more = {}, signing = {}) {
    const envelope = {
      type: "event_callback",
      event_id: randomUUID(),
      event: { type: "message", channel: "C1", channel_type: "channel", user, text, ...more },
    };
    return post(
      manifest.settings.event_subscriptions.request_url,
      JSON.stringify(envelope),
      "application/json",
      signing,
    );
  }
  const mention = (text) => (text.startsWith("/") ? `<@UBOT> ${escaped(text.slice(1))}` : escaped(text));
  return Object.assign(chat, {
    settings: {
      bot_token: TOKEN,
      signing_secret: SIGNING_SECRET,
      app_id: "A1",
      config_token: CONFIG_TOKEN,
      api_url: chat.url,
    },
    isRegistered: () => manifest.settings.interactivity?.is_enabled === true,
    tooMany: [429, { ok: false, error: "ratelimited" }, { "retry-after": "2" }],
    rejection: failure("not_in_channel"),
    say: (name, text) => event(name, mention(text)),
    reply: (name, { ref }, text) => event(name, escaped(text), { thread_ts: ref }),
    press(id, _, value) {
      const payload = JSON.stringify({
        type: "block_actions",
        trigger_id: randomUUID(),
        user: { id },
        channel: { id: "C1" },
        actions: [{ value }],
      });
      return post(
        manifest.settings.interactivity.request_url,
        String(new URLSearchParams({ payload })),
        "application/x-www-form-urlencoded",
      );
    },
    forge: (name, text) => [
      event(name, mention(text), {}, { secret: "wrong" }),
      event(name, mention(text), {}, { age: 400 }),
    ],
  });
}
