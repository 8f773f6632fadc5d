import { expect, test } from "vitest";
import { apiBreaks, commandBreaks, mcpBreaks } from "./breaks.ts";
import { RELEASES } from "./releases.ts";

const { json } = RELEASES.find(({ name }) => name === "6deff18");
const COMPARISONS = { openapi: apiBreaks, mcp: mcpBreaks, commands: commandBreaks };

function breaksAfter(file, change) {
  const changed = json(file);
  change(changed);
  return [...COMPARISONS[file](json(file), changed)];
}

const route = (api, name) => api.paths[`/api/{project}/${name}`].post;
const input = (api, name) => route(api, name).requestBody.content["application/json"].schema;
const result = (api, name) => route(api, name).responses[200].content["application/json"].schema;
const set = Object.assign;

const BREAKS = {
  openapi: {
    "store_data result.version is gone": (api) => delete result(api, "store_data").properties.version,
    "list_tasks result.tasks[].history[].at is gone": (api) =>
      delete result(api, "list_tasks").properties.tasks.items.properties.history.items.properties.at,
    "claim_task result.task.title is gone": (api) =>
      delete result(api, "claim_task").properties.task.anyOf[0].properties.title,
    "store_data result.version became optional": (api) => set(result(api, "store_data"), { required: [] }),
    "store_data result.version can now be null": (api) =>
      set(result(api, "store_data").properties.version, { type: ["integer", "null"] }),
    "store_data arguments.fence became required": (api) => input(api, "store_data").required.push("fence"),
    "store_data arguments.fence is gone": (api) => delete input(api, "store_data").properties.fence,
    "store_data arguments.key has a tighter maxLength": (api) =>
      set(input(api, "store_data").properties.key, { maxLength: 5 }),
    "increment arguments.amount can no longer be number": (api) =>
      set(input(api, "increment").properties.amount, { type: "integer" }),
    "claim_paths arguments.mode lost the value shared": (api) => input(api, "claim_paths").properties.mode.enum.pop(),
    "search needs a higher role": (api) => set(route(api, "search"), { description: "Least role: member." }),
    "get /healthz is gone": (api) => delete api.paths["/healthz"],
  },
  mcp: {
    "member?toolsets=rooms: tool give_floor is gone": ({ lists }) => lists["member?toolsets=rooms"].pop(),
    "sign_off arguments.note became required": ({ tools }) => set(tools.sign_off.inputSchema, { required: ["note"] }),
    "session://context is gone": ({ resources }) => resources.pop(),
    "startup.handle became required": ({ prompts }) => set(prompts[0].arguments[0], { required: true }),
  },
  commands: {
    "coord init --dry-run is gone": (commands) => delete commands["coord init"].flags["--dry-run"],
    "coord init --edits off is gone": (commands) => commands["coord init"].flags["--edits"].choices.pop(),
    "coord token revoke is gone": (commands) => delete commands["coord token revoke"],
    "coord tasks <id> became required": (commands) => set(commands["coord tasks"], { arguments: ["<id>"] }),
    "coord inbox --ack changed whether it takes a value": (commands) =>
      set(commands["coord inbox"].flags["--ack"], { value: "<id>" }),
  },
};

for (const [file, changes] of Object.entries(BREAKS)) {
  test.each(Object.entries(changes))("the comparison notices: %s", (message, change) => {
    expect(breaksAfter(file, change)).toEqual([message]);
  });
}

test("additions, wider limits and new wording break nothing", () => {
  const grow = (api) => {
    set(route(api, "claim_paths"), { summary: "Reworded" });
    set(input(api, "claim_paths").properties, { extra: { type: "string" } });
    set(input(api, "claim_paths").properties.ttl_seconds, { maximum: 1e9, description: "Reworded" });
    input(api, "claim_paths").properties.mode.enum.push("advisory");
    set(result(api, "claim_paths").properties, { extra: { type: "string" } });
    result(api, "claim_paths").required.push("extra");
  };
  expect(breaksAfter("openapi", grow)).toEqual([]);
  expect(breaksAfter("mcp", ({ tools }) => set(tools.sign_on, { annotations: {}, description: "" }))).toEqual([]);
  expect(breaksAfter("commands", (commands) => commands["coord status"].arguments.push("[session]"))).toEqual([]);
});
