import { slack } from "../support/chats/slack.ts";
import { chatScenario } from "./scenario.ts";

chatScenario("slack", slack, { transport: "webhook" });
