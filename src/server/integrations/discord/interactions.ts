import type {
  APIInteraction,
  APIInteractionResponse,
  RESTPostAPIChatInputApplicationCommandsJSONBody,
} from "discord-api-types/v10";
import type { Inbound } from "../adapter.ts";
import { splitText } from "../split-text.ts";
import { MAX_CHARS, markdown, sizeOf } from "./markup.ts";
import { postingProblem } from "./permissions.ts";

// Discord's enums, by number: the package that names them is a large one to have at run time.
const INTERACTION = { command: 2, button: 3, modal: 5 } as const;
const RESPONSE = { pong: 1, message: 4, modal: 9 } as const;
const [STRING_OPTION, TEXT_INPUT, LABEL, PARAGRAPH, EPHEMERAL] = [3, 4, 18, 2, 64];

export const NO_MENTIONS = { allowed_mentions: { parse: [] } };
export const REPLY_BUTTON = "reply:";

const command = (
  name: string,
  description: string,
  options: Record<string, string> = {},
): RESTPostAPIChatInputApplicationCommandsJSONBody => ({
  name,
  description,
  options: Object.entries(options).map(([name, description]) => ({
    type: STRING_OPTION,
    name,
    description,
    required: true,
  })),
});

/** Options are listed in the order that the text form of each command takes them. */
export const COMMANDS = [
  command("status", "Who is doing what"),
  command("send", "Write to sessions", { to: "A session, role:<name>, or * for everyone", text: "The message" }),
  command("task", "Add a task", { title: "What needs doing" }),
  command("answer", "Answer a question", { id: "Its number", text: "Your answer" }),
  command("pair", "Link yourself and this channel", { code: "From coord connect or the dashboard" }),
];

const respond = (
  reply = "You are not paired in this channel. Ask an admin for a code, then use /pair.",
): APIInteractionResponse => ({
  type: RESPONSE.message,
  data: { content: markdown(splitText(reply, MAX_CHARS, sizeOf)[0] ?? ""), flags: EPHEMERAL, ...NO_MENTIONS },
});

/** A bot cannot read every reply, and over HTTP it reads none, so a button opens a form for one. */
const replyForm = (custom_id: string): APIInteractionResponse => ({
  type: RESPONSE.modal,
  data: {
    custom_id,
    title: "Reply",
    components: [
      { type: LABEL, label: "Your answer", component: { type: TEXT_INPUT, custom_id: "text", style: PARAGRAPH } },
    ],
  },
});

export function parseInteraction(interaction: APIInteraction): Inbound | { response: APIInteractionResponse } {
  const person = interaction.member?.user ?? interaction.user;
  if (!person || !interaction.channel) return { response: { type: RESPONSE.pong } };
  const shared = {
    id: interaction.id,
    chat: interaction.channel.id,
    user: { id: person.id, name: person.username },
    addressed: true,
    cannotPost: postingProblem(interaction),
    respond,
  };
  if (interaction.type === INTERACTION.button) {
    const { custom_id } = interaction.data;
    return custom_id.startsWith(REPLY_BUTTON) ? { response: replyForm(custom_id) } : { ...shared, press: custom_id };
  }
  if (interaction.type === INTERACTION.modal) {
    const { custom_id, components } = interaction.data;
    const [field] = components as { component?: { value?: string } }[];
    return { ...shared, text: `answer ${custom_id.slice(REPLY_BUTTON.length)} ${field?.component?.value ?? ""}` };
  }
  if (interaction.type !== INTERACTION.command) return { response: respond("That is not something this bot does.") };
  const { name, options = [] } = interaction.data as { name: string; options?: { name: string; value: string }[] };
  const declared = COMMANDS.find((known) => known.name === name)?.options ?? [];
  return {
    ...shared,
    text: [name, ...declared.map((option) => options.find((given) => given.name === option.name)?.value ?? "")].join(
      " ",
    ),
  };
}
