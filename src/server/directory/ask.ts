import { platformError } from "../kernel/platform-errors.ts";
import { type Directory, type DirectoryBinding, directoryStub } from "./directory.ts";

/** Asks the Directory something that is safe to ask twice. A failure is tried once more, unless something ran out. */
export async function askDirectory<Answer>(
  env: DirectoryBinding,
  ask: (directory: DurableObjectStub<Directory>) => Promise<Answer>,
): Promise<Answer> {
  try {
    return await ask(directoryStub(env));
  } catch (error) {
    if (platformError(error)) throw error;
    return ask(directoryStub(env));
  }
}
