// A scripted ACP agent that answers like claude-agent-acp. Each prompt is a list of steps, as JSON.
import { spawn } from "node:child_process";
import { writeFileSync } from "node:fs";
import { createInterface } from "node:readline";

const loggedOut = process.env.FAKE_LOGGED_OUT;
if (process.argv.includes("status")) {
  console.log(JSON.stringify({ loggedIn: loggedOut !== "status" }));
  process.exit(0);
}

const send = (message) => console.log(JSON.stringify({ jsonrpc: "2.0", ...message }));
const answers = [];
const state = { loaded: false };
const sessionId = "fake-session";
const say = (text) =>
  send({
    method: "session/update",
    params: { sessionId, update: { sessionUpdate: "agent_message_chunk", content: { type: "text", text } } },
  });
const options = ["allow_always", "allow_once", "reject_once"].map((kind) => ({ kind, name: kind, optionId: kind }));
const models = ["small", "large"].map((value) => ({ value, name: value }));
const configOptions = [
  { id: "model", name: "Model", category: "model", type: "select", currentValue: "small", options: models },
];

async function ask(call) {
  const params = { sessionId, options, toolCall: { toolCallId: `call-${answers.length}`, ...call } };
  const { outcome } = await new Promise((resolve) =>
    send({ id: answers.push(resolve) - 1, method: "session/request_permission", params }),
  );
  say(outcome.optionId);
}

const methods = {
  initialize: () => ({ protocolVersion: 1, agentCapabilities: { loadSession: true } }),
  "session/new"() {
    if (loggedOut === "session") throw { code: -32000, message: "Authentication required" };
    return { sessionId, configOptions };
  },
  "session/load"(params) {
    if (params.sessionId !== sessionId) throw { code: -32002, message: "No such session" };
    state.loaded = true;
    say("history");
    return { configOptions };
  },
  "session/set_mode"({ modeId }) {
    state.mode = modeId;
    return {};
  },
  "session/set_config_option"({ value }) {
    state.model = value;
    return { configOptions };
  },
  "session/cancel": () => writeFileSync("cancelled", ""),
  async "session/prompt"({ prompt: [{ text }] }) {
    if (process.env.FAKE_WRITES) writeFileSync(`${process.env.COORD_TASK_ID}.txt`, text);
    for (const step of text.startsWith("[") ? JSON.parse(text) : [{ say: text }]) {
      if (step.say) say(step.say);
      if (step.state) say(JSON.stringify(state));
      if (step.ask) await ask(step.ask);
      if (step.orphan) say(String(spawn("sleep", ["600"], { detached: true, stdio: "ignore" }).pid));
      if (step.hang) await new Promise(() => setInterval(() => {}, 1000));
      if (step.error) throw step.error;
      if (step.stop) return { stopReason: step.stop };
      if (step.crash) process.stderr.write(step.crash, () => process.exit(3));
      if (step.crash) await new Promise(() => {});
    }
    return { stopReason: "end_turn" };
  },
};

createInterface(process.stdin).on("line", async (line) => {
  const { id, method, params, result } = JSON.parse(line);
  if (!method) return answers[id](result);
  try {
    const result = await methods[method](params);
    if (id !== undefined) send({ id, result });
  } catch (error) {
    send({ id, error });
  }
});
