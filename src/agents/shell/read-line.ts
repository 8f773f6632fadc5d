// Follows a command line as a shell would, without running any of it.
import { type Assignment, type Command, forEachChild, parse, type Redirection, type SyntaxNode } from "unbash";
import { readOptions } from "./options.ts";
import { fieldsOf, isKnown, pathFrom, quotedTextOf, type Scope, textOf, UNKNOWN } from "./words.ts";
import { withoutWrappers } from "./wrappers.ts";

/** One program that the line runs. Any of its texts may hold UNKNOWN. */
export interface Invocation {
  program: string;
  args: string[];
  cwd: string;
  /** Its standard input, where the line spells that out or names a file. */
  input?: Input | undefined;
}

export type Input = { text: string } | { file: string };

export interface Line {
  invocations: Invocation[];
  /** The absolute paths that output is redirected to. */
  outputs: string[];
  /** The line was too long or too deep to follow to its end. */
  isPartial?: boolean;
}

/** Bounds the work that loops, functions and wildcards can multiply. */
const MAX_STEPS = 20_000;
const MAX_LINE = 1 << 20;

const SHELLS = /^(?:ba|da|z|k|a)?sh$/;
const SETS_VARIABLES = /^(?:read|unset|mapfile|readarray|getopts|let)$/;
/** With one of these set, git works on a repository other than the one around its folder. */
const MOVES_GIT = ["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE"];

const copyOf = ({ cwd, variables }: Scope): Scope => ({ cwd, variables: new Map(variables) });

function setParameters({ variables }: Scope, values: string[]): void {
  for (let index = 0; index < 10; index++) variables.set(String(index), values[index] ?? "");
}

function assign({ name, value, append, index }: Assignment, scope: Scope): void {
  const before = append ? (scope.variables.get(name) ?? UNKNOWN) : "";
  scope.variables.set(name, value.type === "Word" && !index ? before + textOf(value, scope) : UNKNOWN);
}

class Reader implements Line {
  readonly invocations: Invocation[] = [];
  readonly outputs: string[] = [];
  readonly #functions = new Map<string, SyntaxNode>();
  #steps = 0;

  readonly #spend = (steps = 1): void => {
    this.#steps += steps;
    if (this.#steps > MAX_STEPS) throw new RangeError("The command is too long to follow.");
  };

  script(source: string, scope: Scope): void {
    this.#spend(source.length / 200);
    const { commands, errors } = parse(source);
    // A shell runs the lines before a syntax error, and nothing from there on.
    const end = errors?.[0] ? source.lastIndexOf("\n", errors[0].pos - 1) : Infinity;
    for (const statement of commands) if (statement.end <= end) this.#visit(statement, scope);
  }

