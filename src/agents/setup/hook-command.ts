import type { Checkout } from "../../checkout/checkout.ts";
import { hookFile } from "../../checkout/saved.ts";

/** The shell line that runs `hook.cjs` with these arguments, which must be plain words. */
export const hookCommand = ({ home }: Checkout, ...args: string[]): string =>
  [`node '${hookFile(home).replaceAll("'", "'\\''")}'`, ...args].join(" ");

/** The same for a setting that takes a program and its arguments, and runs no shell. */
export const hookProgram = ({ home }: Checkout, ...args: string[]): { command: string; args: string[] } => ({
  command: "node",
  args: [hookFile(home), ...args],
});

/** Whether a command in a vendor's settings is ours, from this release or an earlier one. */
export const isHookCommand = (command: unknown): boolean => /coord[\\/]hook\.cjs/.test(String(command));
