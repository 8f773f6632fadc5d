import { brief } from "../../../protocol/text.ts";
import type { Button, ChatPost } from "../adapter.ts";
import { asText } from "./markup.ts";

export const MAX_ROWS = 10;
const MAX_BUTTONS = 3;
const BUTTON_CHARS = 20;
const ROW_CHARS = 24;
const DESCRIPTION_CHARS = 72;

/** Whether the labels can be titles just as they are. WhatsApp refuses repeats, and markup in a title. */
const fitIn = (max: number, buttons: Button[]): boolean =>
  new Set(buttons.map(({ label }) => label)).size === buttons.length &&
  buttons.every(({ label }) => label !== "" && label === brief(label, max) && !/[*_~`]/.test(label));

/** The number keeps titles apart once they are cut, and the description shows what was cut. */
function numberedRow({ label, value }: Button, index: number): object {
  const whole = `${index + 1}. ${label}`;
  const title = brief(whole.replace(/[*_~`]/g, " "), ROW_CHARS);
  const end = label.slice(1 - DESCRIPTION_CHARS).replace(/^[\udc00-\udfff]/, "");
  const description = label.length > DESCRIPTION_CHARS ? `…${end}` : label;
  return { id: value, title, description: title === whole ? undefined : description };
}

function choices(buttons: Button[]): object {
  const plain = buttons.map(({ label, value }) => ({ id: value, title: label }));
  if (buttons.length <= MAX_BUTTONS && fitIn(BUTTON_CHARS, buttons))
    return { type: "button", action: { buttons: plain.map((reply) => ({ type: "reply", reply })) } };
  const rows = fitIn(ROW_CHARS, buttons) ? plain : buttons.map(numberedRow);
  return { type: "list", action: { button: "Choose", sections: [{ rows }] } };
}

/** A post as text, or with its options as buttons, or as a list where buttons could not show them whole. */
export function contentOf({ text, question }: ChatPost): object {
  if (!question?.buttons.length) return { type: "text", text: { body: asText(text), preview_url: false } };
  return { type: "interactive", interactive: { ...choices(question.buttons), body: { text: asText(text) } } };
}
