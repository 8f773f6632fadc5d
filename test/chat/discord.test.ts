import { discord } from "../support/chats/discord.ts";
import { chatScenario } from "./scenario.ts";

chatScenario("discord", discord, { transport: "webhook" });
