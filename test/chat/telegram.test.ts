import { telegram } from "../support/chats/telegram.ts";
import { chatScenario } from "./scenario.ts";

chatScenario("telegram", telegram, { transport: "webhook" });
