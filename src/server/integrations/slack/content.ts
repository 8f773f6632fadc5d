import type { KnownBlock, RichTextBlockElement } from "@slack/types";
import { brief } from "../../../protocol/text.ts";
import type { Button } from "../adapter.ts";
import { spansOf } from "../spans.ts";

/** Every mention and link in Slack starts with `<`, so escaped text can ping nobody. */
const escaped = (text: string): string => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** Slack parses nothing inside rich text, whereas its mrkdwn has no way to escape `*` or `_`. */
function richText(whole: string): RichTextBlockElement[] {
  const parts: RichTextBlockElement[] = [];
  for (const { text, code, isUrl } of spansOf(whole)) {
    const last = parts.at(-1);
    const element = isUrl ? { type: "link" as const, url: text } : { type: "text" as const, text };
    if (code) parts.push({ type: "rich_text_preformatted", elements: [{ type: "text", text: code }] });
    else if (last?.type === "rich_text_section") last.elements.push(element);
    else parts.push({ type: "rich_text_section", elements: [element] });
  }
  return parts;
}

/** A message's blocks, and the text that notifications show. */
export function messageContent(text: string, buttons: Button[] = []): object {
  const elements = buttons.map(({ label, value }) => ({
    type: "button" as const,
    text: { type: "plain_text" as const, text: label, emoji: false },
    action_id: value,
    value,
  }));
  const blocks: KnownBlock[] = [{ type: "rich_text", elements: richText(text) }];
  if (elements.length) blocks.push({ type: "actions", elements });
  return { text: escaped(brief(text, 300)), blocks, mrkdwn: false, parse: "none", link_names: false };
}
