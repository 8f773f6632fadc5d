import type { Guide } from "../../protocol/admin.ts";
import type { ChatAdapter } from "./adapter.ts";
import { discord } from "./discord/index.ts";
import { slack } from "./slack/index.ts";
import { telegram } from "./telegram/index.ts";
import { WEBHOOK_GUIDE } from "./webhook.ts";

export const CHATS: ReadonlyMap<string, ChatAdapter> = new Map(Object.entries({ telegram, slack, discord }));

export const GUIDES: (Guide & { kind: string })[] = [
  ...Array.from(CHATS, ([kind, { guide }]) => ({ kind, ...guide })),
  { kind: "webhook", ...WEBHOOK_GUIDE },
];
