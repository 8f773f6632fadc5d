import fc from "fast-check";
import { expect } from "vitest";
import { rpc } from "./support.ts";

/** Text that is costly to escape, and that looks like JSON's own punctuation. */
export function filler(seed) {
  const unit = fc.constantFrom("word ", "word ", '"', "\\", "\n", "😀", "é", "},{", "]", "\u0001", "\u2028");
  const [block] = fc.sample(fc.string({ unit, minLength: 40, maxLength: 60 }), { seed, numRuns: 1 });
  return (length) => `w ${block.repeat(Math.ceil(length / block.length))}`.slice(0, length).toWellFormed();
}

/** A model's view of a project. Every answer is checked against the bound, as a whole MCP message. */
export function model({ project, token }, handle?, toolsets = "all") {
  const path = `/mcp/${project}?results=brief&toolsets=${toolsets}`;
  async function ask(method, params = {}) {
    const { body } = await rpc(token, path, method, params, handle ? { "x-coord-handle": handle } : {});
    expect(JSON.stringify(body).length).toBeLessThan(40_000);
    return body.result ?? body;
  }
  async function call(name, args = {}) {
    const { content, structuredContent } = await ask("tools/call", { name, arguments: args });
    expect([content.length, structuredContent]).toEqual([1, undefined]);
    return JSON.parse(content[0].text);
  }
  async function follow({ tool, arguments: args }, first = args.cursor) {
    let json = "";
    for (let cursor = first; cursor; ) {
      const { part, next_cursor, error } = await call(tool, { ...args, cursor });
      expect(error).toBeUndefined();
      expect(part.isWellFormed()).toBe(true);
      [json, cursor] = [json + part, next_cursor];
    }
    return JSON.parse(json);
  }
  /** The whole of a result or error, by doing only what it says, with a tool that is listed. */
  async function recover(shown) {
    const { left_out } = shown.error ?? shown;
    if (!left_out) return shown;
    const { tools } = await ask("tools/list");
    const { properties, required = [] } = tools.find(({ name }) => name === left_out.read.tool).inputSchema;
    const given = Object.keys(left_out.read.arguments);
    expect(Object.keys(properties)).toEqual(expect.arrayContaining(given));
    expect(given).toEqual(expect.arrayContaining(required));
    const whole = await follow(left_out.read);
    return shown.error ? { error: whole } : whole;
  }
  return { ask, call, follow, recover };
}
