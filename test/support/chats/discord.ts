import { generateKeyPairSync, randomUUID, sign } from "node:crypto";
import { standIn } from "./stand-in.ts";

const TOKEN = "discord.bot.SECRET";

function violation({ content, components = [], allowed_mentions, nonce = "" }) {
  const buttons = components.flatMap((row) => row.components);
  if (!content?.trim() || content.length > 2000 || !content.isWellFormed()) return "content";
  if (components.length > 5 || components.some((row) => row.components.length > 5)) return "components";
  if (buttons.some(({ label, custom_id }) => label.length > 80 || custom_id.length > 100) || nonce.length > 25)
    return "lengths";
  return allowed_mentions?.parse.length !== 0 && "would ping";
}

export async function discord() {
  const [keys, otherKeys] = [generateKeyPairSync("ed25519"), generateKeyPairSync("ed25519")];
  const verify_key = keys.publicKey.export({ format: "der", type: "spki" }).subarray(-32).toString("hex");
  let endpoint = "";
  let commands = [];

  async function interact(name, type, data?, { key = keys.privateKey, age = 0 } = {}) {
    const where = name && { channel: { id: "77" }, member: { user: { id: `id-${name}`, username: name } } };
    const body = JSON.stringify({ id: randomUUID(), type, data, ...where });
    const timestamp = String(Math.floor(Date.now() / 1000) - age);
    const headers = {
      "x-signature-timestamp": timestamp,
      "x-signature-ed25519": sign(null, Buffer.from(timestamp + body), key).toString("hex"),
    };
    const answer = await chat.send(endpoint, { method: "POST", headers, body });
    const broken =
      answer.status === 200 &&
      (answer.body.type === 4 ? violation(answer.body.data) : ![1, 9].includes(answer.body.type));
    if (broken) chat.violations.push(`response: ${broken}`);
    return answer;
  }

  const chat = await standIn(async ({ method, path, headers, body }) => {
    if (!headers["user-agent"].startsWith("DiscordBot (")) return [403, { message: "error code: 1010" }];
    if (headers.authorization !== `Bot ${TOKEN}`) return [401, { message: "401: Unauthorized", code: 0 }];
    const invalid = [400, { message: "Invalid Form Body", code: 50035 }];
    if (path === "/applications/@me" && method === "GET") return [200, { id: "42", name: "Coord", verify_key }];
    if (path === "/applications/@me") {
      // Discord accepts an endpoint only if it answers a good ping and refuses a bad one.
      endpoint = body.interactions_endpoint_url;
      const [good, bad] = [
        await interact(undefined, 1),
        await interact(undefined, 1, undefined, { key: otherKeys.privateKey }),
      ];
      return good.body.type === 1 && bad.status === 401 ? [200, {}] : invalid;
    }
    if (path === "/applications/42/commands") {
      commands = body;
      return [200, body];
    }
    const broken = violation(body);
    if (broken) return chat.violations.push(broken) && invalid;
    const all = body.components
      .flatMap((row) => row.components)
      .map(({ label, custom_id }) => ({ label, value: custom_id }));
    const content = { text: body.content, buttons: all.slice(0, -1), replyButton: all.at(-1) };
    if (method === "POST")
      return [200, { id: String(chat.messages.push({ ...content, ref: chat.messages.length + 1 })) }];
    const message = chat.messages[Number(path.split("/").at(-1)) - 1];
    return message ? [200, Object.assign(message, content)] : [404, { message: "Unknown Message", code: 10008 }];
  });

  async function slash(user, text, signing = {}) {
    const [name, ...words] = text.slice(1).split(" ");
    const declared = text.startsWith("/") && commands.find((command) => command.name === name)?.options;
    if (!declared) return undefined; // Over HTTP a bot is not sent ordinary messages.
    const options = declared.map((option, index) => ({
      name: option.name,
      value: index < declared.length - 1 ? words[index] : words.slice(index).join(" "),
    }));
    return interact(user, 2, { name, options: options.reverse() }, signing);
  }
  return Object.assign(chat, {
    settings: { bot_token: TOKEN, api_url: chat.url },
    isRegistered: () => commands.length > 0,
    tooMany: [429, { message: "You are being rate limited.", retry_after: 2.05, global: false }],
    rejection: [403, { message: "Missing Access", code: 50001 }],
    say: slash,
    async reply(name, { replyButton }, value) {
      const { data } = (await interact(name, 3, { custom_id: replyButton.value })).body;
      const { custom_id } = data.components[0].component;
      return interact(name, 5, {
        custom_id: data.custom_id,
        components: [{ type: 18, component: { type: 4, custom_id, value } }],
      });
    },
    press: (name, _, custom_id) => interact(name, 3, { custom_id }),
    forge: (name, text) => [slash(name, text, { key: otherKeys.privateKey }), slash(name, text, { age: 400 })],
  });
}
