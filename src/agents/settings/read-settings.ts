import { isAbsolute, relative, sep } from "node:path";
import { parse } from "jsonc-parser";
import { realPath } from "../../checkout/checkout.ts";
import { isRecord } from "../../protocol/text.ts";
import { readText } from "../../system/files.ts";

/** One value of a JSON file that we only look at. A missing or broken file has none. */
export const settingIn = (file: string, ...keys: string[]): unknown =>
  keys.reduce<unknown>((value, key) => (isRecord(value) ? value[key] : undefined), parse(readText(file) ?? ""));

/** Whether an agent's trust in `folder` reaches `path`. */
export function isWithin(folder: string, path: string): boolean {
  const route = relative(realPath(folder), realPath(path));
  return route.split(sep)[0] !== ".." && !isAbsolute(route);
}
