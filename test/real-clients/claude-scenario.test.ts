import { claude } from "../support/agents/claude.ts";
import { testScenario } from "./scenario.ts";

testScenario(claude);
