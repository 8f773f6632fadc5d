import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import type { CreatedIntegration, Guide, ListedIntegration, Pairing, Services } from "../../protocol/admin.ts";
import { chooseTransport, describeFailing, fieldsFor, stepsFor } from "../../protocol/links.ts";
import { projectPath } from "../../protocol/project-name.ts";
import { Failure } from "../../system/failure.ts";
import { report, table, warn } from "../../system/output.ts";
import { type Flags, projectFrom } from "../settings.ts";

interface ConnectFlags extends Flags {
  set?: string[];
  list?: boolean;
  pair?: string;
  unpair?: string;
  remove?: string;
  retry?: string;
}

/** Asks for each field, or takes a line of standard input for it. A secret is not echoed. */
async function askFor(fields: Guide["fields"]): Promise<Record<string, string>> {
  let hidden = false;
  const output = new Writable({
    write(chunk, _, done) {
      if (!hidden) process.stderr.write(chunk);
      done();
    },
  });
  const input = createInterface({ input: process.stdin, output, terminal: process.stdin.isTTY });
  input.on("SIGINT", () => process.exit(130));
  const lines = input[Symbol.asyncIterator]();
  const answers: Record<string, string> = {};
  for (const { name, label, secret, optional } of fields) {
    input.setPrompt(`${label}${optional ? " (optional)" : ""}: `);
    input.prompt();
    hidden = secret === true;
    const { value = "", done } = await lines.next();
    if (hidden || !process.stdin.isTTY) process.stderr.write("\n");
    hidden = false;
    if (value.trim()) answers[name] = value.trim();
    if (done) break;
  }
  input.close();
  return answers;
}

const pairingText = ({ instructions }: Pairing): string => `To pair one person, within ten minutes:\n  ${instructions}`;

function listing(integrations: ListedIntegration[]): string {
  const rows = integrations.map((i) => [
    i.id,
    i.transport === "listen" ? `${i.kind} (listen)` : i.kind,
    i.bot ?? i.url,
    i.people.map(({ id, name }) => `${name} (${id})`).join(", "),
    i.disabled ? "disabled" : i.failing ? "failing" : i.given_up ? `${i.given_up} given up` : "ok",
    i.failing || !i.last_error ? undefined : [i.last_error_at, i.last_error].filter(Boolean).join(" "),
  ]);
  const remedies = integrations.flatMap((i) =>
    i.failing ? describeFailing({ ...i, error: i.last_error ?? "", remedy: i.remedy ?? "" }) : [],
  );
  const headings = ["id", "kind", "to", "people", "state", "last error"];
  return [table(headings, rows, "Nothing is connected. Try: coord connect telegram"), ...remedies].join("\n\n");
}

export async function connect(kind: string | undefined, flags: ConnectFlags): Promise<void> {
  const { server, name } = await projectFrom(flags, "admin");
  const [integrations, pairings] = ["integrations", "pairings"].map(
    (part) => `/admin/${part}/${projectPath(name)}`,
  ) as [string, string];
  if (flags.pair) {
    const pairing = await server.json<Pairing>("POST", pairings, { integration: flags.pair });
    return report(flags, pairing, () => pairingText(pairing));
  }
  if (flags.retry) {
    const result = await server.json("POST", `/admin/retries/${projectPath(name)}`, { integration: flags.retry });
    return report(flags, result, () => `Trying ${flags.retry} again. coord connect --list shows how it went.`);
  }
  const gone = flags.remove ?? flags.unpair;
  if (gone)
    return report(
      flags,
      await server.json("DELETE", `${flags.remove ? integrations : pairings}/${encodeURIComponent(gone)}`),
      () => `Removed ${gone}.`,
    );
  if (!kind || flags.list) {
    const result = await server.json<{ integrations: ListedIntegration[] }>("GET", integrations);
    return report(flags, result, () => listing(result.integrations));
  }

  const { services, ...abilities } = await server.json<Services>("GET", "/admin/services");
  const guide = services.find((service) => service.kind === kind.toLowerCase());
  if (!guide)
    throw new Failure(
      `There is no service ${kind}. Choose from: ${services.map((service) => service.kind).join(", ")}.`,
      "invalid_argument",
    );
  const given: Record<string, string> = Object.fromEntries(
    (flags.set ?? []).map((pair) => /^([^=]*)=?(.*)$/s.exec(pair)?.slice(1) ?? []),
  );
  if (!given.transport) {
    const { transport, problem } = chooseTransport(guide, abilities, Object.keys(given));
    if (problem) throw new Failure(problem, "invalid_argument");
    if (transport) given.transport = transport;
  }
  if (given.transport === "webhook" && abilities.allows_private && !abilities.is_public && !given.public_url)
    warn(
      `${guide.title} has to call this server, and cannot reach a private address from the internet. Give a public one, such as a tunnel's, with --set public_url=<address>.`,
    );
  const steps = stepsFor(guide, given.transport);
  const missing = fieldsFor(guide, given.transport).filter((field) => !(field.name in given));
  if (missing.some(({ optional }) => !optional)) {
    warn(
      [`Connecting ${guide.title} to ${name}.`, ...steps.map((step, index) => `${index + 1}. ${step}`), ""].join("\n"),
    );
    Object.assign(given, await askFor(missing));
  }
  const created = await server.json<CreatedIntegration>("POST", integrations, { ...given, kind: guide.kind });
  const { id, bot, secret, next_step, pairing, mended } = created;
  report(flags, created, () =>
    [
      mended
        ? `${bot} was linked already, as ${id}. It has these credentials now, and its people stay paired.`
        : `Connected ${bot ?? "the webhook"} as ${id}.`,
      given.transport === "listen" && "coord serve listens for it, so no public address is needed.",
      secret && `Its signing secret, shown only now:\n  ${secret}`,
      next_step,
      pairing && `${pairingText(pairing)}\nFor each further person: coord connect --pair ${id}`,
    ]
      .filter(Boolean)
      .join("\n\n"),
  );
}
