// Installs the copies of the coding agents that the real-client tests drive. They are large, so they are not dev dependencies.
import { installApart } from "./install-apart.mjs";

installApart("agents", {
  "@agentclientprotocol/claude-agent-acp": "0.101.0",
  "@agentclientprotocol/codex-acp": "2.13.0",
  "@anthropic-ai/claude-code": "2.1.353",
  "@github/copilot": "1.0.102",
  "@google/gemini-cli": "0.72.0",
  "@openai/codex": "0.177.3",
  "opencode-ai": "1.19.5",
});
