// The test helpers that a recording uses. They are untyped, so they are loaded by URL and given their types here.
import { setTimeout as sleep } from "node:timers/promises";
import type { Client } from "@modelcontextprotocol/client";

// biome-ignore lint/suspicious/noExplicitAny: The JSON of any release has no one type.
export type Json = any;
type Call = (operation: string, args?: Json) => Promise<Json>;

export interface Server {
  url: string;
  token: string;
  http(method: string, path: string, body?: Json, bearer?: string): Promise<Json>;
  project(
    name: string,
    bearer?: string,
  ): { call: Call; signOn(name: string, more?: Json): Promise<{ call: Call; handle: string }> };
  stop(): Promise<void>;
}

interface ServerHelpers {
  REPO: string;
  ROOT: string;
  USER_NODE: string;
  tempFolder(): string;
  cleanEnv(home: string): Record<string, string>;
  run(command: string, args: string[], options?: Json): Promise<{ code: number; stdout: string; stderr: string }>;
  startServer(options: { data: string; command: string[]; env?: Record<string, string> }): Promise<Server>;
}

interface Chat {
  url: string;
  settings: Json;
  messages: { text: string }[];
  faults: unknown[];
  refusal: unknown;
  say(person: string, text: string): Promise<unknown>;
  close(): Promise<unknown>;
}

const load = <Helpers>(file: string): Promise<Helpers> =>
  import(new URL(`../../test/support/${file}`, import.meta.url).href);

export const { REPO, ROOT, USER_NODE, cleanEnv, tempFolder, run, startServer } = await load<ServerHelpers>("server.ts");
export const { telegram } = await load<{ telegram(): Promise<Chat> }>("chats/telegram.ts");
export const { slack } = await load<{ slack(): Promise<Chat & { event(event: Json): Promise<unknown> }> }>(
  "chats/slack.ts",
);
export const { companionsOf } = await load<{ companionsOf(checkout: { root: string }): number[] }>("companions.ts");
export const { standIn } = await load<{ standIn(answer: () => unknown[]): Promise<Chat> }>("chats/stand-in.ts");
export const { connect } = await load<{
  connect(era: string, url: string, token: string): Promise<{ client: Client }>;
}>("mcp.ts");

/** Runs a program to its end and gives its output. A failure is thrown. */
export async function output(command: string, args: string[], options?: Json): Promise<string> {
  const { code, stdout, stderr } = await run(command, args, options);
  if (code !== 0) throw new Error(`${command} ${args.join(" ")} failed: ${stderr}`);
  return stdout;
}

export async function until(what: string, done: () => Json): Promise<void> {
  for (let tries = 0; !(await done()); tries++) {
    if (tries === 600) throw new Error(`Gave up waiting for ${what}.`);
    await sleep(50);
  }
}

export async function admin(server: Server, method: string, path: string, body?: Json): Promise<Json> {
  const result = await server.http(method, `/admin/${path}`, body);
  if (result.error) throw new Error(`${method} /admin/${path}: ${result.error.message}`);
  return result;
}
