import { generateKeyPairSync, randomUUID, sign } from "node:crypto";
import { PermissionFlagsBits as Permission } from "discord-api-types/v10";
import { gateway } from "./discord-gateway.ts";
import { standIn } from "./stand-in.ts";

const BOT = "43";
const INVALID = [400, { message: "Invalid Form Body", code: 50035 }];
/** What Discord shows as it is written: a code block, a URL, and a character after a backslash. */
const LITERAL = /(```[\s\S]*?```|https?:\/\/[^\s<]+[^<.,:;"')\]\s\\*])|\\([^\w\s]|_)/g;
const shown = (content) => content.replace(LITERAL, (_, whole, character) => whole ?? character);

function violation({ content, components = [], allowed_mentions, nonce = "" }) {
  const buttons = components.flatMap((row) => row.components);
  if (!content?.trim() || content.length > 2000 || !content.isWellFormed()) return "content";
  if (/[*_~|`]|\[.*\]\(|<[@#:t]|^ *(#|>|-) /m.test(content.replace(LITERAL, "x"))) return `would format ${content}`;
  if (components.length > 5 || components.some((row) => row.components.length > 5)) return "components";
  if (buttons.some(({ label, custom_id }) => label.length > 80 || custom_id.length > 100) || nonce.length > 25)
    return "lengths";
  return allowed_mentions?.parse.length !== 0 && "would ping";
}

export async function discord({ transport = "webhook" } = {}) {
  const [keys, otherKeys] = [generateKeyPairSync("ed25519"), generateKeyPairSync("ed25519")];
  const verify_key = keys.publicKey.export({ format: "der", type: "spki" }).subarray(-32).toString("hex");
  // The endpoint is left from an earlier link. It is never called, since only a link sets one that is.
  const app = { token: "discord.bot.SECRET", endpoint: "left over", commands: [], isAnsweredElsewhere: false };
  /** Where commands are run. */
  const place = {
    guild_id: "7",
    channel: { id: "77", type: 0 },
    app_permissions: String(Permission.ViewChannel | Permission.SendMessages),
    authorizing_integration_owners: { 0: "7" },
  };
  const callbacks = new Map();
  let repeat: () => unknown;

  function checked(answer) {
    const { type, data } = answer.body;
    const broken = answer.status === 200 && (type === 4 ? violation(data) : ![1, 9].includes(type));
    if (broken) chat.violations.push(`response: ${broken}`);
    return type === 4 ? { ...answer, body: { type, data: { ...data, content: shown(data.content) } } } : answer;
  }

  function byWebhook(interaction, { key = keys.privateKey, age = 0 } = {}) {
    const [body, timestamp] = [JSON.stringify(interaction), String(Math.floor(Date.now() / 1000) - age)];
    const signature = sign(null, Buffer.from(timestamp + body), key).toString("hex");
    const headers = { "x-signature-timestamp": timestamp, "x-signature-ed25519": signature };
    return chat.send(app.endpoint, { method: "POST", headers, body });
  }

  function byGateway(interaction) {
    if (app.endpoint) throw new Error("Discord sends interactions to the endpoint while there is one");
    return new Promise((resolve) => {
      callbacks.set(`/interactions/${interaction.id}/${interaction.token}/callback`, resolve);
      socket.dispatch("INTERACTION_CREATE", interaction);
    });
  }

  const user = (name) => ({ id: `id-${name}`, username: name });
  function interact(name, type, data?, signing?) {
    const where = name && { ...place, member: { user: user(name) } };
    const interaction = { id: randomUUID(), application_id: "42", token: randomUUID(), type, data, ...where };
    repeat = async () => checked(await (transport === "listen" ? byGateway : byWebhook)(interaction, signing));
    return repeat();
  }

  function message(name, content, more = {}) {
    const mentions = content.includes(`<@${BOT}>`) ? [{ id: BOT }] : [];
    const sent = { id: randomUUID(), type: 0, guild_id: "7", channel_id: "77", author: user(name), content, mentions };
    repeat = async () => socket.message({ ...sent, ...more }, BOT);
    return repeat();
  }

  /** Discord accepts an endpoint only if it answers a good ping and refuses a bad one. */
  async function setEndpoint(url) {
    app.endpoint = url;
    if (url === null) return [200, {}];
    const [good, bad] = [await interact(undefined, 1), await interact(undefined, 1, {}, { key: otherKeys.privateKey })];
    return good.body.type === 1 && bad.status === 401 ? [200, {}] : INVALID;
  }

  function callBack(path, body) {
    const resolve = callbacks.get(path);
    callbacks.delete(path);
    resolve?.({ status: 200, body });
    const isFirst = resolve && !app.isAnsweredElsewhere;
    return isFirst ? [204] : [400, { message: "Interaction has already been acknowledged.", code: 40060 }];
  }

  function answer({ method, path, headers, body }) {
    if (!headers["user-agent"].startsWith("DiscordBot (")) return [403, { message: "error code: 1010" }];
    if (headers.authorization !== `Bot ${app.token}`) return [401, { message: "401: Unauthorized", code: 0 }];
    if (path === "/gateway/bot") return [200, socket.info()];
    if (path.startsWith("/interactions/")) return callBack(path, body);
    if (path === "/applications/@me" && method === "GET")
      return [200, { id: "42", name: "Coord", verify_key, bot: { id: BOT } }];
    if (path === "/applications/@me") return setEndpoint(body.interactions_endpoint_url);
    if (path === "/applications/42/commands") return [200, Object.assign(app, { commands: body }).commands];
    const broken = violation(body);
    if (broken) return chat.violations.push(broken) && INVALID;
    const all = body.components
      .flatMap((row) => row.components)
      .map(({ label, custom_id }) => ({ label, value: custom_id }));
    const [, , channel, , ref] = path.split("/");
    const content = { chat: channel, text: shown(body.content), buttons: all.slice(0, -1), replyButton: all.at(-1) };
    if (method === "POST")
      return [200, { id: String(chat.messages.push({ ...content, ref: chat.messages.length + 1 })) }];
    const edited = chat.messages[Number(ref) - 1];
    return edited ? [200, Object.assign(edited, content)] : [404, { message: "Unknown Message", code: 10008 }];
  }
  const chat = await standIn(answer, ({ path }) => /^\/(gateway|interactions)\//.test(path));
  const socket = await gateway((token) => token === app.token, chat.violations);
  const closeApi = chat.close;

  async function say(name, text, signing = {}) {
    const [command, ...words] = text.slice(1).split(" ");
    const declared = text.startsWith("/") && app.commands.find((known) => known.name === command)?.options;
    // Over HTTP a bot is not sent ordinary messages.
    if (!declared) return transport === "listen" ? message(name, text.replace(/^\//, `<@${BOT}> `)) : undefined;
    const options = declared.map((option, index) => ({
      name: option.name,
      value: index < declared.length - 1 ? words[index] : words.slice(index).join(" "),
    }));
    return interact(name, 2, { name: command, options: options.reverse() }, signing);
  }

  async function replyByForm(name, { replyButton }, value) {
    const { data } = (await interact(name, 3, { custom_id: replyButton.value })).body;
    const components = [{ type: 18, component: { type: 4, custom_id: data.components[0].component.custom_id, value } }];
    return interact(name, 5, { custom_id: data.custom_id, components });
  }

  /** A reply mentions the author of what it replies to, unless the person turns that off. */
  const replyByMessage = (name, { ref }, text, mentions = [{ id: BOT }]) =>
    message(name, text, { type: 19, mentions, referenced_message: { id: String(ref), author: { id: BOT } } });

  return Object.assign(chat, {
    settings: { bot_token: app.token, api_url: chat.url },
    app,
    place,
    socket,
    message,
    isRegistered: () => app.commands.length > 0,
    isListening: () => socket.live() !== undefined,
    tooMany: [429, { message: "You are being rate limited.", retry_after: 2.05, global: false }],
    rejection: [403, { message: "Missing Access", code: 50001 }],
    refusal: INVALID,
    say,
    replyByForm,
    reply: transport === "listen" ? replyByMessage : replyByForm,
    repliesAreMessages: transport === "listen",
    press: (name, _, custom_id) => interact(name, 3, { custom_id }),
    repeat: () => repeat(),
    forge: (name, text) => [say(name, text, { key: otherKeys.privateKey }), say(name, text, { age: 400 })],
    close: () => Promise.all([socket.close(), closeApi()]),
  });
}
