import { z } from "zod";
import { CoordError } from "../../protocol/errors.ts";
import type { Role } from "../../protocol/roles.ts";
import { isRecord } from "../../protocol/text.ts";
import { parseArguments } from "./arguments.ts";
import type { CallContext } from "./call-context.ts";
import { handle, requestId } from "./fields.ts";
import type { Session } from "./transaction.ts";
import type { Wait } from "./wait.ts";

export const DEFAULT_TOOLSETS = ["sessions", "data", "issues", "claims", "tasks", "messages"] as const;
export const TOOLSETS = [...DEFAULT_TOOLSETS, "knowledge", "rooms", "schedules"] as const;
export type Toolset = (typeof TOOLSETS)[number];

export type Fields = Record<string, unknown>;

interface OperationMetadata {
  name: string;
  /** Null keeps an operation off MCP: it is for people and programs, over REST. */
  toolset: Toolset | null;
  description: string;
  /** "add" only ever adds to what is stored; "change" may overwrite or remove. */
  effect: "read" | "add" | "change";
  /** Whether a second identical call leaves things as the first did. */
  idempotent?: boolean;
  /** Whether a repeat also gives an equivalent result and undoes nobody's work, so a retry needs no request_id. */
  repeatable?: boolean;
  /** Whether it can reach people outside the project, in their chats. */
  openWorld?: boolean;
  /** The least role. By default a reader may read and a member may write. */
  role?: Role;
  /** Whether it can be a step of `transact`. */
  step?: boolean;
  /** Set on operations that accept a handle whose session has expired, instead of failing with session_expired. */
  ownsHandle?: boolean;
  /** Other spellings of arguments. */
  aliases?: Record<string, string>;
}

type Shaped<Shape extends z.ZodRawShape> = z.output<z.ZodObject<Shape>>;

/** Only an operation that takes wait_seconds can return a `Wait`. */
type MayWait<Input, Result> = "wait_seconds" extends keyof Input ? Result | Wait<Result> : Result;

interface Definition<Input extends z.ZodRawShape, Output extends z.ZodRawShape> extends OperationMetadata {
  input: Input;
  output: Output;
  /** Whether a call only frees things. Such a call is never refused for its cost. */
  frees?(args: Shaped<Input>): boolean;
  run(args: Shaped<Input>, call: CallContext): NoInfer<MayWait<Input, Shaped<Output>>>;
  /** For a write that then waits: later runs call this with the first result, so the write is not repeated. */
  resume?(first: NoInfer<Shaped<Output>>, call: CallContext): NoInfer<MayWait<Input, Shaped<Output>>>;
  /** Says what a result has committed, for a caller that may get an error in its place. */
  describeEffect?(result: NoInfer<Shaped<Output>>): string;
}

export interface Operation<Result = Fields | Wait<Fields>> extends OperationMetadata {
  role: Role;
  input: z.ZodObject;
  output: z.ZodObject;
  run(args: Fields, call: CallContext): Result;
  resume?(first: Fields, call: CallContext): Result;
  describeEffect?(result: Fields): string;
}

export type ResultOf<Declared extends { run(...args: never[]): unknown }> = Exclude<
  ReturnType<Declared["run"]>,
  Wait<unknown>
>;

/** Declares an operation. MCP, REST, OpenAPI, `transact` and the reference page all read this one object. */
export function operation<Input extends z.ZodRawShape, Output extends z.ZodRawShape>(
  definition: Definition<Input, Output>,
): Operation<MayWait<Input, Shaped<Output>>> {
  return {
    ...(definition as unknown as Operation<MayWait<Input, Shaped<Output>>>),
    run(given, call) {
      const args = given as Shaped<Input>;
      return definition.frees?.(args) ? call.cost.exempt(() => definition.run(args, call)) : definition.run(args, call);
    },
    role: definition.role ?? (definition.effect === "read" ? "reader" : "member"),
    input: z.object({
      ...definition.input,
      ...(definition.effect !== "read" && { request_id: requestId.optional() }),
      handle: handle.optional(),
    }),
    output: z.object(definition.output),
  };
}

export function argumentsOf({ input, aliases }: Operation, given: unknown): Fields {
  if (!aliases || !isRecord(given)) return parseArguments(input, given);
  const renamed = { ...given };
  for (const [alias, name] of Object.entries(aliases)) {
    const value = renamed[alias] ?? undefined;
    delete renamed[alias];
    if (value === undefined) continue;
    if (String(renamed[name] ?? value) !== String(value)) {
      throw new CoordError("invalid_argument", `${name} and ${alias} are one argument, but differ. Pass only ${name}.`);
    }
    renamed[name] = value;
  }
  return parseArguments(input, renamed);
}

export function requireSession({ session, handle }: CallContext): Session {
  if (session) return session;
  const cause = handle
    ? "This needs a session, and this handle has none with this token (a name is not a handle)"
    : "This needs a session";
  throw new CoordError("not_signed_on", `${cause}. Call sign_on, then pass the handle it returns.`);
}
