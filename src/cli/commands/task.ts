import { report } from "../../system/output.ts";
import { type Flags, projectFrom } from "../settings.ts";
import { passOnNotices } from "./everyday.ts";

export async function deleteTask(id: string, flags: Flags): Promise<void> {
  const result = await (await projectFrom(flags)).call("delete_task", { id });
  report(flags, result, () => `Deleted task ${id}.`);
  passOnNotices(result);
}
