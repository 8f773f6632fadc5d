import { makeRepository } from "./repository.ts";
import { run } from "./server.ts";

/** A checkout wired for these clients, in which a teammate holds src/held.ts. */
export async function wiredEditor(server, clients, files = {}) {
  const repo = makeRepository(server, files);
  await repo.init("--client", clients);
  const mate = await repo.api.signOn("mate");
  await mate.call("claim_paths", { paths: "src/held.ts", reason: "rework login" });
  /** Runs every command that a settings file has for an event, and gives what each printed. */
  async function fire(file, event, payload, env = {}) {
    const hooks = JSON.parse(repo.read(file)).hooks[event].flatMap((entry) => entry.hooks ?? entry);
    const outputs = [];
    for (const { command } of hooks) {
      const options = { cwd: repo.root, env: { ...repo.env, ...env }, input: JSON.stringify(payload) };
      const { code, stdout, stderr } = await run("/bin/sh", ["-c", command], options);
      if (code !== 0 || stderr) throw new Error(`the hook failed: ${stderr}`);
      outputs.push(JSON.parse(stdout || "{}"));
    }
    return outputs;
  }
  const sessions = async () =>
    (await repo.api.call("get_context")).active_sessions.map(({ session_id }) => session_id).sort();
  return { repo, mate, fire, sessions };
}
