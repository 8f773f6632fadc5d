import { relative } from "node:path";
import { connect } from "../../client/connect.ts";
import { Failure, messageOf } from "../../system/failure.ts";
import { report } from "../../system/output.ts";
import { serverAt } from "../server.ts";
import { type Flags, Settings } from "../settings.ts";
import { planFor, remoteNote } from "./init.ts";

interface Check {
  name: string;
  fix: string;
  /** Says what is right, or throws what is wrong. */
  run(settings: Settings): Promise<string>;
}

const CHECKS: Check[] = [
  {
    name: "url",
    fix: "Start the server, or give the right address: coord init --url <url> --token <token>",
    async run({ url }) {
      const health = await serverAt(url, "").json<{ name?: string; version?: string }>("GET", "/healthz", undefined, {
        timeoutMs: 10_000,
      });
      if (health.name !== "session-coordinator") throw new Failure(`${url} is not a Session Coordinator.`);
      return `${url} runs version ${health.version}`;
    },
  },
  {
    name: "token",
    fix: "Get a token from an admin (coord token create), then: coord init --token <token>",
    async run(settings) {
      const { name, role } = await settings.server().whoami();
      return `${name}, ${role}`;
    },
  },
  {
    name: "project",
    fix: "Name the right one: coord init --project <owner/repo>",
    async run(settings) {
      const server = settings.server();
      const name = await settings.projectName(server);
      await connect({ server, project: name }).call("get_context", { limit: 1 });
      const { existing_projects } = await server.whoami();
      if (existing_projects.includes(name)) return [name, ...remoteNote(name)].join(". ");
      const others = existing_projects.length ? ` The server has: ${existing_projects.slice(0, 10).join(", ")}.` : "";
      const usual = settings.usualProject;
      if (usual && usual !== name) throw new Failure(`Nobody uses ${name}, and this repository is ${usual}.${others}`);
      return `${name}, which nobody has used yet.${others}`;
    },
  },
  {
    name: "hooks",
    fix: "In the repository, run: coord init",
    async run({ checkout, saved }) {
      if (!checkout) return "not checked, since this is not a repository";
      if (!saved) throw new Failure("The hooks are missing: coord init has not been run here.");
      const stale = planFor(checkout, saved).changes.map(({ path }) => relative(".", path));
      if (stale.length)
        throw new Failure(`Hooks or client settings are missing or out of date in ${stale.join(", ")}.`);
      await serverAt(saved.url, saved.token)
        .whoami()
        .catch((error: unknown) => {
          throw new Failure(`The hooks' own saved settings do not work. ${messageOf(error)}`);
        });
      return `set up for ${saved.clients.join(", ")}; edits: ${saved.edits}; commit guard: ${saved.gitGuard ? "on" : "off"}`;
    },
  },
];

/** Each check needs those before it, so the first failure is the cause. */
export async function doctor(flags: Flags): Promise<void> {
  const settings = new Settings(flags);
  const checks: { check: string; ok: boolean; detail: string; fix?: string }[] = [];
  for (const { name, fix, run } of CHECKS) {
    try {
      checks.push({ check: name, ok: true, detail: await run(settings) });
    } catch (error) {
      checks.push({ check: name, ok: false, detail: messageOf(error), fix });
      process.exitCode = 1;
      break;
    }
  }
  report(flags, { ok: checks.every(({ ok }) => ok), checks }, () =>
    checks
      .map(
        ({ check, ok, detail, fix }) =>
          `${ok ? "ok  " : "FAIL"}  ${check.padEnd(8)} ${detail}${fix ? `\n\nFix: ${fix}` : ""}`,
      )
      .join("\n"),
  );
}
