import { opencode } from "../support/agents/opencode.ts";
import { testScenario } from "./scenario.ts";

testScenario(opencode);
