import type { Service } from "../../protocol/admin.ts";
import type { ChatAdapter } from "./adapter.ts";
import { discord } from "./discord/index.ts";
import { feishu } from "./feishu/index.ts";
import { matrix } from "./matrix/index.ts";
import { slack } from "./slack/index.ts";
import { telegram } from "./telegram/index.ts";
import { WEBHOOK_GUIDE } from "./webhook.ts";
import { whatsapp } from "./whatsapp/index.ts";

export const CHATS: ReadonlyMap<string, ChatAdapter> = new Map(
  Object.entries({ telegram, slack, discord, feishu, matrix, whatsapp }),
);

export const GUIDES: Service[] = [
  ...Array.from(CHATS, ([kind, { guide, transports }]) => ({ kind, ...guide, transports })),
  { kind: "webhook", ...WEBHOOK_GUIDE, transports: [] },
];
