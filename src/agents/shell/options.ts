export interface Options {
  operands: string[];
  /** How many operands came before `--`, if it was given. */
  dashesAt: number | undefined;
  /** Names are given without dashes, and separated by spaces. */
  has(names: string): boolean;
  values(names: string): string[];
}

interface Syntax {
  /** The options that take a value. */
  valued?: string;
  /** The letters whose value is optional, and so must be attached, as in `-i.bak`. */
  attached?: string;
  /** The first operand ends the options, as for a program that runs another. */
  inOrder?: boolean;
}

/** Reads arguments as getopt does. Node's parseArgs has no optional values, and cannot stop at an operand. */
export function readOptions(args: readonly string[], { valued = "", attached = "", inOrder }: Syntax = {}): Options {
  const takesValue = valued.split(" ");
  const given: [name: string, value: string][] = [];
  const operands: string[] = [];
  let dashesAt: number | undefined;
  for (let index = 0; index < args.length; index++) {
    const arg = args[index] ?? "";
    if (dashesAt !== undefined || (inOrder && operands.length) || !/^-./s.test(arg)) operands.push(arg);
    else if (arg === "--") dashesAt = operands.length;
    else if (arg.startsWith("--")) {
      const [name = "", ...value] = arg.slice(2).split("=");
      given.push([name, !value.length && takesValue.includes(name) ? (args[++index] ?? "") : value.join("=")]);
    } else {
      for (let at = 1; at < arg.length; at++) {
        const [letter, rest] = [arg.charAt(at), arg.slice(at + 1)];
        const needsValue = takesValue.includes(letter);
        given.push([letter, needsValue ? rest || (args[++index] ?? "") : rest]);
        if (needsValue || attached.includes(letter)) break;
      }
    }
  }
  const values = (names: string): string[] =>
    given.filter(([name]) => names.split(" ").includes(name)).map(([, value]) => value);
  return { operands, dashesAt, values, has: (names) => values(names).length > 0 };
}
