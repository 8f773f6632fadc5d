import { gemini } from "../support/agents/gemini.ts";
import { testScenario } from "./scenario.ts";
import { testTurnEnd } from "./turn-end.ts";

testScenario(gemini);
testTurnEnd(gemini);
