// Each function lists what a newer build has taken away from a recorded one. Additions and wording are free.
import { schemaBreaks } from "./schema-breaks.ts";

const bodyOf = (part) => part?.content?.["application/json"]?.schema;
const gone = (old, now, at) => old.filter((name) => !now.includes(name)).map((name) => `${at} ${name} is gone`);
const roleOf = (route) =>
  route.security?.length === 0 ? -1 : ["reader", "member", "admin"].indexOf(/role: (\w+)/.exec(route.description)?.[1]);

/** A list of named parameters, as the schema of an object. */
const asSchema = (parameters = []) => ({
  properties: Object.fromEntries(parameters.map(({ name, schema = {} }) => [name, schema])),
  required: parameters.filter(({ required }) => required).map(({ name }) => name),
});

export function* apiBreaks(old, now) {
  for (const [path, methods] of Object.entries(old.paths)) {
    for (const [method, before] of Object.entries(methods)) {
      const at = before.operationId ?? `${method} ${path}`;
      const after = now.paths[path]?.[method];
      if (!after) {
        yield `${at} is gone`;
        continue;
      }
      if (roleOf(after) > roleOf(before)) yield `${at} needs a higher role`;
      yield* schemaBreaks(asSchema(before.parameters), asSchema(after.parameters), "input", `${at} parameters`);
      if (before.requestBody || after.requestBody) {
        const taken = bodyOf(before.requestBody) ?? { type: "object", additionalProperties: false };
        yield* schemaBreaks(taken, bodyOf(after.requestBody), "input", `${at} arguments`);
      }
      yield* schemaBreaks(bodyOf(before.responses[200]), bodyOf(after.responses[200]), "output", `${at} result`);
    }
  }
  const failureOf = (document) => bodyOf(document.components.responses.Failure);
  yield* schemaBreaks(failureOf(old), failureOf(now), "output", "failure");
}

export function* mcpBreaks(old, now) {
  for (const [list, names] of Object.entries(old.lists)) yield* gone(names, now.lists[list] ?? [], `${list}: tool`);
  for (const [name, before] of Object.entries(old.tools)) {
    const after = now.tools[name];
    if (!after) continue;
    yield* schemaBreaks(before.inputSchema, after.inputSchema, "input", `${name} arguments`);
    yield* schemaBreaks(before.outputSchema, after.outputSchema, "output", `${name} result`);
  }
  for (const [kind, key] of Object.entries({ resources: "uri", templates: "uriTemplate", prompts: "name" })) {
    for (const before of old[kind]) {
      const after = now[kind].find((item) => item[key] === before[key]);
      if (after) yield* schemaBreaks(asSchema(before.arguments), asSchema(after.arguments), "input", before[key]);
      else yield `${before[key]} is gone`;
    }
  }
}

export function* commandBreaks(old, now) {
  for (const [name, before] of Object.entries(old)) {
    const after = now[name];
    if (!after) {
      yield `${name} is gone`;
      continue;
    }
    for (const [n, argument] of before.arguments.entries()) {
      if (!after.arguments[n]) yield `${name} ${argument} is gone`;
      else if (argument.includes("...") && !after.arguments[n].includes("...")) yield `${name} ${argument} takes one`;
    }
    for (const [n, argument] of after.arguments.entries()) {
      if (argument[0] === "<" && before.arguments[n]?.[0] !== "<") yield `${name} ${argument} became required`;
    }
    yield* gone(Object.keys(before.flags), Object.keys(after.flags), name);
    for (const [flag, { value, choices }] of Object.entries(after.flags)) {
      const was = before.flags[flag];
      if (!was) continue;
      if (value[0] !== was.value[0] && value[0] !== "[") yield `${name} ${flag} changed whether it takes a value`;
      if (choices && !was.choices) yield `${name} ${flag} takes only listed values`;
      if (choices && was.choices) yield* gone(was.choices, choices, `${name} ${flag}`);
    }
  }
}