  /** Gives what the node prints, where that is known. */
  #visit(node: SyntaxNode, scope: Scope, input?: Input): Input | undefined {
    this.#spend();
    switch (node.type) {
      case "Command":
        return this.#command(node, scope, input);
      case "Statement":
        return this.#visit(node.command, node.background ? copyOf(scope) : scope);
      case "Pipeline":
        return node.commands.reduce(
          (piped, command) => this.#visit(command, node.commands.length > 1 ? copyOf(scope) : scope, piped),
          input,
        );
      case "Redirected":
        return this.#visit(node.command, scope, this.#redirect(node.redirects, scope));
      case "AndOr":
        for (const [index, command] of node.commands.entries())
          if (node.operators[index - 1] === "||") this.#perhaps(command, scope);
          else this.#visit(command, scope);
        break;
      case "Function":
        this.#functions.set(node.name.value, node.body);
        break;
      case "For":
      case "Select":
        for (const word of node.wordlist ?? []) this.#visit(word, scope);
        for (const value of node.wordlist?.flatMap((word) => fieldsOf(word, scope, this.#spend)) ?? [UNKNOWN]) {
          scope.variables.set(node.name.value, value);
          this.#visit(node.body, scope);
        }
        break;
      case "If":
      case "Case":
      case "While":
        forEachChild(node, (child) => this.#perhaps(child, scope));
        break;
      default: {
        const inner = node.type === "Subshell" || node.type === "Script" ? copyOf(scope) : scope;
        forEachChild(node, (child) => this.#visit(child, inner));
      }
    }
    return undefined;
  }

  /** Follows a part that may not run. Whatever it would set is unknown afterwards. */
  #perhaps(node: SyntaxNode, scope: Scope): void {
    const inner = copyOf(scope);
    this.#visit(node, inner);
    if (inner.cwd !== scope.cwd) scope.cwd = UNKNOWN;
    for (const [name, value] of inner.variables)
      if (scope.variables.get(name) !== value) scope.variables.set(name, UNKNOWN);
  }

  #redirect(redirects: readonly Redirection[], scope: Scope): Input | undefined {
    let input: Input | undefined;
    for (const redirect of redirects) {
      if (redirect.type === "HereDoc") {
        const { parts, text } = redirect.body;
        const body = parts ? quotedTextOf(parts, scope) : text;
        input = { text: redirect.operator === "<<-" ? body.replace(/^\t+/gm, "") : body };
      } else if (redirect.type === "HereString") input = redirect.target && { text: textOf(redirect.target, scope) };
      else if (redirect.target) {
        const [name = "", ...ambiguous] = fieldsOf(redirect.target, scope, this.#spend);
        const isDescriptor = redirect.operator.endsWith("&") && /^\d*-?$/.test(name);
        if (isDescriptor || ambiguous.length) continue;
        if (redirect.operator === "<") input = { file: pathFrom(scope.cwd, name) };
        else this.outputs.push(pathFrom(scope.cwd, name));
      }
    }
    return input;
  }

  #command(node: Command, scope: Scope, piped: Input | undefined): Input | undefined {
    // This finds the commands inside `$(...)`.
    forEachChild(node, (child) => this.#visit(child, scope));
    const input = this.#redirect(node.redirects, scope) ?? piped;
    const words = [node.name, ...node.args].flatMap((word) =>
      word?.type === "Word" ? fieldsOf(word, scope, this.#spend) : [],
    );
    this.#spend(words.length / 20);
    const own = node.name ? copyOf(scope) : scope;
    for (const item of node.prefix) if (item.type === "Assignment") assign(item, own);
    for (const item of node.args) if (item.type === "Assignment") assign(item, scope);
    if (!words.length) return undefined;

    const { program, args, cwd, settings } = withoutWrappers(words, scope.cwd);
    for (const [name = "", ...value] of settings.map((text) => text.split("=")))
      own.variables.set(name, value.join("="));
    own.cwd = cwd;
    const body = this.#functions.get(words[0] ?? "");
    if (body) {
      setParameters(own, words);
      this.#visit(body, own);
      scope.cwd = own.cwd;
    } else if (SHELLS.test(program)) this.#shell(args, own, input);
    else if (program === "cat")
      return args.length ? { file: pathFrom(cwd, args.length > 1 ? "" : args.join()) } : input;
    else if (!this.#builtin(program, args, scope)) {
      const elsewhere = program === "git" && MOVES_GIT.some((name) => own.variables.has(name));
      this.invocations.push({ program, args, cwd: elsewhere ? UNKNOWN : cwd, input });
    }
    return undefined;
  }

  #shell(args: string[], scope: Scope, input: Input | undefined): void {
    const { operands, has } = readOptions(args, { valued: "o O rcfile init-file", inOrder: true });
    const source = has("c") ? operands[0] : !operands.length && input && "text" in input ? input.text : undefined;
    // Text that is pasted into a script could change how all of it is read.
    if (!source || !isKnown(source) || has("n")) return;
    setParameters(scope, operands.slice(1));
    this.script(source, scope);
  }

  /** Follows a command that changes the shell itself, and says whether this was one. */
  #builtin(program: string, args: string[], scope: Scope): boolean {
    const { variables } = scope;
    if (program === "cd" || program === "pushd" || program === "popd") {
      const [given = program === "cd" ? variables.get("HOME") : "+"] = readOptions(args).operands;
      const back = program === "popd" ? "pushed from" : given === "-" ? "OLDPWD" : undefined;
      const next = back ? variables.get(back) : given?.startsWith("+") ? undefined : given;
      if (program !== "cd") variables.set("pushed from", program === "pushd" ? scope.cwd : UNKNOWN);
      variables.set("OLDPWD", scope.cwd);
      scope.cwd = pathFrom(scope.cwd, next ?? UNKNOWN);
    } else if (program === "eval" && args.every(isKnown)) this.script(args.join(" "), scope);
    else if (SETS_VARIABLES.test(program) || (program === "printf" && args[0] === "-v"))
      for (const name of args) variables.set(name, UNKNOWN);
    else if (/^(?:source|\.|eval|shift)$/.test(program))
      for (const name of variables.keys()) name === "HOME" || variables.set(name, UNKNOWN);
    else return false;
    return true;
  }
}

/** Never throws: of a line that is too long or too deep, it gives the part that it could follow. */
export function readLine(source: string, cwd: string, home: string | undefined): Line {
  const reader = new Reader();
  const { invocations, outputs } = reader;
  if (source.length > MAX_LINE) return { invocations, outputs, isPartial: true };
  try {
    reader.script(source, { cwd, variables: new Map([["HOME", home ?? UNKNOWN]]) });
    return { invocations, outputs };
  } catch {
    return { invocations, outputs, isPartial: true };
  }
}
